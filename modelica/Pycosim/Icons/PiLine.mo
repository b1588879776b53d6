within Pycosim.Icons;
partial model PiLine "A series impedance between two capacitors"
  extends Line;
  annotation(Icon(graphics={
    Line(points={{-82, 0}, {-82, -36}}, color={0, 0, 255}),
    Line(points={{-98, -36}, {-66, -36}}, color={0, 0, 255}),
    Line(points={{-98, -48}, {-66, -48}}, color={0, 0, 255}),
    Line(points={{82, 0}, {82, -36}}, color={0, 0, 255}),
    Line(points={{66, -36}, {98, -36}}, color={0, 0, 255}),
    Line(points={{66, -48}, {98, -48}}, color={0, 0, 255}),
    Line(points={{-82, -48}, {-82, -70}, {82, -70}, {82, -48}}, color={0, 0, 255})}),
  Documentation(info="<html><p>The icon of both classes named PiLine.</p></html>"));
end PiLine;
