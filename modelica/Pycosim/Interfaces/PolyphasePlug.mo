within Pycosim.Interfaces;
connector PolyphasePlug "Three pins. Polyphase plugs of the Modelica Standard Library connect to it"
  final parameter Integer m = 3 "Number of phases";
  Pin pin[m] "Phases a, b and c";
  annotation(Documentation(info="<html>
    <p>It has the same elements as the plug of <code>Modelica.Electrical.Polyphase</code>, so the
    two connect directly, and this library still needs no other.
    <a href=\"modelica://Pycosim.ThreePhase.PolyphaseAdaptor\">ThreePhase.PolyphaseAdaptor</a> joins
    it to an <a href=\"modelica://Pycosim.Interfaces.Plug\">Interfaces.Plug</a>.</p>
    </html>"),
  Icon(graphics={
    Ellipse(extent={{-100, -100}, {100, 100}}, lineColor={0, 0, 255}, fillColor={255, 255, 255},
      fillPattern=FillPattern.Solid)}),
  Diagram(graphics={
    Ellipse(extent={{-40, -40}, {40, 40}}, lineColor={0, 0, 255}, fillColor={255, 255, 255},
      fillPattern=FillPattern.Solid),
    Text(extent={{-150, 60}, {150, 100}}, textString="%name")}));
end PolyphasePlug;
