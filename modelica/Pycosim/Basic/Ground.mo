within Pycosim.Basic;
model Ground "Zero volts"
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{-10, 90}, {10, 110}})));
equation
  p.v = 0;
  annotation(Documentation(info="<html>
    <p>The reference of all voltages. It takes any current. Sources and loads with one pin are
    already joined to it.</p>
    <pre>
    v = 0
    </pre>
    <p><b>Not modelled:</b> the resistance of an earth electrode.</p>
    </html>"),
  Icon(graphics={
    Line(points={{0, 100}, {0, 40}}, color={0, 0, 255}),
    Line(points={{-60, 40}, {60, 40}}, color={0, 0, 255}),
    Line(points={{-40, 20}, {40, 20}}, color={0, 0, 255}),
    Line(points={{-20, 0}, {20, 0}}, color={0, 0, 255})}));
end Ground;
