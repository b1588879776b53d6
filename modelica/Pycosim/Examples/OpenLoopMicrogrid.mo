within Pycosim.Examples;
model OpenLoopMicrogrid "The microgrid with fixed modulation, tied to the grid from 0.1 to 0.2 s"
  extends Icons.Example;
  parameter Real m = 0.71 "Amplitude of every modulation";
  parameter Units.Angle lead = 0.35 "Angle by which the bridges lead the grid";
  Microgrid microgrid
    annotation(Placement(transformation(extent={{-20, -20}, {20, 20}})));
equation
  microgrid.inv1_m = m*cos(2*Units.pi*60*time + lead);
  microgrid.inv2_m = microgrid.inv1_m;
  microgrid.inv3_m = microgrid.inv1_m;
  microgrid.grid_close = time >= 0.1 and time < 0.2;
  annotation(Documentation(info="<html>
    <p>Every bridge of <a href=\"modelica://Pycosim.Examples.Microgrid\">Examples.Microgrid</a> gets
    the same sinusoidal modulation. Plot <code>microgrid.pcc_v</code> and
    <code>microgrid.grid_i</code>. The breaker closes at 0.1 s, and opens at the first zero of its
    current after 0.2 s.</p>
    </html>"),
  experiment(StopTime=0.3, Interval=50e-6, Tolerance=1e-8));
end OpenLoopMicrogrid;
