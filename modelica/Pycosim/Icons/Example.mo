within Pycosim.Icons;
partial model Example "A model that can be simulated"
  annotation(Documentation(info="<html>
    <p>An icon: a model that can be simulated. Extend it to use it. It has no equations.</p>
    </html>"),
  Icon(graphics={
    Ellipse(extent={{-100, -100}, {100, 100}}, lineColor={75, 138, 73}, fillColor={255, 255, 255},
      fillPattern=FillPattern.Solid),
    Polygon(points={{-36, 60}, {64, 0}, {-36, -60}},
      lineColor={75, 138, 73}, fillColor={75, 138, 73}, fillPattern=FillPattern.Solid)}));
end Example;
