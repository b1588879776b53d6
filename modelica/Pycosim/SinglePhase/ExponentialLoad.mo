within Pycosim.SinglePhase;
model ExponentialLoad "A load whose power goes with a power of its voltage, and can follow ramps"
  extends PowerLoad(source(v=u - R*2*factor*((k_P + dk_P)*P*u + (k_Q + dk_Q)*Q*u_lag)/squared));
  parameter Integer exponent = 1 "0 for constant power, 1 for current, 2 for impedance";
  parameter Boolean ramps = false "Whether the slopes are used";
  parameter Units.PerUnit k_P = 1 "Factor on P";
  parameter Units.PerUnit k_Q = 1 "Factor on Q";
  parameter Real k_P_slope(unit="1/s") = 0 "Its integral adds to k_P";
  parameter Real k_Q_slope(unit="1/s") = 0 "Its integral adds to k_Q";
  Units.PerUnit dk_P(start=0, fixed=ramps) "Integral of k_P_slope";
  Units.PerUnit dk_Q(start=0, fixed=ramps) "Integral of k_Q_slope";
  Units.PerUnit factor "Power over that at the nominal voltage";
equation
  if exponent == 0 then
    factor = 1;
  elseif exponent == 1 then
    factor = sqrt(squared/2)/V;
  else
    factor = squared/(2*V^2);
  end if;
  if ramps then
    der(dk_P) = k_P_slope;
    der(dk_Q) = k_Q_slope;
  else
    dk_P = 0;
    dk_Q = 0;
    assert(abs(k_P_slope) + abs(k_Q_slope) <= 0, "The slopes need ramps = true.");
  end if;
  assert(exponent >= 0 and exponent <= 2, "exponent must be 0, 1 or 2.");
  annotation(Icon(graphics={Text(extent={{20, 10}, {100, 40}}, textString="V^%exponent")}),
  Documentation(info="<html>
    <p>At the fundamental it draws (k_P P + j k_Q Q) (v/V)^exponent, and below v_min it is a
    constant impedance. To anything else it is the resistance that draws the apparent power of
    P and Q, so let these be the largest values of a profile.</p>
    <pre>
    S = ((k_P + dk_P) P + j (k_Q + dk_Q) Q) (v/V)^exponent
    ddk_P/dt = k_P_slope
    </pre>
    <p><b>Not modelled:</b> any dependence on frequency.</p>
    </html>"));
end ExponentialLoad;
