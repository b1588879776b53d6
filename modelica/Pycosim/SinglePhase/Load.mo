within Pycosim.SinglePhase;
model Load "R to ground, with optional L and C in series and an optional breaker"
  extends Interfaces.Switchable;
  extends Icons.Load;
  parameter Boolean inductive = false "Whether L is used";
  parameter Boolean capacitive = false "Whether C is used";
  parameter Units.Resistance R = 1.697 "Resistance";
  parameter Units.Inductance L = 0 "Inductance";
  parameter Units.Capacitance C = 0 "Capacitance. 0 bypasses it";
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Units.Current i = line.i "Current from the bus";
  Units.Voltage v_C(start=0, fixed=capacitive) "Capacitor voltage";
  Line line(inductive=inductive, switchable=switchable, R=R, L=L)
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
  Sources.Voltage capacitor(v=if capacitive and C > 0 then v_C else 0)
    annotation(Placement(transformation(origin={50, 0}, extent={{-10, -10}, {10, 10}},
      rotation=180)));
equation
  if capacitive then
    der(v_C) = if C > 0 then i/C else -Switching.idle*v_C;
  else
    v_C = 0;
    assert(C <= 0, "C needs capacitive = true.");
  end if;
  connect(p, line.p)
    annotation(Line(points={{-100, 0}, {-10, 0}}, color={0, 0, 255}));
  connect(line.n, capacitor.p)
    annotation(Line(points={{10, 0}, {40, 0}}, color={0, 0, 255}));
  connect(close, line.close)
    annotation(Line(points={{-40, -100}, {-40, -40}, {-4, -40}, {-4, -10}}, color={255, 0, 255}));
  connect(line.closed, closed)
    annotation(Line(points={{4, -10}, {4, -40}, {40, -40}, {40, -100}}, color={255, 0, 255}));
  annotation(Documentation(info="<html>
    <p>A constant impedance from the bus to ground. L needs <code>inductive</code>, and C needs
    <code>capacitive</code>.</p>
    <pre>
    p.v = R i + L di/dt + v_C
    C dv_C/dt = i
    </pre>
    <p><b>Not modelled:</b> any other dependence on voltage. See
    <a href=\"modelica://Pycosim.SinglePhase.PowerLoad\">SinglePhase.PowerLoad</a>.</p>
    </html>"));
end Load;
