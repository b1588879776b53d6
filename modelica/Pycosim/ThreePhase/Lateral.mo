within Pycosim.ThreePhase;
model Lateral "Feeds a single-phase part from one phase, or from between two"
  parameter Integer first = 1 "The phase that feeds n: 1, 2 or 3 for a, b or c";
  parameter Integer second = 0 "The phase that takes the current back, or 0 for the neutral";
  Interfaces.Plug p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.Pin n
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
equation
  if second == 0 then
    n.v = p.v[first];
  else
    n.v = p.v[first] - p.v[second];
  end if;
  for k in 1:3 loop
    if k == first then
      p.i[k] = -n.i;
    elseif k == second then
      p.i[k] = n.i;
    else
      p.i[k] = 0;
    end if;
  end for;
  assert(first <> second, "first and second must differ.");
  annotation(Icon(graphics={
    Line(points={{-60, 60}, {-60, -60}}, color={0, 0, 255}),
    Line(points={{-30, 60}, {-30, -60}}, color={0, 0, 255}),
    Line(points={{0, 60}, {0, -60}}, color={0, 0, 255}),
    Line(points={{-100, 0}, {-60, 0}}, color={0, 0, 255}),
    Line(points={{0, 0}, {100, 0}}, color={0, 0, 255}),
    Text(extent={{-150, 70}, {150, 110}}, textString="%name")}),
  Documentation(info="<html>
    <p>An ideal connection. Any class of SinglePhase at n sees the voltage between the two
    conductors as its voltage to ground, and its current returns through the second.</p>
    <pre>
    n.v = p.v[first] - p.v[second]
    p.i[first] = -n.i = -p.i[second]
    </pre>
    <p><b>Not modelled:</b> any impedance.</p>
    </html>"));
end Lateral;
