within Pycosim.Interfaces;
connector Plug "Phases a, b and c"
  Units.Voltage v[3] "Voltages to ground";
  flow Units.Current i[3] "Currents into the component";
  annotation(Icon(graphics={
    Ellipse(extent={{-100, -100}, {100, 100}}, lineColor={0, 0, 255}, fillColor={0, 0, 255},
      fillPattern=FillPattern.Solid)}),
  Diagram(graphics={
    Ellipse(extent={{-40, -40}, {40, 40}}, lineColor={0, 0, 255}, fillColor={0, 0, 255},
      fillPattern=FillPattern.Solid),
    Text(extent={{-150, 60}, {150, 100}}, textString="%name")}));
end Plug;
