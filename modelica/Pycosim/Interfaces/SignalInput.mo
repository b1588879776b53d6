within Pycosim.Interfaces;
connector SignalInput = input Real "A signal from a controller"
  annotation(Documentation(info="<html>
    <p>A real input, such as a modulation. It connects to the real outputs of
    <code>Modelica.Blocks</code>. At the top level of a model, it is an input of the FMU.</p>
    </html>"),
  Icon(graphics={
    Polygon(points={{-100, 100}, {100, 0}, {-100, -100}},
      lineColor={0, 0, 127}, fillColor={0, 0, 127}, fillPattern=FillPattern.Solid)}),
  Diagram(graphics={
    Polygon(points={{-100, 60}, {100, 0}, {-100, -60}},
      lineColor={0, 0, 127}, fillColor={0, 0, 127}, fillPattern=FillPattern.Solid),
    Text(extent={{-400, 80}, {400, 190}}, textString="%name")}));
