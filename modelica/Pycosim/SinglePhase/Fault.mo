within Pycosim.SinglePhase;
model Fault "A short circuit through R. Each phase clears at a zero of its current"
  extends Interfaces.Switchable(final switchable=true);
  extends Icons.Fault;
  parameter Units.Resistance R = 0.01 "Resistance to ground";
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Units.Current i = line.i "Current from the bus";
  Line line(inductive=false, switchable=true, R=R, L=0)
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
  Sources.Voltage ground(v=0)
    annotation(Placement(transformation(origin={50, 0}, extent={{-10, -10}, {10, 10}},
      rotation=180)));
equation
  connect(p, line.p)
    annotation(Line(points={{-100, 0}, {-10, 0}}, color={0, 0, 255}));
  connect(line.n, ground.p)
    annotation(Line(points={{10, 0}, {40, 0}}, color={0, 0, 255}));
  connect(close, line.close)
    annotation(Line(points={{-40, -100}, {-40, -40}, {-4, -40}, {-4, -10}}, color={255, 0, 255}));
  connect(line.closed, closed)
    annotation(Line(points={{4, -10}, {4, -40}, {40, -40}, {40, -100}}, color={255, 0, 255}));
  annotation(Documentation(info="<html>
    <p>A resistance to ground behind a
    <a href=\"modelica://Pycosim.Switching.Pole\">Switching.Pole</a>. The fault begins when
    <code>close</code> becomes true, and clears at the first zero of its current after
    <code>close</code> becomes false.</p>
    <pre>
    i = v/R while closed, else 0
    </pre>
    <p><b>Not modelled:</b> the voltage of an arc.</p>
    </html>"));
end Fault;
