within Pycosim.Sources;
model Voltages "Three voltages to ground, given by an expression"
  extends Icons.Source;
  input Units.Voltage v[3] "Voltages" annotation(Dialog);
  Interfaces.Plug p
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
    Text(extent={{-45, -35}, {45, 45}}, textString="3 v")}));
end Voltages;
