within Pycosim.Sensors;
model VoltageSensor "Measures a voltage to ground"
  extends Icons.Sensor;
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.SignalOutput v(unit="V") "Voltage"
    annotation(Placement(transformation(origin={0, -100}, extent={{-10, -10}, {10, 10}},
      rotation=270)));
equation
  v = p.v;
  p.i = 0;
  annotation(Documentation(info="<html>
    <p>A voltmeter between its pin and ground.</p>
    <pre>
    v = p.v
    p.i = 0
    </pre>
    <p><b>Not modelled:</b> burden, bandwidth and noise.</p>
    </html>"),
  Icon(graphics={
    Text(extent={{-35, -35}, {35, 35}}, textString="V")}));
end VoltageSensor;
