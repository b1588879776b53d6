within Pycosim.Interfaces;
partial model OnePort "Two pins that carry the same current"
  Pin p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Pin n
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Units.Voltage v "Voltage from p to n";
  Units.Current i "Current from p to n";
equation
  v = p.v - n.v;
  i = p.i;
  p.i + n.i = 0;
  annotation(Documentation(info="<html>
    <p>The base of elements with two pins. The class that extends it adds one equation between
    <code>v</code> and <code>i</code>.</p>
    <pre>
    v = p.v - n.v
    i = p.i = -n.i
    </pre>
    </html>"));
end OnePort;
