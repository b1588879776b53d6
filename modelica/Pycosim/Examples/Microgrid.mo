within Pycosim.Examples;
model Microgrid "The circuit of Askarian, Park and Salapaka: three inverters, a load and a grid"
  SinglePhase.Inverter inv1(V_dc=250, L=3.3e-3, R=0.2, C=40e-6, R_line=0.1, L_line=1.8568e-3)
    annotation(Placement(transformation(extent={{-60, -10}, {-40, 10}})));
  SinglePhase.Inverter inv2(V_dc=250, L=2.7e-3, R=0.2, C=45e-6, R_line=0.1, L_line=1.9894e-3)
    annotation(Placement(transformation(extent={{-60, -50}, {-40, -30}})));
  SinglePhase.Inverter inv3(V_dc=250, L=3e-3, R=0.2, C=35e-6, R_line=0.1, L_line=2.1221e-3)
    annotation(Placement(transformation(extent={{-60, -90}, {-40, -70}})));
  SinglePhase.Bus pcc(G=0)
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
  SinglePhase.Load load(R=1.697)
    annotation(Placement(transformation(extent={{30, -10}, {50, 10}})));
  SinglePhase.Grid grid(switchable=true, V=120, f=60, phase=0, R=0.02, L=0.2e-3)
    annotation(Placement(transformation(extent={{-60, -130}, {-40, -110}})));

  // Inputs, from the controllers and the relays
  Interfaces.SignalInput inv1_m(unit="1") "inv1: modulation"
    annotation(Placement(transformation(extent={{-97, -3}, {-91, 3}})));
  Interfaces.SignalInput inv2_m(unit="1") "inv2: modulation"
    annotation(Placement(transformation(extent={{-97, -43}, {-91, -37}})));
  Interfaces.SignalInput inv3_m(unit="1") "inv3: modulation"
    annotation(Placement(transformation(extent={{-97, -83}, {-91, -77}})));
  Interfaces.SwitchInput grid_close(start=false) "grid: command to its breaker"
    annotation(Placement(transformation(extent={{-75, -139}, {-69, -133}})));

  // Outputs
  Interfaces.SignalOutput inv1_v(unit="V") = inv1.v "inv1: capacitor voltage";
  Interfaces.SignalOutput inv1_i_L(unit="A") = inv1.i_L "inv1: inductor current";
  Interfaces.SignalOutput inv1_i(unit="A") = inv1.i "inv1: current into the bus";
  Interfaces.SignalOutput inv1_v_dc(unit="V") = inv1.v_dc "inv1: DC voltage";
  Interfaces.SignalOutput inv2_v(unit="V") = inv2.v "inv2: capacitor voltage";
  Interfaces.SignalOutput inv2_i_L(unit="A") = inv2.i_L "inv2: inductor current";
  Interfaces.SignalOutput inv2_i(unit="A") = inv2.i "inv2: current into the bus";
  Interfaces.SignalOutput inv2_v_dc(unit="V") = inv2.v_dc "inv2: DC voltage";
  Interfaces.SignalOutput inv3_v(unit="V") = inv3.v "inv3: capacitor voltage";
  Interfaces.SignalOutput inv3_i_L(unit="A") = inv3.i_L "inv3: inductor current";
  Interfaces.SignalOutput inv3_i(unit="A") = inv3.i "inv3: current into the bus";
  Interfaces.SignalOutput inv3_v_dc(unit="V") = inv3.v_dc "inv3: DC voltage";
  Interfaces.SignalOutput pcc_v(unit="V") = pcc.v "pcc: voltage";
  Interfaces.SignalOutput load_i(unit="A") = load.i "load: current from the bus";
  Interfaces.SignalOutput grid_v(unit="V") = grid.v "grid: source voltage";
  Interfaces.SignalOutput grid_i(unit="A") = grid.i "grid: current into the bus";
  Interfaces.SwitchOutput grid_closed = grid.closed "grid: whether it conducts";
equation
  connect(inv1.p, pcc.p)
    annotation(Line(points={{-40, 0}, {0, 0}}, color={0, 0, 255}));
  connect(inv2.p, pcc.p)
    annotation(Line(points={{-40, -40}, {0, -40}, {0, 0}}, color={0, 0, 255}));
  connect(inv3.p, pcc.p)
    annotation(Line(points={{-40, -80}, {0, -80}, {0, 0}}, color={0, 0, 255}));
  connect(load.p, pcc.p)
    annotation(Line(points={{30, 0}, {0, 0}}, color={0, 0, 255}));
  connect(grid.p, pcc.p)
    annotation(Line(points={{-40, -120}, {0, -120}, {0, 0}}, color={0, 0, 255}));
  connect(inv1_m, inv1.m)
    annotation(Line(points={{-94, 0}, {-80, 0}, {-60, 0}}, color={0, 0, 127}));
  connect(inv2_m, inv2.m)
    annotation(Line(points={{-94, -40}, {-80, -40}, {-60, -40}}, color={0, 0, 127}));
  connect(inv3_m, inv3.m)
    annotation(Line(points={{-94, -80}, {-80, -80}, {-60, -80}}, color={0, 0, 127}));
  connect(grid_close, grid.close)
    annotation(Line(points={{-72, -136}, {-54, -136}, {-54, -130}}, color={255, 0, 255}));
  annotation(Documentation(info="<html>
    <p>Three single-phase inverters with LC filters feed a resistive load. A grid joins them through
    a breaker. The inputs are the modulations and the breaker's command, and the outputs are what
    the controllers measure.</p>
    <p><b>Not modelled:</b> the controllers.
    <a href=\"modelica://Pycosim.Examples.OpenLoopMicrogrid\">Examples.OpenLoopMicrogrid</a> drives
    the inputs with sinusoids.</p>
    </html>"),
  Diagram(coordinateSystem(extent={{-110, -150}, {80, 30}})),
    experiment(StopTime=0.1, Interval=5e-05, Tolerance=1e-8));
end Microgrid;
