within Pycosim.ThreePhase;
model Transformer "Two windings with leakage, no magnetising current, and an optional breaker"
  extends Interfaces.Switchable;
  extends Icons.Transformer;
  parameter Integer clock = 0 "Clock number: 0 for YNyn, 1 or 11 with a delta winding";
  parameter Boolean deltaFirst = false "Whether the delta winding is at p (Dyn), or at n (YNd)";
  parameter Real ratio = 1 "Rated voltage at p over that at n";
  parameter Units.Resistance R = 0.01 "Winding resistance, referred to p";
  parameter Units.Inductance L = 0.1e-3 "Leakage inductance, referred to p";
  Interfaces.Plug p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.Plug n
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Units.Current i[3] = p.i "Currents into p";
  Line line(switchable=switchable, R=if deltaFirst then R/ratio^2 else R,
    L=if deltaFirst then L/ratio^2 else L) "Leakage and breaker, on the star's side"
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
  IdealTransformer coreFirst(ratio=1/ratio, clock=12 - clock) if deltaFirst
    annotation(Placement(transformation(origin={-50, 30}, extent={{-10, -10}, {10, 10}},
      rotation=180)));
  IdealTransformer coreLast(ratio=ratio, clock=clock) if not deltaFirst
    annotation(Placement(transformation(extent={{40, 20}, {60, 40}})));
equation
  if deltaFirst then
    connect(p, coreFirst.n)
      annotation(Line(points={{-100, 0}, {-80, 0}, {-80, 30}, {-60, 30}}, color={0, 0, 255}));
    connect(coreFirst.p, line.p)
      annotation(Line(points={{-40, 30}, {-20, 30}, {-20, 0}, {-10, 0}}, color={0, 0, 255}));
    connect(line.n, n)
      annotation(Line(points={{10, 0}, {100, 0}}, color={0, 0, 255}));
  else
    connect(p, line.p)
      annotation(Line(points={{-100, 0}, {-10, 0}}, color={0, 0, 255}));
    connect(line.n, coreLast.p)
      annotation(Line(points={{10, 0}, {20, 0}, {20, 30}, {40, 30}}, color={0, 0, 255}));
    connect(coreLast.n, n)
      annotation(Line(points={{60, 30}, {80, 30}, {80, 0}, {100, 0}}, color={0, 0, 255}));
  end if;
  connect(close, line.close)
    annotation(Line(points={{-40, -100}, {-40, -40}, {-4, -40}, {-4, -10}}, color={255, 0, 255}));
  connect(line.closed, closed)
    annotation(Line(points={{4, -10}, {4, -40}, {40, -40}, {40, -100}}, color={255, 0, 255}));
  annotation(Documentation(info="<html>
    <p>A leakage impedance and a
    <a href=\"modelica://Pycosim.ThreePhase.IdealTransformer\">ThreePhase.IdealTransformer</a>. Star
    points are grounded. A delta winding shifts the phase by 30 degrees, and gives zero-sequence
    current a path on the star's side only. The leakage and the breaker are on the star's side. For
    YNyn,</p>
    <pre>
    L di/dt = p.v - ratio n.v - R i
    n.i = -ratio i
    </pre>
    <p><b>Not modelled:</b> magnetising current, core loss and saturation, and so inrush.</p>
    </html>"));
end Transformer;
