within Pycosim.Sources;
model SineVoltage "An ideal sinusoidal voltage to ground"
  extends Icons.Source;
  parameter Units.Voltage V = 120 "Rms voltage";
  parameter Units.Frequency f = 60 "Frequency";
  parameter Units.Angle phase = 0 "Phase of a cosine at time 0";
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
equation
  p.v = sqrt(2)*V*cos(2*Units.pi*f*time + phase);
  annotation(Icon(graphics={
    Line(points={{-40, 0}, {-20, 40}, {0, 0}, {20, -40}, {40, 0}},
      color={0, 0, 255}, smooth=Smooth.Bezier)}));
end SineVoltage;
