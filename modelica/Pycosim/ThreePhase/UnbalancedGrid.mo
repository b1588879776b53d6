within Pycosim.ThreePhase;
model UnbalancedGrid "A grid with a zero-sequence impedance, and its own voltage in each phase"
  extends Interfaces.Sinusoid;
  extends Interfaces.CoupledSource;
  parameter Boolean magnitudeRamps = false "Whether magnitude_slope is used";
  parameter Boolean angleRamps = false "Whether angle_slope is used";
  parameter Units.PerUnit unbalance = 0 "Negative sequence over positive, in phase in phase a";
  parameter Units.PerUnit magnitude[3] = {1, 1, 1} "Factor on each phase";
  parameter Units.Angle angle[3] = {0, 0, 0} "Lead of each phase on its balanced position";
  parameter Real magnitude_slope[3](each unit="1/s") = {0, 0, 0} "Its integral adds to magnitude";
  parameter Units.AngularFrequency angle_slope[3] = {0, 0, 0} "Its integral adds to angle";
  constant Units.Angle lag[3] = {0, 2*Units.pi/3, -2*Units.pi/3} "Lag of each phase";
  Units.PerUnit d_magnitude[3](each start=0, each fixed=magnitudeRamps) "Integral of its slope";
  Units.Angle d_angle[3](each start=0, each fixed=angleRamps) "Integral of its slope";
  Units.PerUnit distortion[3] "Sum of the harmonics";
protected
  Units.Angle shift[3] = angle + d_angle "Lead of each phase";
equation
  for k in 1:3 loop
    v[k] = sqrt(2/3)*(V + dV)*(magnitude[k] + d_magnitude[k])*(distortion[k]
      + cos(theta + phase)*(cos(shift[k] - lag[k]) + unbalance*cos(shift[k] + lag[k]))
      - sin(theta + phase)*(sin(shift[k] - lag[k]) + unbalance*sin(shift[k] + lag[k])));
    if harmonics > 0 then
      distortion[k] = amplitude*cos(order*(theta + phase + shift[k] - lag[k]));
    else
      distortion[k] = 0;
    end if;
  end for;
  if magnitudeRamps then
    der(d_magnitude) = magnitude_slope;
  else
    d_magnitude = {0, 0, 0};
    assert(magnitude_slope*magnitude_slope <= 0, "magnitude_slope needs magnitudeRamps = true.");
  end if;
  if angleRamps then
    der(d_angle) = angle_slope;
  else
    d_angle = {0, 0, 0};
    assert(angle_slope*angle_slope <= 0, "angle_slope needs angleRamps = true.");
  end if;
  annotation(Documentation(info="<html>
    <p>Each phase is that of <a href=\"modelica://Pycosim.ThreePhase.Grid\">Grid</a>, scaled by
    its magnitude and advanced by its angle. With these, any three phasors can be given, and so
    any type of sag.</p>
    <pre>
    v[k] = sqrt(2/3) V magnitude[k] cos(theta + phase + angle[k] - lag[k]),
      plus unbalance and harmonics
    </pre>
    <p><b>Not modelled:</b> inertia and governors: nothing acts back on the source.</p>
    </html>"));
end UnbalancedGrid;
