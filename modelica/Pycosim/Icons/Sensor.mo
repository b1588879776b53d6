within Pycosim.Icons;
partial model Sensor "A meter"
  annotation(Documentation(info="<html>
    <p>An icon: a meter. Extend it to use it. It has no equations.</p>
    </html>"),
  Icon(graphics={
    Ellipse(extent={{-50, -50}, {50, 50}}, lineColor={0, 0, 0}, fillColor={255, 255, 255},
      fillPattern=FillPattern.Solid),
    Line(points={{-100, 0}, {-50, 0}}, color={0, 0, 255}),
    Line(points={{0, -50}, {0, -100}}, color={0, 0, 127}),
    Text(extent={{-150, 60}, {150, 100}}, textString="%name")}));
end Sensor;
