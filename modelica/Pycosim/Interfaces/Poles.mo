within Pycosim.Interfaces;
partial model Poles "A plug with one to three phases, and an optional breaker behind it"
  extends Switchable;
  parameter Boolean used[3] = {true, true, true} "The phases that it has";
  parameter Real pole_on[3] = {1, 1, 1} "0 opens that pole alone, and 1 lets it follow close";
  parameter Units.Resistance R_contact = 1e-5 "Resistance of a closed pole";
  parameter Units.Conductance G = 1e-7 "Leak to ground of each inner node";
  Plug p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Units.Current i[3] "Currents into p, which are exactly 0 in an open pole";
  Units.Voltage v_in[3] "Voltages behind the breaker";
  Units.Current i_in[3] "Currents into what is behind the breaker";
  Switching.SinglePole pole[3](i=i, on=pole_on) if switchable
    annotation(Placement(transformation(extent={{-10, -70}, {10, -50}})));
protected
  SwitchOutput contact[3] "Whether each pole is closed";
equation
  closed = contact[1] and used[1] or contact[2] and used[2] or contact[3] and used[3];
  for k in 1:3 loop
    connect(close, pole[k].close)
      annotation(Line(points={{-40, -100}, {-40, -60}, {-10, -60}}, color={255, 0, 255}));
    connect(pole[k].closed, contact[k]);
  end for;
  if not switchable then
    contact = {true, true, true};
    assert(min(pole_on) > 0.5, "pole_on needs switchable = true.");
  end if;
  for k in 1:3 loop
    i[k] = if contact[k] then p.i[k] else 0;
    if not used[k] then
      v_in[k] = 0;
      p.i[k] = 0;
    elseif switchable then
      p.i[k] = if contact[k] then (p.v[k] - v_in[k])/R_contact else 0;
      p.i[k] = i_in[k] + G*v_in[k];
    else
      v_in[k] = p.v[k];
      p.i[k] = i_in[k];
    end if;
  end for;
  annotation(Icon(graphics={Line(points={{-100, 0}, {-90, 0}}, color={0, 0, 255})}),
  Documentation(info="<html>
    <p>Each pole is a contact of its own in front of the component, which gives one equation
    between v_in and i_in for each phase. So a phase whose pole is open still takes the voltage
    that the other phases induce in it. A phase that is not used has v_in = 0, and the component
    sets its i_in to 0.</p>
    <pre>
    closed: p.v - v_in = R_contact p.i
    open:   p.i = 0
    p.i = i_in + G v_in
    </pre>
    <p><b>Not modelled:</b> an arc, and a restrike.</p>
    </html>"));
end Poles;
