within Pycosim.ThreePhase;
model Leakage "The currents that three voltages drive through the windings of a transformer"
  extends Icons.Line;
  parameter Boolean present = true "False gives no current";
  parameter Boolean floating = false "Whether a star point floats, so that the currents sum to 0";
  parameter Units.Resistance R = 0.01 "Positive-sequence resistance";
  parameter Units.Inductance L = 0.1e-3 "Positive-sequence inductance";
  parameter Units.Resistance R0 = 0.01 "Zero-sequence resistance";
  parameter Units.Inductance L0 = 0.1e-3 "Zero-sequence inductance";
  input Units.Voltage v[3] "Voltages across it" annotation(Dialog);
  Units.Current i[3](each start=0, fixed={present, present, present and not floating}) "Currents";
protected
  Units.Voltage v_0 = sum(v)/3 "Zero-sequence voltage";
  Units.Current i_0 = sum(i)/3 "Zero-sequence current";
equation
  if not present then
    i = {0, 0, 0};
  elseif floating then
    der(i[1]) = (v[1] - v_0 - R*i[1])/L;
    der(i[2]) = (v[2] - v_0 - R*i[2])/L;
    i[3] = -i[1] - i[2];
  else
    for k in 1:3 loop
      der(i[k]) = (v[k] - v_0 - R*(i[k] - i_0))/L + (v_0 - R0*i_0)/L0;
    end for;
  end if;
  annotation(Documentation(info="<html>
    <p>A part of <a href=\"modelica://Pycosim.ThreePhase.TransformerBank\">TransformerBank</a>.
    A floating star point takes up the zero-sequence voltage, and leaves two states.</p>
    <pre>
    v - v_0 = R (i - i_0) + L d(i - i_0)/dt
    v_0 = R0 i_0 + L0 di_0/dt, or i_0 = 0 if floating
    </pre>
    <p><b>Not modelled:</b> a resistance that rises with frequency.</p>
    </html>"));
end Leakage;
