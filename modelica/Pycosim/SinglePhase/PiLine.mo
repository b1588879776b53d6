within Pycosim.SinglePhase;
model PiLine "Pi sections, with an optional breaker at p"
  extends Interfaces.Switchable;
  extends Icons.PiLine;
  parameter Integer sections = 1 "Number of equal pi sections";
  parameter Boolean inductive = true "False if L is 0";
  parameter Units.Resistance R = 0.1 "Series resistance of the whole line";
  parameter Units.Inductance L = 2e-3 "Series inductance of the whole line";
  parameter Units.Capacitance C = 1e-7 "Capacitance of the whole line";
  parameter Units.Time tau = 3e-7 "C times the resistance in series with it";
  parameter Units.Resistance R_contact = 1e-5 "Resistance of the closed breaker";
  parameter Units.Conductance G = 1e-7 "Leak to ground of each inner node";
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.Pin n
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Units.Current i = line.i[1] "Current into p";
  ThreePhase.PiLine line(used={true, false, false}, capacitive=true, sections=sections,
    inductive=inductive, switchable=switchable, tau=tau, R_contact=R_contact, G=G,
    R={{R, 0, 0}, {0, 0, 0}, {0, 0, 0}}, L={{L, 0, 0}, {0, 0, 0}, {0, 0, 0}},
    C={{C, 0, 0}, {0, 0, 0}, {0, 0, 0}})
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
  Sources.Voltages left(v={p.v, 0, 0})
    annotation(Placement(transformation(extent={{-60, -10}, {-40, 10}})));
  Sources.Voltages right(v={n.v, 0, 0})
    annotation(Placement(transformation(origin={50, 0}, extent={{-10, -10}, {10, 10}},
      rotation=180)));
equation
  p.i = -left.p.i[1];
  n.i = -right.p.i[1];
  connect(left.p, line.p)
    annotation(Line(points={{-40, 0}, {-10, 0}}, color={0, 0, 255}));
  connect(line.n, right.p)
    annotation(Line(points={{10, 0}, {40, 0}}, color={0, 0, 255}));
  connect(close, line.close)
    annotation(Line(points={{-40, -100}, {-40, -40}, {-4, -40}, {-4, -10}}, color={255, 0, 255}));
  connect(line.closed, closed)
    annotation(Line(points={{4, -10}, {4, -40}, {40, -40}, {40, -100}}, color={255, 0, 255}));
  annotation(Documentation(info="<html>
    <p>Phase a of <a href=\"modelica://Pycosim.ThreePhase.PiLine\">ThreePhase.PiLine</a>,
    between two pins.</p>
    <pre>
    L di_L[s]/dt + R i_L[s] = sections (v[s] - v[s + 1])
    i_C[s] = C/sections dv_C[s]/dt, and half of that at p and n
    </pre>
    <p><b>Not modelled:</b> skin effect.</p>
    </html>"));
end PiLine;
