within Pycosim.Icons;
partial model Load "An impedance to ground"
  annotation(Documentation(info="<html>
    <p>An icon: an impedance to ground. Extend it to use it. It has no equations.</p>
    </html>"),
  Icon(graphics={
    Line(points={{-100, 0}, {70, 0}, {70, -40}}, color={0, 0, 255}),
    Rectangle(extent={{-50, -20}, {40, 20}}, lineColor={0, 0, 255}, fillColor={255, 255, 255},
      fillPattern=FillPattern.Solid),
    Line(points={{46, -40}, {94, -40}}, color={0, 0, 255}),
    Line(points={{55, -50}, {85, -50}}, color={0, 0, 255}),
    Line(points={{64, -60}, {76, -60}}, color={0, 0, 255}),
    Text(extent={{-150, 40}, {150, 80}}, textString="%name")}));
end Load;
