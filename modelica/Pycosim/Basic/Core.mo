within Pycosim.Basic;
model Core "The magnetising branch of one limb: a loss resistance beside a saturating inductance"
  parameter Boolean present = true "False for an ideal core, whose voltage is then given as 0";
  parameter Boolean saturates = true "Whether the inductance falls above the knee";
  parameter Units.Resistance R = 1e4 "Resistance of the no-load loss";
  parameter Units.Inductance L = 5 "Inductance below the knee";
  parameter Units.Inductance L_sat = 0.01 "Incremental inductance above the knee";
  parameter Units.Flux psi_knee = 1.2 "Flux linkage at the knee";
  input Units.Current i "Current into the branch" annotation(Dialog);
  Units.Voltage v "Voltage across it";
  Units.Flux psi(start=0, fixed=present) "Flux linkage";
  Units.Flux excess "Flux linkage beyond the knee";
equation
  if present then
    der(psi) = v;
    v = R*(i - (psi - excess)/L - excess/L_sat);
  else
    psi = 0;
    v = 0;
  end if;
  if present and saturates then
    excess = if psi > psi_knee then psi - psi_knee
      elseif psi < -psi_knee then psi + psi_knee else 0;
  else
    excess = 0;
  end if;
  annotation(Icon(graphics={
    Rectangle(extent={{-80, -80}, {80, 80}}, lineColor={0, 0, 255}),
    Line(points={{-70, -60}, {-14, -44}, {14, 44}, {70, 60}}, color={0, 0, 0}),
    Text(extent={{-150, 90}, {150, 130}}, textString="%name")}),
  Documentation(info="<html>
    <p>The curve of flux against current has two slopes, so the circuit is linear between the
    moments at which the flux passes the knee.</p>
    <pre>
    dpsi/dt = v
    i = v/R + (psi - excess)/L + excess/L_sat
    </pre>
    <p><b>Not modelled:</b> hysteresis, and so residual flux.</p>
    </html>"));
end Core;
