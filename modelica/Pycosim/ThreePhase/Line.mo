within Pycosim.ThreePhase;
model Line "The same resistance and inductance in each phase, with an optional breaker"
  extends Branch(final R_phase={R, R, R}, final L_phase={L, L, L}, final used={true, true, true});
  parameter Units.Resistance R = 0.1 "Resistance of a phase";
  parameter Units.Inductance L = 2e-3 "Inductance of a phase";
  annotation(Documentation(info="<html>
    <p>A <a href=\"modelica://Pycosim.ThreePhase.Branch\">ThreePhase.Branch</a> with equal phases.
    Its zero-sequence impedance equals its positive-sequence one.</p>
    <pre>
    L di/dt = p.v - n.v - R i
    </pre>
    <p><b>Not modelled:</b> coupling between the phases, shunt capacitance and travelling waves.</p>
    </html>"));
end Line;
