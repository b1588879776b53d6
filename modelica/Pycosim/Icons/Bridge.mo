within Pycosim.Icons;
partial model Bridge "A switch and its diode"
  annotation(Documentation(info="<html>
    <p>An icon: a switch and its diode. Extend it to use it. It has no equations.</p>
    </html>"),
  Icon(graphics={
    Rectangle(extent={{-80, -80}, {80, 80}}, lineColor={0, 0, 255}, fillColor={255, 255, 255},
      fillPattern=FillPattern.Solid),
    Line(points={{-10, 60}, {-10, 25}, {-40, -20}}, color={0, 0, 255}),
    Line(points={{-10, -25}, {-10, -60}}, color={0, 0, 255}),
    Line(points={{-10, 45}, {35, 45}, {35, -45}, {-10, -45}}, color={0, 0, 255}),
    Polygon(points={{20, -14}, {50, -14}, {35, 14}},
      lineColor={0, 0, 255}, fillColor={0, 0, 255}, fillPattern=FillPattern.Solid),
    Line(points={{20, 14}, {50, 14}}, color={0, 0, 255}),
    Line(points={{80, 0}, {100, 0}}, color={0, 0, 255}),
    Line(points={{0, 80}, {0, 100}}, color={0, 0, 255}),
    Text(extent={{-150, -130}, {150, -90}}, textString="%name")}));
end Bridge;
