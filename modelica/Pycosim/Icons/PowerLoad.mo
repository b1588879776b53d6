within Pycosim.Icons;
partial model PowerLoad "An arrow that takes P and Q"
  annotation(Documentation(info="<html>
    <p>An icon: an arrow that takes P and Q. Extend it to use it. It has no equations.</p>
    </html>"),
  Icon(graphics={
    Line(points={{-100, 0}, {30, 0}}, color={0, 0, 255}),
    Polygon(points={{30, 30}, {90, 0}, {30, -30}},
      lineColor={0, 0, 255}, fillColor={0, 0, 255}, fillPattern=FillPattern.Solid),
    Text(extent={{-70, -50}, {30, -10}}, textString="P, Q"),
    Text(extent={{-150, 40}, {150, 80}}, textString="%name")}));
end PowerLoad;
