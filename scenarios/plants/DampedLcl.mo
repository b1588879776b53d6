model DampedLcl "One inverter whose LC filter is edited into an LCL filter with a damping resistor"
  model LclInverter "An inverter drawn from its parts"
    extends Pycosim.Icons.Inverter;
    Pycosim.Interfaces.SignalInput m
      annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
    Pycosim.Interfaces.Pin p
      annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
    Pycosim.Sources.DCVoltage dc(V=250)
      annotation(Placement(transformation(extent={{-100, 30}, {-80, 50}})));
    Pycosim.SinglePhase.AveragedBridge bridge
      annotation(Placement(transformation(extent={{-80, -10}, {-60, 10}})));
    Pycosim.SinglePhase.Line L1(L=3e-3, R=0.2)
      annotation(Placement(transformation(extent={{-40, -10}, {-20, 10}})));
    Pycosim.Basic.Resistor damping(R=1.5)
      annotation(Placement(transformation(origin={0, -30}, extent={{-10, -10}, {10, 10}},
        rotation=270)));
    Pycosim.Basic.Capacitor capacitor(C=40e-6, v(fixed=true))
      annotation(Placement(transformation(origin={0, -60}, extent={{-10, -10}, {10, 10}},
        rotation=270)));
    Pycosim.Basic.Ground ground
      annotation(Placement(transformation(extent={{-10, -100}, {10, -80}})));
    Pycosim.Basic.Inductor L2(L=0.5e-3)
      annotation(Placement(transformation(extent={{20, -10}, {40, 10}})));
    Pycosim.SinglePhase.Line line(L=1.5e-3, R=0.1)
      annotation(Placement(transformation(extent={{60, -10}, {80, 10}})));
    Real v = damping.p.v "What the controller reads as the capacitor voltage";
    Real i_L = L1.i;
    Real i = line.i;
    Real v_dc = dc.p.v;
  equation
    connect(m, bridge.m)
      annotation(Line(points={{-100, 0}, {-80, 0}}, color={0, 0, 127}));
    connect(dc.p, bridge.dc)
      annotation(Line(points={{-80, 40}, {-70, 40}, {-70, 10}}, color={0, 0, 255}));
    connect(bridge.p, L1.p)
      annotation(Line(points={{-60, 0}, {-40, 0}}, color={0, 0, 255}));
    connect(L1.n, damping.p)
      annotation(Line(points={{-20, 0}, {0, 0}, {0, -20}}, color={0, 0, 255}));
    connect(damping.n, capacitor.p)
      annotation(Line(points={{0, -40}, {0, -50}}, color={0, 0, 255}));
    connect(capacitor.n, ground.p)
      annotation(Line(points={{0, -70}, {0, -80}}, color={0, 0, 255}));
    connect(L1.n, L2.p)
      annotation(Line(points={{-20, 0}, {20, 0}}, color={0, 0, 255}));
    connect(L2.n, line.p)
      annotation(Line(points={{40, 0}, {60, 0}}, color={0, 0, 255}));
    connect(line.n, p)
      annotation(Line(points={{80, 0}, {100, 0}}, color={0, 0, 255}));
  end LclInverter;

  LclInverter inv1
    annotation(Placement(transformation(extent={{-60, -10}, {-40, 10}})));
  Pycosim.SinglePhase.Bus pcc(G=0)
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
  Pycosim.SinglePhase.Load load(R=3.6)
    annotation(Placement(transformation(extent={{30, -10}, {50, 10}})));

  // Inputs, from the controllers and the relays
  Pycosim.Interfaces.SignalInput inv1_m(unit="1") "inv1: modulation"
    annotation(Placement(transformation(extent={{-97, -3}, {-91, 3}})));

  // Outputs
  Pycosim.Interfaces.SignalOutput inv1_v(unit="V") = inv1.v "inv1: capacitor voltage";
  Pycosim.Interfaces.SignalOutput inv1_i_L(unit="A") = inv1.i_L "inv1: inductor current";
  Pycosim.Interfaces.SignalOutput inv1_i(unit="A") = inv1.i "inv1: current into the bus";
  Pycosim.Interfaces.SignalOutput inv1_v_dc(unit="V") = inv1.v_dc "inv1: DC voltage";
  Pycosim.Interfaces.SignalOutput pcc_v(unit="V") = pcc.v "pcc: voltage";
  Pycosim.Interfaces.SignalOutput load_i(unit="A") = load.i "load: current from the bus";
equation
  connect(inv1.p, pcc.p)
    annotation(Line(points={{-40, 0}, {0, 0}}, color={0, 0, 255}));
  connect(load.p, pcc.p)
    annotation(Line(points={{30, 0}, {0, 0}}, color={0, 0, 255}));
  connect(inv1_m, inv1.m)
    annotation(Line(points={{-94, 0}, {-80, 0}, {-60, 0}}, color={0, 0, 127}));
  annotation(Diagram(coordinateSystem(extent={{-110, -30}, {80, 30}})),
    experiment(StopTime=1.5, Interval=5e-05, Tolerance=1e-8));
end DampedLcl;
