within Pycosim.SinglePhase;
model Breaker "A switch between two buses. Each pole opens at a zero of its current"
  extends Interfaces.Switchable(final switchable=true);
  extends Icons.Breaker;
  parameter Units.Resistance R = 1e-5 "Resistance of the closed contacts";
  parameter Units.Conductance G = 1e-6 "Leak to ground on each side. It may be 0 between two buses";
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.Pin n
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Units.Current i = line.i "Current from p to n";
  Bus left(G=G)
    annotation(Placement(transformation(extent={{-60, -10}, {-40, 10}})));
  Line line(inductive=false, switchable=true, R=R, L=0)
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
  Bus right(G=G)
    annotation(Placement(transformation(extent={{40, -10}, {60, 10}})));
equation
  connect(p, left.p)
    annotation(Line(points={{-100, 0}, {-50, 0}}, color={0, 0, 255}));
  connect(left.p, line.p)
    annotation(Line(points={{-50, 0}, {-10, 0}}, color={0, 0, 255}));
  connect(line.n, right.p)
    annotation(Line(points={{10, 0}, {50, 0}}, color={0, 0, 255}));
  connect(right.p, n)
    annotation(Line(points={{50, 0}, {100, 0}}, color={0, 0, 255}));
  connect(close, line.close)
    annotation(Line(points={{-40, -100}, {-40, -40}, {-4, -40}, {-4, -10}}, color={255, 0, 255}));
  connect(line.closed, closed)
    annotation(Line(points={{4, -10}, {4, -40}, {40, -40}, {40, -100}}, color={255, 0, 255}));
  annotation(Documentation(info="<html>
    <p>A <a href=\"modelica://Pycosim.Switching.Pole\">Switching.Pole</a> in each phase closes at
    once, and opens at the next zero of its own current. Each side has a leak G to ground.</p>
    <pre>
    i = (p.v - n.v)/R while closed, else 0
    </pre>
    <p><b>Not modelled:</b> arcs, restrikes and the operating time.</p>
    </html>"));
end Breaker;
