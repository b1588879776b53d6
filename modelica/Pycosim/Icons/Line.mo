within Pycosim.Icons;
partial model Line "A resistor and an inductor"
  annotation(Documentation(info="<html>
    <p>An icon: a resistor and an inductor. Extend it to use it. It has no equations.</p>
    </html>"),
  Icon(graphics={
    Line(points={{-100, 0}, {-70, 0}}, color={0, 0, 255}),
    Rectangle(extent={{-70, -16}, {-10, 16}}, lineColor={0, 0, 255}, fillColor={255, 255, 255},
      fillPattern=FillPattern.Solid),
    Line(points={{-10, 0}, {10, 0}}, color={0, 0, 255}),
    Line(points={{10, 0}, {10, 24}, {30, 24}, {30, 0}},
      color={0, 0, 255}, smooth=Smooth.Bezier),
    Line(points={{30, 0}, {30, 24}, {50, 24}, {50, 0}},
      color={0, 0, 255}, smooth=Smooth.Bezier),
    Line(points={{50, 0}, {50, 24}, {70, 24}, {70, 0}},
      color={0, 0, 255}, smooth=Smooth.Bezier),
    Line(points={{70, 0}, {100, 0}}, color={0, 0, 255}),
    Text(extent={{-150, 40}, {150, 80}}, textString="%name")}));
end Line;
