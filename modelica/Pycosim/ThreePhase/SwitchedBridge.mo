within Pycosim.ThreePhase;
model SwitchedBridge "A two-level bridge of ideal switches under carrier PWM"
  extends Interfaces.SwitchedBridge;
  Interfaces.SignalInput m[3] "Modulation, from -1 to 1"
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.Plug p "Its voltages count from the DC midpoint"
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Switching.Leg leg[3](each modulated=modulated,
    each blanking=blanking, each T=1/f_pwm, each dead_time=dead_time)
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
  Real ratio[3] "AC voltages over DC voltage";
equation
  for k in 1:3 loop
    leg[k].t_0 = t_0;
    leg[k].m = m[k];
    leg[k].i = -p.i[k];
    ratio[k] = leg[k].s - 0.5;
  end for;
  p.v = ratio*dc.v;
  dc.i = -ratio*p.i;
  annotation(Documentation(info="<html>
    <p>Three legs under one carrier, each a
    <a href=\"modelica://Pycosim.Switching.Leg\">Switching.Leg</a> with the position s.</p>
    <pre>
    v[k] = (s[k] - 1/2) v_dc
    i_dc = sum((s[k] - 1/2) i[k])
    </pre>
    <p><b>Not modelled:</b> switching and conduction losses, the slope of the edges, and drift of
    the DC midpoint.</p>
    </html>"));
end SwitchedBridge;
