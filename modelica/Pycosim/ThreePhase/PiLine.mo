within Pycosim.ThreePhase;
model PiLine "Pi sections with one to three coupled phases, and an optional breaker at p"
  extends Interfaces.Poles;
  extends Icons.PiLine;
  parameter Integer sections = 1 "Number of equal pi sections";
  parameter Boolean inductive = true "False if L is 0";
  parameter Boolean capacitive = false "Whether C is used";
  parameter Real R[3, 3](each unit="Ohm") = {{0.1, 0, 0}, {0, 0.1, 0}, {0, 0, 0.1}}
    "Series resistance matrix of the whole line";
  parameter Real L[3, 3](each unit="H") = {{2e-3, 0, 0}, {0, 2e-3, 0}, {0, 0, 2e-3}}
    "Series inductance matrix of the whole line";
  parameter Real C[3, 3](each unit="F") = {{0, 0, 0}, {0, 0, 0}, {0, 0, 0}}
    "Nodal capacitance matrix of the whole line. Its mutual terms are negative";
  parameter Units.Time tau = 3e-7 "C times the resistance in series with it";
  Interfaces.Plug n
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  Units.Voltage v[sections + 1, 3] "Voltages at the ends of the sections, from p to n";
  Units.Current i_L[sections, 3](each start=0) "Series currents, towards n";
  Units.Voltage v_C[sections + 1, 3](each start=0) "Capacitor voltages";
protected
  Real di_L[sections, 3](each unit="A/s") "Derivative of i_L";
  Units.VoltageSlope dv_C[sections + 1, 3] "Derivative of v_C";
  Units.Current i_C[sections + 1, 3] "Charging currents";
initial equation
  for k in 1:3 loop
    for s in 1:sections loop
      if used[k] and inductive then
        i_L[s, k] = 0;
      end if;
    end for;
    for s in 1:sections + 1 loop
      if used[k] and capacitive then
        v_C[s, k] = 0;
      end if;
    end for;
  end for;
equation
  for k in 1:3 loop
    v[1, k] = v_in[k];
    v[sections + 1, k] = if used[k] then n.v[k] else 0;
    i_in[k] = i_L[1, k] + i_C[1, k];
    n.i[k] = i_C[sections + 1, k] - i_L[sections, k];
    for s in 1:sections loop
      if not used[k] then
        i_L[s, k] = 0;
        di_L[s, k] = 0;
      elseif inductive then
        L[k, :]*di_L[s, :] + R[k, :]*i_L[s, :] = sections*(v[s, k] - v[s + 1, k]);
        der(i_L[s, k]) = di_L[s, k];
      else
        R[k, :]*i_L[s, :] = sections*(v[s, k] - v[s + 1, k]);
        di_L[s, k] = 0;
      end if;
    end for;
    for s in 1:sections + 1 loop
      if used[k] and capacitive then
        i_C[s, k] = (if s == 1 or s > sections then 0.5 else 1)/sections*(C[k, :]*dv_C[s, :]);
        dv_C[s, k] = (v[s, k] - v_C[s, k])/tau;
        der(v_C[s, k]) = dv_C[s, k];
      else
        i_C[s, k] = 0;
        dv_C[s, k] = 0;
        v_C[s, k] = 0;
      end if;
    end for;
    for s in 2:sections loop
      if used[k] then
        i_L[s - 1, k] = i_L[s, k] + i_C[s, k] + G*v[s, k];
      else
        v[s, k] = 0;
      end if;
    end for;
  end for;
  annotation(Documentation(info="<html>
    <p>Each section has its part of R and L in series, and half its part of C at each end. The
    rows and columns of a phase that is not used have no effect. From sequence values, a diagonal
    term is (Z0 + 2 Z1)/3, and a mutual term is (Z0 - Z1)/3.</p>
    <p>Each capacitance has a small resistance in series, for a loss tangent of w*tau. So the
    capacitors of several lines can meet at a bus, or be switched onto one, and resonances far
    above the fundamental die out at the rate w^2*tau/2.</p>
    <pre>
    L di_L[s]/dt + R i_L[s] = sections (v[s] - v[s + 1])
    tau dv_C[s]/dt = v[s] - v_C[s]
    i_C[s] = C/sections dv_C[s]/dt, and half of that at p and n
    </pre>
    <p><b>Not modelled:</b> skin effect, an earth return that depends on frequency, and a neutral
    conductor of its own.</p>
    </html>"));
end PiLine;
