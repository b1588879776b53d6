within Pycosim.ThreePhase;
model Load "R in star, with optional L and C in series and an optional breaker"
  extends Interfaces.Switchable;
  extends Icons.Load;
  parameter Boolean inductive = false "Whether L is used";
  parameter Boolean capacitive = false "Whether C is used";
  parameter Boolean threeWire = false "Whether the star floats, or is grounded";
  parameter Units.Resistance R[3] = {16, 16, 16} "Resistances";
  parameter Units.Inductance L[3] = {0, 0, 0} "Inductances";
  parameter Units.Capacitance C[3] = {0, 0, 0} "Capacitances. 0 bypasses one";
  Interfaces.Plug p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Units.Current i[3] = line.i "Currents from the bus";
  Units.Voltage v_C[3](each start=0, each fixed=capacitive) "Capacitor voltages";
  Branch line(inductive=inductive, threeWire=threeWire, switchable=switchable,
    R_phase=R, L_phase=L)
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
  Sources.Voltages capacitors(v=v_star)
    annotation(Placement(transformation(origin={50, 0}, extent={{-10, -10}, {10, 10}},
      rotation=180)));
protected
  Units.Voltage v_star[3] "Voltages across the capacitors that are in the circuit";
equation
  if capacitive then
    for k in 1:3 loop
      der(v_C[k]) = if C[k] > 0 then i[k]/C[k] else -Switching.idle*v_C[k];
      v_star[k] = if C[k] > 0 then v_C[k] else 0;
    end for;
  else
    v_C = {0, 0, 0};
    v_star = {0, 0, 0};
    assert(max(C) <= 0, "C needs capacitive = true.");
  end if;
  connect(p, line.p)
    annotation(Line(points={{-100, 0}, {-10, 0}}, color={0, 0, 255}));
  connect(line.n, capacitors.p)
    annotation(Line(points={{10, 0}, {40, 0}}, color={0, 0, 255}));
  connect(close, line.close)
    annotation(Line(points={{-40, -100}, {-40, -40}, {-4, -40}, {-4, -10}}, color={255, 0, 255}));
  connect(line.closed, closed)
    annotation(Line(points={{4, -10}, {4, -40}, {40, -40}, {40, -100}}, color={255, 0, 255}));
  annotation(Documentation(info="<html>
    <p>A constant impedance from each phase to a star point at v_0, which is grounded, or with
    <code>threeWire</code> floats. L needs <code>inductive</code>, and C needs
    <code>capacitive</code>.</p>
    <pre>
    p.v[k] - v_0 = R[k] i[k] + L[k] di[k]/dt + v_C[k]
    C[k] dv_C[k]/dt = i[k]
    </pre>
    <p><b>Not modelled:</b> any other dependence on voltage. See
    <a href=\"modelica://Pycosim.ThreePhase.PowerLoad\">ThreePhase.PowerLoad</a>.</p>
    </html>"));
end Load;
