within Pycosim.Basic;
model Inductor "A linear inductor"
  extends Interfaces.OnePort(i(start=0));
  parameter Units.Inductance L(start=1e-3) "Inductance";
equation
  L*der(i) = v;
  annotation(Documentation(info="<html>
    <p>An ideal inductor. <code>i</code> is the current from <code>p</code> to <code>n</code>.</p>
    <pre>
    L di/dt = v
    </pre>
    <p><b>Not modelled:</b> winding resistance, core loss and saturation. See
    <a href=\"modelica://Pycosim.Basic.SaturatingInductor\">Basic.SaturatingInductor</a>.</p>
    </html>"),
  Icon(graphics={
    Line(points={{-60, 0}, {-60, 24}, {-30, 24}, {-30, 0}},
      color={0, 0, 255}, smooth=Smooth.Bezier),
    Line(points={{-30, 0}, {-30, 24}, {0, 24}, {0, 0}},
      color={0, 0, 255}, smooth=Smooth.Bezier),
    Line(points={{0, 0}, {0, 24}, {30, 24}, {30, 0}},
      color={0, 0, 255}, smooth=Smooth.Bezier),
    Line(points={{30, 0}, {30, 24}, {60, 24}, {60, 0}},
      color={0, 0, 255}, smooth=Smooth.Bezier),
    Line(points={{-100, 0}, {-60, 0}}, color={0, 0, 255}),
    Line(points={{60, 0}, {100, 0}}, color={0, 0, 255}),
    Text(extent={{-150, 50}, {150, 90}}, textString="%name")}));
end Inductor;
