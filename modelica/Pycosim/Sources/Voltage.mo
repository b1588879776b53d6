within Pycosim.Sources;
model Voltage "A voltage to ground, given by an expression"
  extends Icons.Source;
  input Units.Voltage v "Voltage" annotation(Dialog);
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
equation
  p.v = v;
  annotation(Documentation(info="<html>
    <p>A controlled voltage source. Give <code>v</code> as a modifier, which may be any expression
    of time and of other variables.</p>
    <pre>
    p.v = v
    </pre>
    <p><b>Not modelled:</b> internal impedance.</p>
    </html>"),
  Icon(graphics={
    Text(extent={{-40, -35}, {40, 45}}, textString="v")}));
end Voltage;
