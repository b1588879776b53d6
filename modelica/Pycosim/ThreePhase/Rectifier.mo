within Pycosim.ThreePhase;
model Rectifier "A six-pulse diode bridge that feeds C and R through AC inductors"
  extends Interfaces.Rectifier;
  Interfaces.Plug p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Units.Current i[3] = line.i "Currents from the bus";
  Units.Voltage v_bridge[3] "Voltages of the bridge's legs, from the DC midpoint";
  Real polarity[3] "1 while a leg's upper diode conducts, -1 for the lower, else 0";
  Line line(threeWire=true, switchable=switchable, R=0, L=L)
    annotation(Placement(transformation(extent={{-10, -10}, {10, 10}})));
  Sources.Voltages bridge(v=v_bridge)
    annotation(Placement(transformation(origin={50, 0}, extent={{-10, -10}, {10, 10}},
      rotation=180)));
equation
  for k in 1:3 loop
    polarity[k] = if R_off*i[k] > v_dc/2 then 1 elseif R_off*i[k] < -v_dc/2 then -1 else 0;
    v_bridge[k] = polarity[k]*v_dc/2 + (1 - polarity[k]^2)*R_off*i[k];
  end for;
  i_dc = polarity*(i - v_bridge/R_off)/2;
  connect(p, line.p)
    annotation(Line(points={{-100, 0}, {-10, 0}}, color={0, 0, 255}));
  connect(line.n, bridge.p)
    annotation(Line(points={{10, 0}, {40, 0}}, color={0, 0, 255}));
  connect(close, line.close)
    annotation(Line(points={{-40, -100}, {-40, -40}, {-4, -40}, {-4, -10}}, color={255, 0, 255}));
  connect(line.closed, closed)
    annotation(Line(points={{4, -10}, {4, -40}, {40, -40}, {40, -100}}, color={255, 0, 255}));
  annotation(Documentation(info="<html>
    <p>Three diode legs with a capacitor and a resistor on their DC side. Commutation overlap and
    discontinuous conduction are there. v_0 is the voltage of the floating DC midpoint. See
    <a href=\"modelica://Pycosim.Interfaces.Rectifier\">Interfaces.Rectifier</a>.</p>
    <pre>
    L di[k]/dt = p.v[k] - v_0 - v_bridge[k]
    v_bridge[k] = R_off i[k], limited to between -v_dc/2 and v_dc/2
    C dv_dc/dt = i_dc - v_dc/R
    </pre>
    <p><b>Not modelled:</b> the forward voltage and the reverse recovery of the diodes.</p>
    </html>"));
end Rectifier;
