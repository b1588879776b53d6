within Pycosim.Sensors;
model CurrentSensor "Measures the current from p to n"
  extends Icons.Sensor;
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.Pin n
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Interfaces.SignalOutput i(unit="A") "Current"
    annotation(Placement(transformation(origin={0, -100}, extent={{-10, -10}, {10, 10}},
      rotation=270)));
equation
  i = p.i;
  p.v = n.v;
  p.i + n.i = 0;
  annotation(Documentation(info="<html>
    <p>An ammeter. Connect it in series.</p>
    <pre>
    i = p.i
    p.v = n.v
    </pre>
    <p><b>Not modelled:</b> burden, bandwidth and noise.</p>
    </html>"),
  Icon(graphics={
    Line(points={{50, 0}, {100, 0}}, color={0, 0, 255}),
    Text(extent={{-35, -35}, {35, 35}}, textString="A")}));
end CurrentSensor;
