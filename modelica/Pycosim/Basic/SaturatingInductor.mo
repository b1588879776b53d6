within Pycosim.Basic;
model SaturatingInductor "An inductor whose inductance falls from L to L_sat as its current rises"
  extends Interfaces.OnePort(i(start=0));
  parameter Units.Inductance L = 3e-3 "Inductance at zero current";
  parameter Units.Inductance L_sat = 0.6e-3 "Incremental inductance in deep saturation";
  parameter Units.Current i_sat = 50 "Current at which the incremental inductance is halfway";
  Units.Flux psi = L_sat*i + (L - L_sat)*i_sat*atan(i/i_sat) "Flux linkage";
  Units.Inductance L_incremental = L_sat + (L - L_sat)/(1 + (i/i_sat)^2) "Slope of psi against i";
equation
  L_incremental*der(i) = v;
  annotation(Documentation(info="<html>
    <p>An inductor whose core saturates smoothly, alike in both directions.</p>
    <pre>
    psi = L_sat i + (L - L_sat) i_sat atan(i/i_sat)
    dpsi/dt = v
    </pre>
    <p><b>Not modelled:</b> hysteresis, remanence, core loss and winding resistance.</p>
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
    Line(points={{-60, -30}, {-30, -30}, {30, 40}, {60, 40}}, color={0, 0, 0}),
    Line(points={{-100, 0}, {-60, 0}}, color={0, 0, 255}),
    Line(points={{60, 0}, {100, 0}}, color={0, 0, 255}),
    Text(extent={{-150, 50}, {150, 90}}, textString="%name")}));
end SaturatingInductor;
