within Pycosim.Sources;
model DCVoltage "An ideal DC voltage to ground"
  extends Icons.Source;
  parameter Units.Voltage V = 250 "Voltage";
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
equation
  p.v = V;
  annotation(Documentation(info="<html>
    <p>A constant voltage. It gives or takes any current.</p>
    <pre>
    p.v = V
    </pre>
    <p><b>Not modelled:</b> internal resistance and current limits. See
    <a href=\"modelica://Pycosim.Sources.DCLink\">Sources.DCLink</a>.</p>
    </html>"),
  Icon(graphics={
    Line(points={{-22, 8}, {22, 8}}, color={0, 0, 255}),
    Line(points={{-22, -8}, {22, -8}}, color={0, 0, 255})}));
end DCVoltage;
