within Pycosim.ThreePhase;
model Bus "A node of the network, with a small leak to ground"
  extends Icons.Bus;
  parameter Units.Conductance G = 1e-6 "Leak. It may be 0 if a resistor always grounds the bus";
  Interfaces.Plug p
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
  Units.Voltage v[3] = p.v "Voltage to ground";
equation
  p.i = G*p.v;
  annotation(Documentation(info="<html>
    <p>Where only inductors and open breakers meet, the leak gives the node a voltage. The circuit
    then has the same states in every position of its breakers.</p>
    <pre>
    i = G v
    </pre>
    <p><b>Not modelled:</b> the capacitance of the busbar.</p>
    </html>"));
end Bus;
