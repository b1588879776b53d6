within Pycosim.Icons;
partial model Inverter "From DC to AC"
  annotation(Documentation(info="<html>
    <p>An icon: from DC to AC. Extend it to use it. It has no equations.</p>
    </html>"),
  Icon(graphics={
    Rectangle(extent={{-80, -80}, {80, 80}}, lineColor={0, 0, 255}, fillColor={255, 255, 255},
      fillPattern=FillPattern.Solid),
    Line(points={{-80, -80}, {80, 80}}, color={0, 0, 255}),
    Line(points={{-57, 46}, {-13, 46}}, color={0, 0, 255}),
    Line(points={{-57, 30}, {-13, 30}}, color={0, 0, 255}),
    Line(points={{9, -38}, {22, -8}, {35, -38}, {48, -68}, {61, -38}},
      color={0, 0, 255}, smooth=Smooth.Bezier),
    Line(points={{80, 0}, {100, 0}}, color={0, 0, 255}),
    Text(extent={{-150, 90}, {150, 130}}, textString="%name")}));
end Inverter;
