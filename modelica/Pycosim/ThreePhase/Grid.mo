within Pycosim.ThreePhase;
model Grid "A voltage source behind an impedance, with an optional breaker"
  extends Interfaces.Grid;
  parameter Units.PerUnit unbalance = 0 "Negative sequence over positive, in phase in phase a";
  constant Units.Angle lag[3] = {0, 2*Units.pi/3, -2*Units.pi/3} "Lag of each phase";
  Interfaces.Plug p
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Units.Voltage v[3] "Voltage of the source";
  Units.Current i[3] = line.i "Current into the bus";
  Units.PerUnit distortion[3] "Sum of the harmonics";
  Sources.Voltages source(v=v)
    annotation(Placement(transformation(extent={{-60, -10}, {-40, 10}})));
  Line line(inductive=inductive, switchable=switchable, R=R, L=L)
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
equation
  v = sqrt(2/3)*(V + dV)*((1 + unbalance)*cos(theta + phase)*alpha
    + (1 - unbalance)*sin(theta + phase)*beta + distortion);
  if harmonics > 0 then
    for k in 1:3 loop
      distortion[k] = amplitude*cos(order*(theta + phase - lag[k]));
    end for;
  else
    distortion = {0, 0, 0};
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
    <p>A Thevenin equivalent: a grounded star of sources behind a
    <a href=\"modelica://Pycosim.ThreePhase.Line\">ThreePhase.Line</a>.
    <a href=\"modelica://Pycosim.Interfaces.Grid\">Interfaces.Grid</a> gives theta and dV. With a =
    theta + phase, the fundamental is</p>
    <pre>
    v[k] = sqrt(2/3) (V + dV) (cos(a - lag[k]) + unbalance cos(a + lag[k]))
    </pre>
    <p>A harmonic of order h follows h times each phase's angle, so the 5th has negative sequence
    and the 3rd zero sequence.</p>
    <p><b>Not modelled:</b> inertia, governors and resonances of the network.</p>
    </html>"));
end Grid;
