within Pycosim.Examples;
model Inrush "A saturating inductor, switched on at a zero of the voltage"
  extends Icons.Example;
  Sources.SineVoltage source(V=120, f=60, phase=-Units.pi/2)
    annotation(Placement(transformation(extent={{-100, -10}, {-80, 10}})));
  Sensors.CurrentSensor ammeter
    annotation(Placement(transformation(extent={{-60, -10}, {-40, 10}})));
  Sensors.PowerSensor wattmeter
    annotation(Placement(transformation(extent={{-30, -10}, {-10, 10}})));
  Basic.Resistor resistor(R=0.5)
    annotation(Placement(transformation(extent={{0, -10}, {20, 10}})));
  Sensors.VoltageSensor voltmeter
    annotation(Placement(transformation(extent={{40, 30}, {60, 50}})));
  Basic.SaturatingInductor inductor(L=0.1, L_sat=5e-3, i_sat=4, i(fixed=true))
    annotation(Placement(transformation(extent={{40, -10}, {60, 10}})));
  Basic.Ground ground
    annotation(Placement(transformation(extent={{70, -40}, {90, -20}})));
equation
  connect(source.p, ammeter.p)
    annotation(Line(points={{-80, 0}, {-60, 0}}, color={0, 0, 255}));
  connect(ammeter.n, wattmeter.p)
    annotation(Line(points={{-40, 0}, {-30, 0}}, color={0, 0, 255}));
  connect(wattmeter.n, resistor.p)
    annotation(Line(points={{-10, 0}, {0, 0}}, color={0, 0, 255}));
  connect(resistor.n, voltmeter.p)
    annotation(Line(points={{20, 0}, {30, 0}, {30, 40}, {40, 40}}, color={0, 0, 255}));
  connect(resistor.n, inductor.p)
    annotation(Line(points={{20, 0}, {40, 0}}, color={0, 0, 255}));
  connect(inductor.n, ground.p)
    annotation(Line(points={{60, 0}, {80, 0}, {80, -20}}, color={0, 0, 255}));
  annotation(Documentation(info="<html>
    <p>Switching on at a zero of the voltage gives the flux its largest offset, and drives the core
    into saturation. Plot <code>ammeter.i</code>: its peaks are all on one side, and the resistor
    makes them decay.</p>
    </html>"),
  experiment(StopTime=0.2, Interval=50e-6, Tolerance=1e-8));
end Inrush;
