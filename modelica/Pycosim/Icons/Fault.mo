within Pycosim.Icons;
partial model Fault "A flash to ground"
  annotation(Documentation(info="<html>
    <p>An icon: a flash to ground. Extend it to use it. It has no equations.</p>
    </html>"),
  Icon(graphics={
    Line(points={{-100, 0}, {-20, 0}}, color={0, 0, 255}),
    Line(points={{-20, 0}, {40, 30}, {10, -20}, {70, 10}, {70, -40}},
      color={255, 0, 0}, thickness=0.5),
    Line(points={{46, -40}, {94, -40}}, color={0, 0, 255}),
    Line(points={{55, -50}, {85, -50}}, color={0, 0, 255}),
    Line(points={{64, -60}, {76, -60}}, color={0, 0, 255}),
    Text(extent={{-150, 40}, {150, 80}}, textString="%name")}));
end Fault;
