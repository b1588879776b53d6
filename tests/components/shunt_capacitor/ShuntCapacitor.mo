within Pycosim.SinglePhase;
model ShuntCapacitor "A capacitor to ground, behind its series resistance and an optional breaker"
  extends Interfaces.Switchable;
  parameter Units.Capacitance C = 1e-4 "Capacitance";
  parameter Units.Resistance R = 0.1 "Series resistance";
  Interfaces.Pin p;
  Units.Current i = line.i "Current from the bus";
  Units.Voltage v_C(start=0, fixed=true) "Capacitor voltage";
  Line line(inductive=false, switchable=switchable, R=R, L=0);
  Sources.Voltage capacitor(v=v_C);
equation
  der(v_C) = i/C;
  connect(p, line.p);
  connect(line.n, capacitor.p);
  connect(close, line.close);
  connect(line.closed, closed);
end ShuntCapacitor;
