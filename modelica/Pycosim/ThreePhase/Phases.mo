within Pycosim.ThreePhase;
model Phases "Splits a plug into three pins, for single-phase parts"
  Interfaces.Plug plug
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.Pin a
    annotation(Placement(transformation(extent={{90, 50}, {110, 70}})));
  Interfaces.Pin b
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Interfaces.Pin c
    annotation(Placement(transformation(extent={{90, -70}, {110, -50}})));
equation
  plug.v = {a.v, b.v, c.v};
  plug.i = -{a.i, b.i, c.i};
  annotation(Documentation(info="<html>
    <p>An ideal junction, with no impedance. A pin that is left open carries no current.</p>
    <pre>
    plug.v = {a.v, b.v, c.v}
    plug.i = -{a.i, b.i, c.i}
    </pre>
    </html>"),
  Icon(graphics={
    Line(points={{-100, 0}, {100, 0}}, color={0, 0, 255}),
    Line(points={{100, 60}, {40, 60}, {-20, 0}, {40, -60}, {100, -60}}, color={0, 0, 255}),
    Text(extent={{-150, 80}, {150, 120}}, textString="%name")}));
end Phases;
