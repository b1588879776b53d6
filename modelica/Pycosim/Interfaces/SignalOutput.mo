within Pycosim.Interfaces;
connector SignalOutput = output Real "A measured signal"
  annotation(Documentation(info="<html>
    <p>A real output, such as a measurement. It connects to the real inputs of
    <code>Modelica.Blocks</code>. At the top level of a model, it is an output of the FMU.</p>
    </html>"),
  Icon(graphics={
    Polygon(points={{-100, 100}, {100, 0}, {-100, -100}},
      lineColor={0, 0, 127}, fillColor={255, 255, 255}, fillPattern=FillPattern.Solid)}),
  Diagram(graphics={
    Polygon(points={{-100, 60}, {100, 0}, {-100, -60}},
      lineColor={0, 0, 127}, fillColor={255, 255, 255}, fillPattern=FillPattern.Solid),
    Text(extent={{-400, 80}, {400, 190}}, textString="%name")}));
