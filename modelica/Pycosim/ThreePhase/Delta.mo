within Pycosim.ThreePhase;
model Delta "Connects the three elements of a grounded star in delta"
  Interfaces.Plug p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.Plug n
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
equation
  n.v = p.v - {p.v[2], p.v[3], p.v[1]};
  p.i = {n.i[3], n.i[1], n.i[2]} - n.i;
  annotation(Icon(graphics={
    Line(points={{-60, -50}, {0, 54}, {60, -50}, {-60, -50}}, color={0, 0, 255}),
    Line(points={{-100, 0}, {-31, 0}}, color={0, 0, 255}),
    Line(points={{31, 0}, {100, 0}}, color={0, 0, 255}),
    Text(extent={{-150, 70}, {150, 110}}, textString="%name")}),
  Documentation(info="<html>
    <p>An ideal connection. The three phases of a load at n lie between a and b, b and c, and
    c and a of p.</p>
    <pre>
    n.v = {v_a - v_b, v_b - v_c, v_c - v_a}
    p.i[1] = n.i[3] - n.i[1], and so on
    </pre>
    <p><b>Not modelled:</b> any impedance.</p>
    </html>"));
end Delta;
