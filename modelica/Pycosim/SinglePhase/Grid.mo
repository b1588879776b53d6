within Pycosim.SinglePhase;
model Grid "A voltage source behind an impedance, with an optional breaker"
  extends Interfaces.Grid;
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Units.Voltage v "Voltage of the source";
  Units.Current i = line.i "Current into the bus";
  Units.PerUnit distortion "Sum of the harmonics";
  Sources.Voltage source(v=v)
    annotation(Placement(transformation(extent={{-60, -10}, {-40, 10}})));
  Line line(inductive=inductive, switchable=switchable, R=R, L=L)
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
equation
  v = sqrt(2)*(V + dV)*(cos(theta + phase) + distortion);
  if harmonics > 0 then
    distortion = amplitude*cos(order*(theta + phase));
  else
    distortion = 0;
  end if;
  connect(source.p, line.p)
    annotation(Line(points={{-40, 0}, {-10, 0}}, color={0, 0, 255}));
  connect(line.n, p)
    annotation(Line(points={{10, 0}, {100, 0}}, color={0, 0, 255}));
  connect(close, line.close)
    annotation(Line(points={{-40, -100}, {-40, -40}, {-4, -40}, {-4, -10}}, color={255, 0, 255}));
  connect(line.closed, closed)
    annotation(Line(points={{4, -10}, {4, -40}, {40, -40}, {40, -100}}, color={255, 0, 255}));
  annotation(Documentation(info="<html>
    <p>A Thevenin equivalent: a source behind a
    <a href=\"modelica://Pycosim.SinglePhase.Line\">SinglePhase.Line</a>.
    <a href=\"modelica://Pycosim.Interfaces.Grid\">Interfaces.Grid</a> gives theta and dV.</p>
    <pre>
    v = sqrt(2) (V + dV) (cos(a) + sum(amplitude[k] cos(order[k] a)))
    a = theta + phase
    </pre>
    <p><b>Not modelled:</b> inertia, governors and resonances of the network.</p>
    </html>"));
end Grid;
