within Pycosim.ThreePhase;
model TransformerBank "Any vector group, with taps, an optional core and an optional breaker at p"
  extends Interfaces.Poles(final used={true, true, true});
  extends Icons.Transformer;
  parameter Integer lead_p = 0 "Steps of 30 degrees by which the limbs lead p. Odd for a delta";
  parameter Integer lead_n = 0 "The same at n. The clock number is lead_n - lead_p";
  parameter Boolean zigzag = false "Whether n is a zigzag, which hides its zero sequence from p";
  parameter Boolean floating_p = false "Whether p is a star that is not grounded";
  parameter Boolean floating_n = false "The same at n";
  parameter Boolean magnetising = false "Whether the core takes current";
  parameter Real ratio = 1 "Rated voltage at p over that at n";
  parameter Units.PerUnit tap[3] = {1, 1, 1} "Turns of each winding at n, over the rated turns";
  parameter Units.Resistance R = 0.01 "Resistance of both windings, in star, referred to p";
  parameter Units.Inductance L = 0.1e-3 "Leakage inductance, likewise";
  parameter Units.Resistance R0 = 0.01 "Zero-sequence resistance, likewise";
  parameter Units.Inductance L0 = 0.1e-3 "Zero-sequence leakage inductance, likewise";
  parameter Boolean saturates = true "Whether the core saturates";
  parameter Units.Resistance R_core = 1e4 "Resistance of the no-load loss, referred to p";
  parameter Units.Inductance L_core = 5 "Magnetising inductance, referred to p";
  parameter Units.Inductance L_sat = 0.01 "The same, incremental, above the knee";
  parameter Units.Flux psi_knee = 1.2 "Flux linkage at the knee, referred to p";
  parameter Units.PerUnit split = 0.5 "The part of R and L that lies between p and the core";
  Interfaces.Plug n
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Units.Voltage e_p[3] "Voltages of the windings at p, as of a star";
  Units.Voltage e_n[3] "Voltages of the windings at n, referred to p";
  Units.Current i_n[3] "Currents in the windings at n, referred to p";
  Leakage first(floating=floating_p or floating_n and not magnetising,
    R=part*R, L=part*L, R0=part*R0, L0=part*L0, v=e_p - e)
    annotation(Placement(transformation(extent={{-60, -10}, {-40, 10}})));
  Basic.Core core[3](each present=magnetising, each saturates=saturates, each R=R_core,
    each L=L_core, each L_sat=L_sat, each psi_knee=psi_knee, i=i_core)
    annotation(Placement(transformation(extent={{-10, 20}, {10, 40}})));
  Leakage second(present=magnetising, floating=floating_n,
    R=(1 - split)*R, L=(1 - split)*L, R0=(1 - split)*R0, L0=(1 - split)*L0, v=e - e_n)
    annotation(Placement(transformation(extent={{40, -10}, {60, 10}})));
protected
  constant Units.Angle step = Units.pi/6 "One hour of the clock";
  final parameter Real part = if magnetising then split else 1 "Of the leakage, that first has";
  final parameter Real zero_p = if zigzag then 0 else cos(3*lead_p*step)
    "What the windings at p take of the zero sequence: 1 or -1 for a star, 0 for a delta";
  final parameter Real zero_n = cos(3*lead_n*step) "The same at n";
  final parameter Real W_p[3, 3] = {{(zero_p + 2*cos((lead_p + 4*(k - j))*step))/3 for k in 1:3}
    for j in 1:3} "From the voltages at p to those of its windings";
  final parameter Real W_n[3, 3] = {{(zero_n + 2*cos((lead_n + 4*(k - j))*step))/3 for k in 1:3}
    for j in 1:3} "The same at n";
  Units.Voltage e[3] "Voltages behind the first leakage";
  Units.Current i_core[3] = first.i - i_n "No-load currents";
equation
  e_p = W_p*v_in;
  i_in = first.i*W_p;
  e_n = ratio*(W_n*n.v)./tap;
  n.i = -ratio*(i_n./tap)*W_n;
  if magnetising then
    e = core.v;
    i_n = second.i;
  else
    e = e_n;
    i_n = first.i;
  end if;
  annotation(Documentation(info="<html>
    <p>Three single-phase units, each a T equivalent. The matrix W of a side turns the positive
    sequence forward by its lead. For a lead of 0 it is the identity, which is a star, and for a
    lead of 1 its first row is (1, -1, 0)/sqrt(3), which is a delta. Other leads only exchange or
    reverse the windings.</p>
    <table border=\"1\">
    <tr><th>Group</th><th>lead_p</th><th>lead_n</th><th>Also</th></tr>
    <tr><td>YNyn0</td><td>0</td><td>0</td><td></td></tr>
    <tr><td>Dyn5</td><td>-5</td><td>0</td><td></td></tr>
    <tr><td>Yd11</td><td>0</td><td>11</td><td>floating_p</td></tr>
    <tr><td>Dd0</td><td>1</td><td>1</td><td></td></tr>
    <tr><td>Yzn11</td><td>-11</td><td>0</td><td>zigzag</td></tr>
    </table>
    <p>A zigzag is modelled by what its terminals show, and so has no core and equal taps.</p>
    <pre>
    e_p = W_p v_in
    e_n = ratio W_n n.v / tap
    e_p - e_n = R i + L di/dt, with the core at split
    </pre>
    <p><b>Not modelled:</b> the coupling between the limbs of a three-limb core, hysteresis, and an
    impedance in the neutral other than through R0 and L0.</p>
    </html>"));
end TransformerBank;
