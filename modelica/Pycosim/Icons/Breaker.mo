within Pycosim.Icons;
partial model Breaker "An open switch"
  annotation(Documentation(info="<html>
    <p>An icon: an open switch. Extend it to use it. It has no equations.</p>
    </html>"),
  Icon(graphics={
    Line(points={{-100, 0}, {-40, 0}, {36, 40}}, color={0, 0, 255}),
    Line(points={{40, 0}, {100, 0}}, color={0, 0, 255}),
    Line(points={{30, -10}, {50, 10}}, color={0, 0, 255}),
    Line(points={{30, 10}, {50, -10}}, color={0, 0, 255}),
    Text(extent={{-150, 50}, {150, 90}}, textString="%name")}));
end Breaker;
