within Pycosim.SinglePhase;
model AveragedBridge "A lossless full bridge, averaged over a switching period"
  extends Icons.Bridge;
  Interfaces.SignalInput m "Modulation. It is limited to between -1 and 1"
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.Pin dc "Carries the voltage between the DC rails"
    annotation(Placement(transformation(extent={{-10, 90}, {10, 110}})));
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Real ratio = min(1, max(-1, m)) "AC voltage over DC voltage";
equation
  p.v = ratio*dc.v;
  dc.i = -ratio*p.i;
  annotation(Documentation(info="<html>
    <p>The mean of a full bridge over a switching period, with m limited to between -1 and 1.</p>
    <pre>
    v = m v_dc
    i_dc = m i
    </pre>
    <p><b>Not modelled:</b> ripple, dead time, losses, and conduction through the diodes of a
    blocked bridge.</p>
    </html>"));
end AveragedBridge;
