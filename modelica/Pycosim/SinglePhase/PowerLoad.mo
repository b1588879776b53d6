within Pycosim.SinglePhase;
model PowerLoad "A load that holds its P and Q, with an optional breaker"
  extends Interfaces.PowerLoad;
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Units.Current i = line.i "Current from the bus";
  Real squared(unit="V2") = max(u^2 + u_lag^2, 2*(v_min*V)^2) "Square of the peak voltage";
  Line line(inductive=false, switchable=switchable, R=R, L=0)
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
  Sources.Voltage source(v=u - R*2*(P*u + Q*u_lag)/squared)
    annotation(Placement(transformation(origin={50, 0}, extent={{-10, -10}, {10, 10}},
      rotation=180)));
equation
  der(u) = w_0*(p.v - u) - (w_0 + dw)*u_lag;
  der(u_lag) = (w_0 + dw)*u;
  der(dw) = -w_lock*w_0*(p.v - u)*u_lag/squared;
  connect(p, line.p)
    annotation(Line(points={{-100, 0}, {-10, 0}}, color={0, 0, 255}));
  connect(line.n, source.p)
    annotation(Line(points={{10, 0}, {40, 0}}, color={0, 0, 255}));
  connect(close, line.close)
    annotation(Line(points={{-40, -100}, {-40, -40}, {-4, -40}, {-4, -10}}, color={255, 0, 255}));
  connect(line.closed, closed)
    annotation(Line(points={{4, -10}, {4, -40}, {40, -40}, {40, -100}}, color={255, 0, 255}));
  annotation(Documentation(info="<html>
    <p>A constant-power load. A second-order generalised integrator with a frequency-locked loop
    gives the fundamental <code>u</code> of the voltage, and <code>u_lag</code> a quarter of a
    period later. See
    <a href=\"modelica://Pycosim.Interfaces.PowerLoad\">Interfaces.PowerLoad</a>.</p>
    <pre>
    i = (p.v - u)/R + 2 (P u + Q u_lag)/(u^2 + u_lag^2)
    </pre>
    <p>Below <code>v_min</code> the divisor is held, and the load is a constant impedance.</p>
    <p><b>Not modelled:</b> harmonic currents, and tripping at low voltage.</p>
    </html>"));
end PowerLoad;
