within Pycosim.ThreePhase;
model Line "The same resistance and inductance in each phase, with an optional breaker"
  extends Branch(final R_phase={R, R, R}, final L_phase={L, L, L}, final used={true, true, true});
  parameter Units.Resistance R = 0.1 "Resistance of a phase";
  parameter Units.Inductance L = 2e-3 "Inductance of a phase";
end Line;
