within Pycosim.ThreePhase;
model AveragedBridge "A lossless two-level bridge, averaged over a switching period"
  extends Icons.Bridge;
  Interfaces.SignalInput m[3] "Modulation. It is limited to between -1 and 1"
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.Pin dc "Carries the voltage between the DC rails"
    annotation(Placement(transformation(extent={{-10, 90}, {10, 110}})));
  Interfaces.Plug p "Its voltages count from the DC midpoint"
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Real ratio[3] "AC voltages over DC voltage";
equation
  for k in 1:3 loop
    ratio[k] = min(1, max(-1, m[k]))/2;
  end for;
  p.v = ratio*dc.v;
  dc.i = -ratio*p.i;
  annotation(Documentation(info="<html>
    <p>The mean of three legs over a switching period, with each m limited to between -1 and 1.</p>
    <pre>
    v[k] = m[k] v_dc/2
    i_dc = sum(m[k] i[k])/2
    </pre>
    <p><b>Not modelled:</b> ripple, dead time, losses, drift of the DC midpoint, and conduction
    through the diodes of a blocked bridge.</p>
    </html>"));
end AveragedBridge;
