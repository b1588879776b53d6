within Pycosim.Interfaces;
partial model PowerLoad "What constant-power loads share"
  extends Switchable;
  extends Icons.PowerLoad;
  parameter Units.Power P = 1000 "Active power, all phases together";
  parameter Units.ReactivePower Q = 0 "Reactive power. Positive is inductive";
  parameter Units.Voltage V = 120 "Nominal rms voltage, line to line with three phases";
  parameter Units.Frequency f = 60 "Nominal frequency";
  parameter Units.PerUnit v_min = 0.7 "Below this voltage the load is a constant impedance";
  parameter Units.AngularFrequency w_lock = 30 "Bandwidth of the frequency-locked loop";
  final parameter Units.Resistance R = V^2/max(sqrt(P^2 + Q^2), 1e-3)
    "What the load is for anything but the fundamental";
  final parameter Units.AngularFrequency w_0 = 2*Units.pi*f "Nominal angular frequency";
  Units.Voltage u(start=0, fixed=true) "Fundamental of the voltage; of phase a with three phases";
  Units.Voltage u_lag(start=0, fixed=true) "The same, a quarter of a period later";
  Units.AngularFrequency dw(start=0, fixed=true, nominal=100) "Tracked frequency, from nominal";
  annotation(Documentation(info="<html>
    <p>A filter with a frequency-locked loop tracks the fundamental of the voltage, with a time
    constant of 2/w_0. A source behind R then makes the fundamental of the current carry P and Q. To
    harmonics and fast changes, the load is the resistance</p>
    <pre>
    R = V^2/sqrt(P^2 + Q^2)
    </pre>
    <p>The load is not passive: for about a cycle after its bus is lost, it can feed that bus.</p>
    </html>"));
end PowerLoad;
