within Pycosim.Basic;
model Capacitor "A linear capacitor"
  extends Interfaces.OnePort(v(start=0));
  parameter Units.Capacitance C(start=40e-6) "Capacitance";
equation
  C*der(v) = i;
  annotation(Documentation(info="<html>
    <p>An ideal capacitor. <code>v</code> is the voltage from <code>p</code> to <code>n</code>.</p>
    <pre>
    C dv/dt = i
    </pre>
    <p><b>Not modelled:</b> series resistance and inductance, and leakage.</p>
    </html>"),
  Icon(graphics={
    Line(points={{-10, -36}, {-10, 36}}, color={0, 0, 255}),
    Line(points={{10, -36}, {10, 36}}, color={0, 0, 255}),
    Line(points={{-100, 0}, {-10, 0}}, color={0, 0, 255}),
    Line(points={{10, 0}, {100, 0}}, color={0, 0, 255}),
    Text(extent={{-150, 50}, {150, 90}}, textString="%name")}));
end Capacitor;
