within Pycosim.Basic;
model Inductor "A linear inductor"
  extends Interfaces.OnePort(i(start=0));
  parameter Units.Inductance L = 1e-3 "Inductance";
equation
  L*der(i) = v;
  annotation(Icon(graphics={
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
