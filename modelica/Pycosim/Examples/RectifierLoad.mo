within Pycosim.Examples;
model RectifierLoad "A diode bridge draws pulses of current and flattens the voltage of its bus"
  extends Icons.Example;
  SinglePhase.Grid grid(V=230, f=50, phase=-Units.pi/2, R=0.4, L=0.8e-3)
    annotation(Placement(transformation(extent={{-60, -10}, {-40, 10}})));
  SinglePhase.Bus bus
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
  SinglePhase.Rectifier rectifier(L=0.5e-3, C=1e-3, R=50)
    annotation(Placement(transformation(extent={{40, -10}, {60, 10}})));
equation
  connect(grid.p, bus.p)
    annotation(Line(points={{-40, 0}, {0, 0}}, color={0, 0, 255}));
  connect(bus.p, rectifier.p)
    annotation(Line(points={{0, 0}, {40, 0}}, color={0, 0, 255}));
  annotation(Documentation(info="<html>
    <p>The DC capacitor starts empty, so the first pulse of current is the inrush. Plot
    <code>rectifier.i</code>, <code>rectifier.v_dc</code> and <code>bus.v</code>.</p>
    </html>"),
  experiment(StopTime=0.2, Interval=50e-6, Tolerance=1e-8));
end RectifierLoad;
