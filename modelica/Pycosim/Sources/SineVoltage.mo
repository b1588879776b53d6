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
  annotation(Documentation(info="<html>
    <p>A sinusoidal voltage.</p>
    <pre>
    p.v = sqrt(2) V cos(2 pi f time + phase)
    </pre>
    <p><b>Not modelled:</b> internal impedance. A change of f makes the angle jump; that of
    <a href=\"modelica://Pycosim.SinglePhase.Grid\">SinglePhase.Grid</a> is continuous.</p>
    </html>"),
  Icon(graphics={
    Line(points={{-40, 0}, {-20, 40}, {0, 0}, {20, -40}, {40, 0}},
      color={0, 0, 255}, smooth=Smooth.Bezier)}));
end SineVoltage;
