within Pycosim.ThreePhase;
model RecordedGrid "A grid that plays back three recorded voltages"
  extends Interfaces.CoupledSource;
  parameter Units.Voltage v_start[3] = {0, 0, 0} "Voltages at time 0, phase to neutral";
  parameter Units.VoltageSlope v_slope[3] = {0, 0, 0} "Its integral adds to v_start";
  Units.Voltage dv[3](each start=0, each fixed=true, each nominal=100) "Integral of v_slope";
equation
  der(dv) = v_slope;
  v = v_start + dv;
  annotation(Documentation(info="<html>
    <p>Whoever steps the model sets v_slope anew at each sample, so that the voltages pass through
    the recorded points in straight lines.</p>
    <pre>
    v = v_start + dv
    ddv/dt = v_slope
    </pre>
    <p><b>Not modelled:</b> anything in the recording above half the sample rate.</p>
    </html>"));
end RecordedGrid;
