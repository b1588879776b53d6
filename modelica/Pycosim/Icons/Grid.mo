within Pycosim.Icons;
partial model Grid "A hatched square"
  annotation(Documentation(info="<html>
    <p>An icon: a hatched square. Extend it to use it. It has no equations.</p>
    </html>"),
  Icon(graphics={
    Rectangle(extent={{-70, -70}, {70, 70}}, lineColor={0, 0, 255}, fillColor={255, 255, 255},
      fillPattern=FillPattern.CrossDiag),
    Line(points={{70, 0}, {100, 0}}, color={0, 0, 255}),
    Text(extent={{-150, 80}, {150, 120}}, textString="%name")}));
end Grid;
