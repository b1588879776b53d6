within Pycosim.ThreePhase;
model ExponentialLoad "A SinglePhase.ExponentialLoad from each phase to ground"
  extends Interfaces.Switchable;
  extends Icons.PowerLoad;
  parameter Units.Power P[3] = {1000, 1000, 1000} "Active power of each phase";
  parameter Units.ReactivePower Q[3] = {0, 0, 0} "Reactive power. Positive is inductive";
  parameter Units.Voltage V = 400 "Nominal rms voltage, line to line";
  parameter Units.Frequency f = 50 "Nominal frequency";
  parameter Units.PerUnit v_min = 0.7 "Below this voltage a phase is a constant impedance";
  parameter Integer exponent = 1 "0 for constant power, 1 for current, 2 for impedance";
  parameter Boolean ramps = false "Whether the slopes are used";
  parameter Units.PerUnit k_P = 1 "Factor on P";
  parameter Units.PerUnit k_Q = 1 "Factor on Q";
  parameter Real k_P_slope(unit="1/s") = 0 "Its integral adds to k_P";
  parameter Real k_Q_slope(unit="1/s") = 0 "Its integral adds to k_Q";
  Interfaces.Plug p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Units.Current i[3] = p.i "Currents from the bus";
  Phases phases
    annotation(Placement(transformation(extent={{-60, -10}, {-40, 10}})));
  SinglePhase.ExponentialLoad load[3](P=P, Q=Q, each V=V/sqrt(3), each f=f, each v_min=v_min,
    each switchable=switchable, each exponent=exponent, each ramps=ramps, each k_P=k_P,
    each k_Q=k_Q, each k_P_slope=k_P_slope, each k_Q_slope=k_Q_slope)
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
    <p>Each phase follows its own voltage. Behind a
    <a href=\"modelica://Pycosim.ThreePhase.Delta\">Delta</a>, multiply V by sqrt(3).</p>
    <pre>
    S[k] = ((k_P + dk_P) P[k] + j (k_Q + dk_Q) Q[k]) (sqrt(3) v[k]/V)^exponent
    </pre>
    <p><b>Not modelled:</b> any dependence on frequency, and a floating star.</p>
    </html>"));
end ExponentialLoad;
