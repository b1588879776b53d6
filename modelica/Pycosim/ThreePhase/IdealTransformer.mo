within Pycosim.ThreePhase;
model IdealTransformer "A grounded star at p, and a grounded star or a delta at n"
  extends Icons.Transformer;
  parameter Integer clock = 0 "0 for a star at n; for a delta, 1 if n lags by 30 degrees, or 11";
  parameter Real ratio = 1 "Line voltage at p over that at n";
  Interfaces.Plug p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.Plug n
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
equation
  if clock == 0 then
    p.v = ratio*n.v;
    n.i = -ratio*p.i;
  elseif clock == 1 then
    p.v = ratio/sqrt(3)*(n.v - {n.v[2], n.v[3], n.v[1]});
    n.i = -ratio/sqrt(3)*(p.i - {p.i[3], p.i[1], p.i[2]});
  else
    p.v = ratio/sqrt(3)*(n.v - {n.v[3], n.v[1], n.v[2]});
    n.i = -ratio/sqrt(3)*(p.i - {p.i[2], p.i[3], p.i[1]});
  end if;
  assert(clock == 0 or clock == 1 or clock == 11, "clock must be 0, 1 or 11.");
  annotation(Documentation(info="<html>
    <p>With <code>clock = 0</code>, both windings are grounded stars:</p>
    <pre>
    p.v = ratio n.v
    n.i = -ratio p.i
    </pre>
    <p>With 1 or 11, each winding of the star faces a line voltage of the delta. Zero-sequence
    current then flows at <code>p</code> only.</p>
    <p><b>Not modelled:</b> leakage, losses and magnetising current. It passes DC.</p>
    </html>"));
end IdealTransformer;
