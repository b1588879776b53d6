within Pycosim.SinglePhase;
model Rectifier "A diode bridge that feeds C and R through an AC inductor"
  extends Interfaces.Rectifier;
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Units.Current i = line.i "Current from the bus";
  Units.Voltage v_bridge "Voltage on the bridge's AC side";
  Real polarity "1 or -1 while a pair of diodes conducts, else 0";
  Line line(switchable=switchable, R=0, L=L)
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
  Sources.Voltage bridge(v=v_bridge)
    annotation(Placement(transformation(origin={50, 0}, extent={{-10, -10}, {10, 10}},
      rotation=180)));
equation
  polarity = if R_off*i > v_dc then 1 elseif R_off*i < -v_dc then -1 else 0;
  v_bridge = polarity*v_dc + (1 - polarity^2)*R_off*i;
  i_dc = polarity*(i - v_bridge/R_off);
  connect(p, line.p)
    annotation(Line(points={{-100, 0}, {-10, 0}}, color={0, 0, 255}));
  connect(line.n, bridge.p)
    annotation(Line(points={{10, 0}, {40, 0}}, color={0, 0, 255}));
  connect(close, line.close)
    annotation(Line(points={{-40, -100}, {-40, -40}, {-4, -40}, {-4, -10}}, color={255, 0, 255}));
  connect(line.closed, closed)
    annotation(Line(points={{4, -10}, {4, -40}, {40, -40}, {40, -100}}, color={255, 0, 255}));
  annotation(Documentation(info="<html>
    <p>A full diode bridge with a capacitor and a resistor on its DC side. It conducts continuously
    or in pulses. See
    <a href=\"modelica://Pycosim.Interfaces.Rectifier\">Interfaces.Rectifier</a>.</p>
    <pre>
    L di/dt = p.v - v_bridge
    v_bridge = R_off i, limited to between -v_dc and v_dc
    C dv_dc/dt = i_dc - v_dc/R
    </pre>
    <p><b>Not modelled:</b> the forward voltage and the reverse recovery of the diodes.</p>
    </html>"));
end Rectifier;
