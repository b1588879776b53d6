within Pycosim.ThreePhase;
model PoleBreaker "A switch in one to three phases, whose poles can open one by one"
  extends Interfaces.Poles(final switchable=true);
  extends Icons.Breaker;
  Interfaces.Plug n
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
equation
  n.i = -i_in;
  for k in 1:3 loop
    if used[k] then
      n.v[k] = v_in[k];
    else
      i_in[k] = 0;
    end if;
  end for;
  annotation(Documentation(info="<html>
    <p>A pole closes at once, and opens at the next zero of its own current. It is closed while
    close is true and its pole_on is 1. Put a Bus on each side, and G may then be 0.</p>
    <pre>
    closed: p.v - n.v = R_contact p.i
    open:   p.i = 0
    </pre>
    <p><b>Not modelled:</b> an arc, and a restrike.</p>
    </html>"));
end PoleBreaker;
