within Pycosim.Icons;
partial model Rectifier "From AC to DC"
  annotation(Documentation(info="<html>
    <p>An icon: from AC to DC. Extend it to use it. It has no equations.</p>
    </html>"),
  Icon(graphics={
    Rectangle(extent={{-80, -80}, {80, 80}}, lineColor={0, 0, 255}, fillColor={255, 255, 255},
      fillPattern=FillPattern.Solid),
    Line(points={{-80, -80}, {80, 80}}, color={0, 0, 255}),
    Line(points={{-61, 38}, {-48, 68}, {-35, 38}, {-22, 8}, {-9, 38}},
      color={0, 0, 255}, smooth=Smooth.Bezier),
    Line(points={{13, -30}, {57, -30}}, color={0, 0, 255}),
    Line(points={{13, -46}, {57, -46}}, color={0, 0, 255}),
    Line(points={{-100, 0}, {-80, 0}}, color={0, 0, 255}),
    Text(extent={{-150, 90}, {150, 130}}, textString="%name")}));
end Rectifier;
