within Pycosim.Sensors;
model PowerSensor "Measures the instantaneous power from p to n"
  extends Icons.Sensor;
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.Pin n
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Interfaces.SignalOutput power(unit="W") "Instantaneous power"
    annotation(Placement(transformation(origin={0, -100}, extent={{-10, -10}, {10, 10}},
      rotation=270)));
equation
  power = p.v*p.i;
  p.v = n.v;
  p.i + n.i = 0;
  annotation(Documentation(info="<html>
    <p>A wattmeter. Connect it in series. Its voltage counts from ground, and it takes no mean.</p>
    <pre>
    power = p.v p.i
    p.v = n.v
    </pre>
    <p><b>Not modelled:</b> burden, bandwidth and noise.</p>
    </html>"),
  Icon(graphics={
    Line(points={{50, 0}, {100, 0}}, color={0, 0, 255}),
    Text(extent={{-35, -35}, {35, 35}}, textString="W")}));
end PowerSensor;
