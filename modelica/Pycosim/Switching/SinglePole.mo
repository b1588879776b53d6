within Pycosim.Switching;
model SinglePole "A breaker pole that can also be opened on its own"
  extends Icons.Breaker;
  parameter Real on = 1 "0 opens it, and 1 lets it follow close";
  input Units.Current i "Current through the pole" annotation(Dialog);
  Interfaces.SwitchInput close "The command to the whole breaker"
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.SwitchOutput closed "Whether it conducts"
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Pole pole(i=i)
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
equation
  pole.close = close and on > 0.5;
  connect(pole.closed, closed)
    annotation(Line(points={{10, 0}, {100, 0}}, color={255, 0, 255}));
  annotation(Documentation(info="<html>
    <p>A <a href=\"modelica://Pycosim.Switching.Pole\">Pole</a> with a second command, which is a
    parameter so that an event can set it.</p>
    <pre>
    pole.close = close and on &gt; 0.5
    </pre>
    <p><b>Not modelled:</b> an arc, and a restrike.</p>
    </html>"));
end SinglePole;
