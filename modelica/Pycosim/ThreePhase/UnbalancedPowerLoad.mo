within Pycosim.ThreePhase;
model UnbalancedPowerLoad "A constant-power load from each phase to ground"
  extends Interfaces.Switchable;
  extends Icons.PowerLoad;
  parameter Units.Power P[3] = {1000, 1000, 1000} "Active power of each phase";
  parameter Units.ReactivePower Q[3] = {0, 0, 0} "Reactive power. Positive is inductive";
  parameter Units.Voltage V = 400 "Nominal rms voltage, line to line";
  parameter Units.Frequency f = 50 "Nominal frequency";
  parameter Units.PerUnit v_min = 0.7 "Below this voltage a phase is a constant impedance";
  Interfaces.Plug p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Units.Current i[3] = p.i "Currents from the bus";
  Phases phases
    annotation(Placement(transformation(extent={{-60, -10}, {-40, 10}})));
  SinglePhase.PowerLoad load[3](P=P, Q=Q, each V=V/sqrt(3), each f=f, each v_min=v_min,
    each switchable=switchable)
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
equation
  closed = load[1].closed or load[2].closed or load[3].closed;
  connect(p, phases.plug)
    annotation(Line(points={{-100, 0}, {-60, 0}}, color={0, 0, 255}));
  connect(phases.a, load[1].p)
    annotation(Line(points={{-40, 6}, {-24, 6}, {-24, 0}, {-10, 0}}, color={0, 0, 255}));
  connect(phases.b, load[2].p)
    annotation(Line(points={{-40, 0}, {-10, 0}}, color={0, 0, 255}));
  connect(phases.c, load[3].p)
    annotation(Line(points={{-40, -6}, {-24, -6}, {-24, 0}, {-10, 0}}, color={0, 0, 255}));
  for k in 1:3 loop
    connect(close, load[k].close)
      annotation(Line(points={{-40, -100}, {-40, -40}, {-4, -40}, {-4, -10}}, color={255, 0, 255}));
  end for;
  annotation(Documentation(info="<html>
    <p>Three of <a href=\"modelica://Pycosim.SinglePhase.PowerLoad\">SinglePhase.PowerLoad</a>, each
    with its own P and Q. Something in the network must ground the neutral. In each phase,</p>
    <pre>
    i = (p.v - u)/R + 2 (P u + Q u_lag)/(u^2 + u_lag^2)
    </pre>
    <p><b>Not modelled:</b> harmonic currents, and tripping at low voltage.</p>
    </html>"));
end UnbalancedPowerLoad;
