within Pycosim.Switching;
model Pole "A breaker pole: it closes at once, and opens at the next zero of its current"
  extends Icons.Breaker;
  input Units.Current i "Current through the pole" annotation(Dialog);
  Interfaces.SwitchInput close "The command"
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.SwitchOutput closed(start=false, fixed=true) "Whether it conducts"
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
  discrete Real direction(start=0, fixed=true) "Sign of the current when told to open";
  Boolean flowing(start=false, fixed=true) "False once the current has passed zero";
equation
  when not close then
    direction = sign(i);
  end when;
  // The current is watched only while an opening is pending, so other zeros cost no event.
  flowing = (if close then 1 elseif closed then direction*i else -1) > 0;
  closed = close or (pre(closed) and pre(flowing));
  annotation(Documentation(info="<html>
    <p><code>closed</code> becomes true with <code>close</code>. When <code>close</code> becomes
    false, the pole keeps the sign of its current, and opens when that sign changes. A current that
    never passes zero is never broken.</p>
    <p><b>Not modelled:</b> arcs, restrikes, current chopping and the operating time.</p>
    </html>"));
end Pole;
