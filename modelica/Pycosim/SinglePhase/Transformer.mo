within Pycosim.SinglePhase;
model Transformer "Two windings with leakage, no magnetising current, and an optional breaker"
  extends Interfaces.Switchable;
  extends Icons.Transformer;
  parameter Real ratio = 1 "Rated voltage at p over that at n";
  parameter Units.Resistance R = 0.01 "Winding resistance, referred to p";
  parameter Units.Inductance L = 0.1e-3 "Leakage inductance, referred to p";
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.Pin n
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Units.Current i = p.i "Current into p";
  Line line(switchable=switchable, R=R, L=L)
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
  IdealTransformer core(ratio=ratio)
    annotation(Placement(transformation(extent={{40, -10}, {60, 10}})));
equation
  connect(p, line.p)
    annotation(Line(points={{-100, 0}, {-10, 0}}, color={0, 0, 255}));
  connect(line.n, core.p)
    annotation(Line(points={{10, 0}, {40, 0}}, color={0, 0, 255}));
  connect(core.n, n)
    annotation(Line(points={{60, 0}, {100, 0}}, color={0, 0, 255}));
  connect(close, line.close)
    annotation(Line(points={{-40, -100}, {-40, -40}, {-4, -40}, {-4, -10}}, color={255, 0, 255}));
  connect(line.closed, closed)
    annotation(Line(points={{4, -10}, {4, -40}, {40, -40}, {40, -100}}, color={255, 0, 255}));
  annotation(Documentation(info="<html>
    <p>A leakage impedance on the side of <code>p</code>, and a
    <a href=\"modelica://Pycosim.SinglePhase.IdealTransformer\">SinglePhase.IdealTransformer</a>.</p>
    <pre>
    L di/dt = p.v - ratio n.v - R i
    n.i = -ratio i
    </pre>
    <p><b>Not modelled:</b> magnetising current, core loss and saturation, and so inrush.</p>
    </html>"));
end Transformer;
