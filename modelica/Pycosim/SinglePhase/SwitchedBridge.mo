within Pycosim.SinglePhase;
model SwitchedBridge "A full bridge of ideal switches under carrier PWM"
  extends Interfaces.SwitchedBridge;
  parameter Boolean bipolar = false "Whether the second leg mirrors the first";
  Interfaces.SignalInput m "Modulation, from -1 to 1"
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Switching.Leg a(modulated=modulated, threshold=if bipolar then 0 else 0.5,
    blanking=blanking, T=1/f_pwm, dead_time=dead_time, t_0=t_0, m=m, i=-p.i)
    annotation(Placement(transformation(extent={{-30, -10}, {-10, 10}})));
  Switching.Leg b(modulated=modulated, threshold=0.5,
    blanking=blanking, T=1/f_pwm, dead_time=dead_time, t_0=t_0, m=-m, i=p.i)
    if not bipolar
    annotation(Placement(transformation(extent={{10, -10}, {30, 10}})));
  Real ratio "AC voltage over DC voltage: -1, 0 or 1";
protected
  Interfaces.SignalOutput s_b "Position of the second leg";
equation
  connect(b.s, s_b);
  if bipolar then
    s_b = 1 - a.s;
  end if;
  ratio = a.s - s_b;
  p.v = ratio*dc.v;
  dc.i = -ratio*p.i;
  annotation(Documentation(info="<html>
    <p>Two legs, each a <a href=\"modelica://Pycosim.Switching.Leg\">Switching.Leg</a> with the
    position s. Unipolar PWM compares m and -m with the carrier. With <code>bipolar</code>, the
    second leg mirrors the first.</p>
    <pre>
    v = (s_a - s_b) v_dc
    i_dc = (s_a - s_b) i
    </pre>
    <p><b>Not modelled:</b> switching and conduction losses, and the slope of the edges.</p>
    </html>"));
end SwitchedBridge;
