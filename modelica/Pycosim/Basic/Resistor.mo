within Pycosim.Basic;
model Resistor "A linear resistor"
  extends Interfaces.OnePort;
  parameter Units.Resistance R(start=1) "Resistance";
equation
  v = R*i;
  annotation(Documentation(info="<html>
    <p>An ideal resistor. <code>i</code> is the current from <code>p</code> to <code>n</code>.</p>
    <pre>
    v = R i
    </pre>
    <p><b>Not modelled:</b> dependence on temperature and on frequency.</p>
    </html>"),
  Icon(graphics={
    Rectangle(extent={{-60, -24}, {60, 24}}, lineColor={0, 0, 255}, fillColor={255, 255, 255},
      fillPattern=FillPattern.Solid),
    Line(points={{-100, 0}, {-60, 0}}, color={0, 0, 255}),
    Line(points={{60, 0}, {100, 0}}, color={0, 0, 255}),
    Text(extent={{-150, 50}, {150, 90}}, textString="%name")}));
end Resistor;
