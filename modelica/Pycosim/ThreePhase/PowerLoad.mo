within Pycosim.ThreePhase;
model PowerLoad "A balanced load that holds its P and Q, with an optional breaker"
  extends Interfaces.PowerLoad(V=400, f=50);
  parameter Boolean threeWire = false "Whether the star floats, or is grounded";
  Interfaces.Plug p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Units.Current i[3] = line.i "Currents from the bus";
  Real squared(unit="V2") = max(u^2 + u_lag^2, 2/3*(v_min*V)^2) "Square of the peak voltage";
  Units.Voltage error_alpha = 2/3*(alpha*p.v) - u "Tracking error";
  Units.Voltage error_beta = 2/3*(beta*p.v) - u_lag "Tracking error";
  Line line(inductive=false, threeWire=threeWire, switchable=switchable, R=R, L=0)
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
  Sources.Voltages source(v=alpha*(u - R*2/3*(P*u + Q*u_lag)/squared)
    + beta*(u_lag - R*2/3*(P*u_lag - Q*u)/squared))
    annotation(Placement(transformation(origin={50, 0}, extent={{-10, -10}, {10, 10}},
      rotation=180)));
equation
  der(u) = w_0/2*error_alpha - (w_0 + dw)*u_lag;
  der(u_lag) = w_0/2*error_beta + (w_0 + dw)*u;
  der(dw) = w_lock*w_0/2*(error_beta*u - error_alpha*u_lag)/squared;
  connect(p, line.p)
    annotation(Line(points={{-100, 0}, {-10, 0}}, color={0, 0, 255}));
  connect(line.n, source.p)
    annotation(Line(points={{10, 0}, {40, 0}}, color={0, 0, 255}));
  connect(close, line.close)
    annotation(Line(points={{-40, -100}, {-40, -40}, {-4, -40}, {-4, -10}}, color={255, 0, 255}));
  connect(line.closed, closed)
    annotation(Line(points={{4, -10}, {4, -40}, {40, -40}, {40, -100}}, color={255, 0, 255}));
  annotation(Documentation(info="<html>
    <p>A constant-power load. A complex filter with a frequency-locked loop gives the
    positive-sequence fundamental U = u + j u_lag of the voltage. See
    <a href=\"modelica://Pycosim.Interfaces.PowerLoad\">Interfaces.PowerLoad</a>. As space
    vectors,</p>
    <pre>
    i = (v - U)/R + 2/3 (P - j Q) U/|U|^2
    </pre>
    <p>Below <code>v_min</code> the divisor is held, and the load is a constant impedance.</p>
    <p><b>Not modelled:</b> harmonic currents, tripping at low voltage, and unequal phases. See
    <a href=\"modelica://Pycosim.ThreePhase.UnbalancedPowerLoad\">ThreePhase.UnbalancedPowerLoad</a>.</p>
    </html>"));
end PowerLoad;
