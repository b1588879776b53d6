within Pycosim.ThreePhase;
model Branch "A resistance and an inductance of its own in each phase, with an optional breaker"
  extends Interfaces.Switchable;
  extends Icons.Line;
  parameter Boolean inductive = true "False if every L is 0";
  parameter Boolean threeWire = false "Whether one end floats, so that the currents sum to 0";
  parameter Boolean used[3] = {true, true, true} "The phases that are connected";
  parameter Units.Resistance R_phase[3] = {0.1, 0.1, 0.1} "Resistances";
  parameter Units.Inductance L_phase[3] = {2e-3, 2e-3, 2e-3} "Inductances";
  Interfaces.Plug p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.Plug n
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Units.Voltage v[3] = p.v - n.v "Voltages from p to n";
  Units.Current i[3] "Currents from p to n";
  Units.Current i_L[3](each start=0, fixed={inductive, inductive, inductive and not threeWire})
    "Inductor currents";
  Switching.Pole pole[3](i=i) if switchable
    annotation(Placement(transformation(extent={{-10, -70}, {10, -50}})));
protected
  Interfaces.SwitchOutput contact[3] "Whether each pole is closed";
  Real on[3] "1 for a phase that conducts, else 0";
  Real y[3] "1/L of a phase that conducts, or 1/R without inductance, else 0";
  Units.Voltage u[3] "Voltage across L, or across R without inductance, plus v_0";
  Units.Voltage v_0 "Voltage that the floating end takes up";
equation
  n.i = -p.i;
  closed = contact[1] and used[1] or contact[2] and used[2] or contact[3] and used[3];
  for k in 1:3 loop
    connect(close, pole[k].close)
      annotation(Line(points={{-40, -100}, {-40, -60}, {-10, -60}}, color={255, 0, 255}));
    connect(pole[k].closed, contact[k]);
    on[k] = if contact[k] and used[k] then 1 else 0;
  end for;
  if not switchable then
    contact = {true, true, true};
  end if;

  if inductive then
    v_0 = if threeWire then y*u/max(sum(y), 1e-30) else 0;
    p.i = i;
    y = on./L_phase;
    u = v - R_phase.*i;
    for k in 1:3 loop
      i[k] = on[k]*(i_L[k] - (if threeWire then on*i_L/max(sum(on), 1) else 0));
    end for;
    for k in 1:(if threeWire then 2 else 3) loop
      der(i_L[k]) = y[k]*(u[k] - v_0) + Switching.idle*(i[k] - i_L[k]);
    end for;
    if threeWire then
      i_L[3] = -i_L[1] - i_L[2];
    end if;
    assert(min(L_phase) > 0, "L must be above 0, or set inductive = false.");
  else
    y = on./R_phase;
    u = v;
    for k in 1:3 loop
      p.i[k] = y[k]*(u[k] - v_0);
      // One phase alone has no return path. Its current is exactly 0, so that its pole opens.
      i[k] = (if threeWire then on[k]*min(1, max(0, sum(on) - 1)) else 1)*p.i[k];
    end for;
    // The sum of the currents fixes v_0. Were v_0 worked out first, its rounding over a small R
    // would leave a zero-sequence current, which the leak of a bus turns into volts.
    if threeWire then
      0 = sum(p.i) + max(0, 1 - sum(on))*v_0;
    else
      0 = v_0;
    end if;
    i_L = {0, 0, 0};
    assert(max(L_phase) <= 0 and min(R_phase) > 0,
      "With inductive = false, L must be 0 and R above 0.");
  end if;
  annotation(Documentation(info="<html>
    <p>In each phase that conducts,</p>
    <pre>
    L_phase[k] di[k]/dt = v[k] - v_0 - R_phase[k] i[k]
    </pre>
    <p>With <code>threeWire</code>, v_0 is the voltage that makes the currents sum to zero, and
    otherwise it is 0. With <code>switchable</code>, each phase has a
    <a href=\"modelica://Pycosim.Switching.Pole\">Switching.Pole</a>. On three wires one pole opens
    first, and the other two together.</p>
    <p><b>Not modelled:</b> coupling between the phases, and shunt capacitance.</p>
    </html>"));
end Branch;
