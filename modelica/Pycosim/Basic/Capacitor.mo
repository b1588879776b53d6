within Pycosim.Basic;
model Capacitor "A linear capacitor"
  extends Interfaces.OnePort(v(start=0));
  parameter Units.Capacitance C = 40e-6 "Capacitance";
equation
  C*der(v) = i;
  annotation(Icon(graphics={
    Line(points={{-10, -36}, {-10, 36}}, color={0, 0, 255}),
    Line(points={{10, -36}, {10, 36}}, color={0, 0, 255}),
    Line(points={{-100, 0}, {-10, 0}}, color={0, 0, 255}),
    Line(points={{10, 0}, {100, 0}}, color={0, 0, 255}),
    Text(extent={{-150, 50}, {150, 90}}, textString="%name")}));
end Capacitor;
