within Pycosim.Interfaces;
connector SwitchInput = input Boolean "A command to a breaker"
  annotation(Documentation(info="<html>
    <p>A Boolean input, true to close a breaker. It connects to the Boolean outputs of
    <code>Modelica.Blocks</code>.</p>
    </html>"),
  Icon(graphics={
    Polygon(points={{-100, 100}, {100, 0}, {-100, -100}},
      lineColor={255, 0, 255}, fillColor={255, 0, 255}, fillPattern=FillPattern.Solid)}),
  Diagram(graphics={
    Polygon(points={{-100, 60}, {100, 0}, {-100, -60}},
      lineColor={255, 0, 255}, fillColor={255, 0, 255}, fillPattern=FillPattern.Solid),
    Text(extent={{-400, 80}, {400, 190}}, textString="%name")}));
