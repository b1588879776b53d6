within Pycosim.SinglePhase;
model Line "A resistance and an inductance in series, with an optional breaker"
  extends Interfaces.OnePort;
  extends Interfaces.Switchable;
  extends Icons.Line;
  parameter Boolean inductive = true "False if L is 0";
  parameter Units.Resistance R = 0.1 "Resistance";
  parameter Units.Inductance L = 2e-3 "Inductance";
  Units.Current i_L(start=0, fixed=inductive) "Inductor current";
  Switching.Pole pole(i=i) if switchable
    annotation(Placement(transformation(extent={{-10, -70}, {10, -50}})));
equation
  if inductive then
    i = if closed then i_L else 0;
    der(i_L) = if closed then (v - R*i_L)/L else -Switching.idle*i_L;
    assert(L > 0, "L must be above 0, or set inductive = false.");
  else
    i = if closed then v/R else 0;
    i_L = 0;
    assert(L <= 0 and R > 0, "With inductive = false, L must be 0 and R above 0.");
  end if;
  if not switchable then
    closed = true;
  end if;
  connect(close, pole.close)
    annotation(Line(points={{-40, -100}, {-40, -60}, {-10, -60}}, color={255, 0, 255}));
  connect(pole.closed, closed)
    annotation(Line(points={{10, -60}, {40, -60}, {40, -100}}, color={255, 0, 255}));
  annotation(Documentation(info="<html>
    <p>A short line. While it conducts,</p>
    <pre>
    L di/dt = v - R i
    </pre>
    <p>With <code>switchable</code>, a
    <a href=\"modelica://Pycosim.Switching.Pole\">Switching.Pole</a> opens it at a zero of the
    current, and it then carries exactly nothing. Set <code>inductive = false</code> for L = 0.</p>
    <p><b>Not modelled:</b> shunt capacitance, travelling waves and skin effect.</p>
    </html>"));
end Line;
