within Pycosim.Interfaces;
connector Pin "One conductor. Electrical parts of the Modelica Standard Library connect to it"
  Units.Voltage v "Voltage to ground";
  flow Units.Current i "Current into the component";
  annotation(Icon(graphics={
    Rectangle(extent={{-100, -100}, {100, 100}}, lineColor={0, 0, 255}, fillColor={0, 0, 255},
      fillPattern=FillPattern.Solid)}),
  Diagram(graphics={
    Rectangle(extent={{-40, -40}, {40, 40}}, lineColor={0, 0, 255}, fillColor={0, 0, 255},
      fillPattern=FillPattern.Solid),
    Text(extent={{-150, 60}, {150, 100}}, textString="%name")}));
end Pin;
