within Pycosim.Interfaces;
partial model Switchable "A component that can have a breaker"
  parameter Boolean switchable = false "Whether it has a breaker";
  SwitchInput close if switchable "True closes the breaker at once; false opens it"
    annotation(Placement(transformation(origin={-40, -100}, extent={{-10, -10}, {10, 10}},
      rotation=90)));
  SwitchOutput closed "Whether some pole conducts"
    annotation(Placement(transformation(origin={40, -100}, extent={{-10, -10}, {10, 10}},
      rotation=270)));
  annotation(Documentation(info="<html>
    <p>With <code>switchable = true</code>, the component has a
    <a href=\"modelica://Pycosim.Switching.Pole\">Switching.Pole</a> in each phase, and the input
    <code>close</code> must be connected. <code>closed</code> stays true until the last pole has
    opened. With no breaker it is always true.</p>
    </html>"));
end Switchable;
