within Pycosim.Interfaces;
partial model CoupledSource "Three voltages behind sequence impedances and an optional breaker"
  extends Switchable;
  extends Icons.Grid;
  parameter Boolean inductive = true "False if L and L0 are 0";
  parameter Units.Resistance R = 0.02 "Positive-sequence resistance";
  parameter Units.Inductance L = 0.2e-3 "Positive-sequence inductance";
  parameter Units.Resistance R0 = 0.02 "Zero-sequence resistance";
  parameter Units.Inductance L0 = 0.2e-3 "Zero-sequence inductance";
  parameter Real pole_on[3] = {1, 1, 1} "0 opens that pole alone, and 1 lets it follow close";
  parameter Units.Resistance R_contact = 1e-5 "Resistance of a closed pole";
  parameter Units.Conductance G = 1e-7 "Leak to ground behind the breaker";
  Plug p
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Units.Voltage v[3] "Voltages of the source";
  Units.Current i[3] = -line.i "Currents into the bus";
  Sources.Voltages source(v=v)
    annotation(Placement(transformation(extent={{-60, -10}, {-40, 10}})));
  ThreePhase.PiLine line(inductive=inductive, switchable=switchable, pole_on=pole_on,
    R_contact=R_contact, G=G,
    R=R*identity(3) + (R0 - R)/3*ones(3, 3), L=L*identity(3) + (L0 - L)/3*ones(3, 3))
    annotation(Placement(transformation(extent={{10, -10}, {-10, 10}})));
equation
  connect(source.p, line.n)
    annotation(Line(points={{-40, 0}, {-10, 0}}, color={0, 0, 255}));
  connect(line.p, p)
    annotation(Line(points={{10, 0}, {100, 0}}, color={0, 0, 255}));
  connect(close, line.close)
    annotation(Line(points={{-40, -100}, {-40, -40}, {4, -40}, {4, -10}}, color={255, 0, 255}));
  connect(line.closed, closed)
    annotation(Line(points={{-4, -10}, {-4, -60}, {40, -60}, {40, -100}}, color={255, 0, 255}));
  annotation(Documentation(info="<html>
    <p>A model that extends this gives the three equations for v. The star is grounded.</p>
    <pre>
    v - p.v = R (i - i0) + L d(i - i0)/dt + R0 i0 + L0 di0/dt
    i0 = sum(i)/3
    </pre>
    <p><b>Not modelled:</b> a negative-sequence impedance other than the positive.</p>
    </html>"));
end CoupledSource;
