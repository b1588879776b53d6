within Pycosim.Interfaces;
connector Pin "One conductor. Electrical parts of the Modelica Standard Library connect to it"
  Units.Voltage v "Voltage to ground";
  flow Units.Current i "Current into the component";
  annotation(Documentation(info="<html>
    <p>Where pins are connected, their voltages are equal and their currents sum to zero. It has the
    same variables as the pin of <code>Modelica.Electrical.Analog</code>, so the two connect
    directly.</p>
    </html>"),
  Icon(graphics={
    Rectangle(extent={{-100, -100}, {100, 100}}, lineColor={0, 0, 255}, fillColor={0, 0, 255},
      fillPattern=FillPattern.Solid)}),
  Diagram(graphics={
    Rectangle(extent={{-40, -40}, {40, 40}}, lineColor={0, 0, 255}, fillColor={0, 0, 255},
      fillPattern=FillPattern.Solid),
    Text(extent={{-150, 60}, {150, 100}}, textString="%name")}));
end Pin;
