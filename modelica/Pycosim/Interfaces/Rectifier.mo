within Pycosim.Interfaces;
partial model Rectifier "What diode-rectifier loads share"
  extends Switchable;
  extends Icons.Rectifier;
  parameter Units.Inductance L = 1e-3 "Inductance in each AC line";
  parameter Units.Capacitance C = 1e-3 "Capacitance on the DC side";
  parameter Units.Resistance R = 20 "Resistance on the DC side";
  parameter Units.Resistance R_off = 2e6 "Resistance of the bridge while its diodes block";
  Units.Voltage v_dc(start=0, fixed=true) "Voltage on the DC side";
  Units.Current i_dc "Current that the diodes give the DC side";
equation
  C*der(v_dc) = i_dc - v_dc/R;
  annotation(Documentation(info="<html>
    <p>The diodes are ideal, with R_off across the bridge's AC side. The bridge's voltage is then a
    continuous, piecewise linear function of the line current, and no diode can chatter. The
    capacitor starts empty.</p>
    <pre>
    C dv_dc/dt = i_dc - v_dc/R
    </pre>
    <p><b>Not modelled:</b> the forward voltage and the reverse recovery of the diodes.</p>
    </html>"));
end Rectifier;
