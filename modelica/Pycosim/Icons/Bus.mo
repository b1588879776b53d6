within Pycosim.Icons;
partial model Bus "A busbar"
  annotation(Documentation(info="<html>
    <p>An icon: a busbar. Extend it to use it. It has no equations.</p>
    </html>"),
  Icon(graphics={
    Rectangle(extent={{-10, -60}, {10, 60}}, lineColor={0, 0, 0}, fillColor={0, 0, 0},
      fillPattern=FillPattern.Solid),
    Text(extent={{-150, 70}, {150, 110}}, textString="%name")}));
end Bus;
