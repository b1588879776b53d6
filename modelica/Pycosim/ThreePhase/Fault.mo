within Pycosim.ThreePhase;
model Fault "A short circuit through R. Each phase clears at a zero of its current"
  extends Interfaces.Switchable(final switchable=true);
  extends Icons.Fault;
  parameter Boolean phases[3] = {true, true, true} "The faulted phases";
  parameter Boolean grounded = true "Whether their common point is grounded";
  parameter Units.Resistance R = 0.01 "Resistance from each faulted phase to the common point";
  Interfaces.Plug p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Units.Current i[3] = line.i "Current from the bus";
  Branch line(inductive=false, switchable=true, used=phases, threeWire=not grounded,
    R_phase={R, R, R}, L_phase={0, 0, 0})
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
  Sources.Voltages ground(v={0, 0, 0})
    annotation(Placement(transformation(origin={50, 0}, extent={{-10, -10}, {10, 10}},
      rotation=180)));
equation
  connect(p, line.p)
    annotation(Line(points={{-100, 0}, {-10, 0}}, color={0, 0, 255}));
  connect(line.n, ground.p)
    annotation(Line(points={{10, 0}, {40, 0}}, color={0, 0, 255}));
  connect(close, line.close)
    annotation(Line(points={{-40, -100}, {-40, -40}, {-4, -40}, {-4, -10}}, color={255, 0, 255}));
  connect(line.closed, closed)
    annotation(Line(points={{4, -10}, {4, -40}, {40, -40}, {40, -100}}, color={255, 0, 255}));
  annotation(Documentation(info="<html>
    <p>Each faulted phase goes through R and a
    <a href=\"modelica://Pycosim.Switching.Pole\">Switching.Pole</a> to a common point at v_0, which
    is grounded or floats. Between two phases there is therefore 2 R.</p>
    <pre>
    i[k] = (p.v[k] - v_0)/R while pole k is closed, else 0
    </pre>
    <p><b>Not modelled:</b> the voltage of an arc, and a resistance from the common point to
    ground.</p>
    </html>"));
end Fault;
