within Pycosim.Icons;
partial model Filter "An inductor, and a capacitor to ground"
  annotation(Documentation(info="<html>
    <p>An icon: an inductor, and a capacitor to ground. Extend it to use it. It has no
    equations.</p>
    </html>"),
  Icon(graphics={
    Line(points={{-100, 0}, {-70, 0}}, color={0, 0, 255}),
    Line(points={{-70, 0}, {-70, 24}, {-40, 24}, {-40, 0}},
      color={0, 0, 255}, smooth=Smooth.Bezier),
    Line(points={{-40, 0}, {-40, 24}, {-10, 24}, {-10, 0}},
      color={0, 0, 255}, smooth=Smooth.Bezier),
    Line(points={{-10, 0}, {-10, 24}, {20, 24}, {20, 0}},
      color={0, 0, 255}, smooth=Smooth.Bezier),
    Line(points={{20, 0}, {100, 0}}, color={0, 0, 255}),
    Line(points={{55, 0}, {55, -30}}, color={0, 0, 255}),
    Line(points={{30, -30}, {80, -30}}, color={0, 0, 255}),
    Line(points={{30, -42}, {80, -42}}, color={0, 0, 255}),
    Line(points={{55, -42}, {55, -70}}, color={0, 0, 255}),
    Line(points={{31, -70}, {79, -70}}, color={0, 0, 255}),
    Line(points={{40, -80}, {70, -80}}, color={0, 0, 255}),
    Line(points={{49, -90}, {61, -90}}, color={0, 0, 255}),
    Text(extent={{-150, 40}, {150, 80}}, textString="%name")}));
end Filter;
