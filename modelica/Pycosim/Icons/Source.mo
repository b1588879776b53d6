within Pycosim.Icons;
partial model Source "A circle, with its pin on the right"
  annotation(Documentation(info="<html>
    <p>An icon: a circle, with its pin on the right. Extend it to use it. It has no equations.</p>
    </html>"),
  Icon(graphics={
    Ellipse(extent={{-60, -60}, {60, 60}}, lineColor={0, 0, 255}, fillColor={255, 255, 255},
      fillPattern=FillPattern.Solid),
    Line(points={{60, 0}, {100, 0}}, color={0, 0, 255}),
    Text(extent={{-150, 70}, {150, 110}}, textString="%name")}));
end Source;
