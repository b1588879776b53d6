within Pycosim.Examples;
model Inrush "A saturating inductor, switched on at a zero of the voltage"
  extends Icons.Example;
  Sources.SineVoltage source(V=120, f=60, phase=-Units.pi/2)
    annotation(Placement(transformation(extent={{-70, -10}, {-50, 10}})));
  Basic.Resistor resistor(R=0.5)
    annotation(Placement(transformation(extent={{-30, -10}, {-10, 10}})));
  Basic.SaturatingInductor inductor(L=0.1, L_sat=5e-3, i_sat=4, i(fixed=true))
    annotation(Placement(transformation(extent={{10, -10}, {30, 10}})));
  Basic.Ground ground
    annotation(Placement(transformation(extent={{40, -40}, {60, -20}})));
equation
  connect(source.p, resistor.p)
    annotation(Line(points={{-50, 0}, {-30, 0}}, color={0, 0, 255}));
  connect(resistor.n, inductor.p)
    annotation(Line(points={{-10, 0}, {10, 0}}, color={0, 0, 255}));
  connect(inductor.n, ground.p)
    annotation(Line(points={{30, 0}, {50, 0}, {50, -20}}, color={0, 0, 255}));
  annotation(experiment(StopTime=0.2, Interval=50e-6, Tolerance=1e-8));
end Inrush;
