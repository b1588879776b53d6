within Pycosim.SinglePhase;
model SaturatingTransformer "Two windings on a core that saturates, with an optional breaker at p"
  extends Interfaces.Switchable;
  extends Icons.Transformer;
  parameter Real ratio = 1 "Voltage at p over that at n, with no load";
  parameter Units.Resistance R = 0.01 "Resistance of both windings, referred to p";
  parameter Units.Inductance L = 0.1e-3 "Leakage inductance, referred to p";
  parameter Boolean saturates = true "Whether the core saturates";
  parameter Units.Resistance R_core = 1e4 "Resistance of the no-load loss, referred to p";
  parameter Units.Inductance L_core = 5 "Magnetising inductance, referred to p";
  parameter Units.Inductance L_sat = 0.01 "The same, incremental, above the knee";
  parameter Units.Flux psi_knee = 1.2 "Flux linkage at the knee, referred to p";
  parameter Units.PerUnit split = 0.5 "The part of R and L that lies between p and the core";
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.Pin n
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Units.Current i = p.i "Current into p";
  Line line(switchable=switchable, R=split*R, L=split*L) "The first winding, and the breaker"
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
  Basic.Core core(saturates=saturates, R=R_core, L=L_core, L_sat=L_sat, psi_knee=psi_knee,
    i=limb.p.i)
    annotation(Placement(transformation(extent={{-60, 40}, {-40, 60}})));
  Sources.Voltage limb(v=core.v)
    annotation(Placement(transformation(extent={{-10, 40}, {10, 60}})));
  Line second(R=(1 - split)*R, L=(1 - split)*L) "The second winding"
    annotation(Placement(transformation(extent={{30, -10}, {50, 10}})));
  IdealTransformer turns(ratio=ratio)
    annotation(Placement(transformation(extent={{60, -10}, {80, 10}})));
equation
  connect(p, line.p)
    annotation(Line(points={{-100, 0}, {-10, 0}}, color={0, 0, 255}));
  connect(line.n, second.p)
    annotation(Line(points={{10, 0}, {30, 0}}, color={0, 0, 255}));
  connect(line.n, limb.p)
    annotation(Line(points={{10, 0}, {20, 0}, {20, 50}, {10, 50}}, color={0, 0, 255}));
  connect(second.n, turns.p)
    annotation(Line(points={{50, 0}, {60, 0}}, color={0, 0, 255}));
  connect(turns.n, n)
    annotation(Line(points={{80, 0}, {100, 0}}, color={0, 0, 255}));
  connect(close, line.close)
    annotation(Line(points={{-40, -100}, {-40, -40}, {-4, -40}, {-4, -10}}, color={255, 0, 255}));
  connect(line.closed, closed)
    annotation(Line(points={{4, -10}, {4, -40}, {40, -40}, {40, -100}}, color={255, 0, 255}));
  annotation(Documentation(info="<html>
    <p>The T equivalent: a part of R and L on each side of a
    <a href=\"modelica://Pycosim.Basic.Core\">Core</a>, and an ideal transformer.</p>
    <pre>
    p.v - core.v = split (R i + L di/dt)
    core.v - ratio n.v = (1 - split) (R i_2 + L di_2/dt)
    core.i = i - i_2
    </pre>
    <p><b>Not modelled:</b> hysteresis, and the windings' capacitance.</p>
    </html>"));
end SaturatingTransformer;
