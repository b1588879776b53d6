within Pycosim.ThreePhase;
model PolyphaseAdaptor "Joins a plug to a Polyphase plug of the Modelica Standard Library"
  Interfaces.Plug plug "To components of this library"
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.PolyphasePlug polyphase "To components of Modelica.Electrical.Polyphase"
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
equation
  for k in 1:3 loop
    polyphase.pin[k].v = plug.v[k];
    polyphase.pin[k].i = -plug.i[k];
  end for;
  annotation(Documentation(info="<html>
    <p>Connect <code>plug</code> to a three-phase component of this library, and
    <code>polyphase</code> to a plug of <code>Modelica.Electrical.Polyphase</code> with m = 3. The
    two plugs hold the same quantities in different forms, so they cannot be connected directly.</p>
    <pre>
    polyphase.pin[k].v = plug.v[k]
    polyphase.pin[k].i = -plug.i[k]
    </pre>
    </html>"),
  Icon(graphics={
    Line(points={{-100, 0}, {100, 0}}, color={0, 0, 255}),
    Rectangle(extent={{-60, -30}, {60, 30}}, lineColor={0, 0, 255}, fillColor={255, 255, 255},
      fillPattern=FillPattern.Solid),
    Text(extent={{-55, -25}, {55, 25}}, textString="MSL"),
    Text(extent={{-150, 50}, {150, 90}}, textString="%name")}));
end PolyphaseAdaptor;
