within Pycosim.Icons;
partial model Transformer "Two windings"
  annotation(Documentation(info="<html>
    <p>An icon: two windings. Extend it to use it. It has no equations.</p>
    </html>"),
  Icon(graphics={
    Line(points={{-100, 0}, {-60, 0}}, color={0, 0, 255}),
    Line(points={{60, 0}, {100, 0}}, color={0, 0, 255}),
    Ellipse(extent={{-60, -40}, {20, 40}}, lineColor={0, 0, 255}),
    Ellipse(extent={{-20, -40}, {60, 40}}, lineColor={0, 0, 255}),
    Text(extent={{-150, 50}, {150, 90}}, textString="%name")}));
end Transformer;
