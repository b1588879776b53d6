within Pycosim.Interfaces;
connector Plug "Phases a, b and c"
  Units.Voltage v[3] "Voltages to ground";
  flow Units.Current i[3] "Currents into the component";
  annotation(Documentation(info="<html>
    <p>Three conductors. Where plugs are connected, the voltages of each phase are equal and its
    currents sum to zero. The neutral is the ground, and has no conductor here.</p>
    <p>Use <a href=\"modelica://Pycosim.ThreePhase.Phases\">ThreePhase.Phases</a> to reach single
    pins, and
    <a href=\"modelica://Pycosim.ThreePhase.PolyphaseAdaptor\">ThreePhase.PolyphaseAdaptor</a> for a
    plug of <code>Modelica.Electrical.Polyphase</code>.</p>
    </html>"),
  Icon(graphics={
    Ellipse(extent={{-100, -100}, {100, 100}}, lineColor={0, 0, 255}, fillColor={0, 0, 255},
      fillPattern=FillPattern.Solid)}),
  Diagram(graphics={
    Ellipse(extent={{-40, -40}, {40, 40}}, lineColor={0, 0, 255}, fillColor={0, 0, 255},
      fillPattern=FillPattern.Solid),
    Text(extent={{-150, 60}, {150, 100}}, textString="%name")}));
end Plug;
