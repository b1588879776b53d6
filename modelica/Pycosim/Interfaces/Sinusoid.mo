within Pycosim.Interfaces;
partial model Sinusoid "The angle and magnitude of a grid's source"
  extends Icons.Grid;
  parameter Boolean frequencyRamps = false "Whether rocof is used";
  parameter Boolean voltageRamps = false "Whether V_slope is used";
  parameter Integer harmonics = 0 "Number of harmonics";
  parameter Units.Voltage V = 120 "Rms voltage, line to line with three phases";
  parameter Units.Frequency f = 60 "Frequency. The angle is continuous when it changes";
  parameter Units.Angle phase = 0 "Phase of a cosine at time 0. A change is a phase jump";
  parameter Units.FrequencySlope rocof = 0 "Its integral adds to f";
  parameter Units.VoltageSlope V_slope = 0 "Its integral adds to V";
  parameter Real order[harmonics] = ones(harmonics) "Order of each harmonic";
  parameter Units.PerUnit amplitude[harmonics] = zeros(harmonics)
    "Amplitude of each harmonic, as a part of the fundamental";
  Units.Angle theta(start=0, fixed=true) "Integral of the angular frequency";
  Units.Frequency df(start=0, fixed=frequencyRamps) "Integral of rocof";
  Units.Voltage dV(start=0, fixed=voltageRamps) "Integral of V_slope";
equation
  der(theta) = 2*Units.pi*(f + df);
  if frequencyRamps then
    der(df) = rocof;
  else
    df = 0;
    assert(abs(rocof) <= 0, "rocof needs frequencyRamps = true.");
  end if;
  if voltageRamps then
    der(dV) = V_slope;
  else
    dV = 0;
    assert(abs(V_slope) <= 0, "V_slope needs voltageRamps = true.");
  end if;
  annotation(Documentation(info="<html>
    <p>The angle theta is the integral of the frequency, so it is continuous through steps and
    ramps. The magnitude is V + dV.</p>
    <pre>
    dtheta/dt = 2 pi (f + df)
    ddf/dt = rocof
    ddV/dt = V_slope
    </pre>
    <p><b>Not modelled:</b> inertia and governors: nothing acts back on the source.</p>
    </html>"));
end Sinusoid;
