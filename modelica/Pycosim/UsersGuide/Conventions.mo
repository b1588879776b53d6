within Pycosim.UsersGuide;
class Conventions "Signs, parameters and start values"
  annotation(Documentation(info="<html>
    <ul>
    <li>Circuits are one-line diagrams. A pin carries a voltage to ground. Ground and neutral are
    one ideal conductor, so a source or a load has one pin.</li>
    <li>A current is positive into a pin. The current <code>i</code> of a source is into its bus,
    that of a load is from its bus, and that of a series element is from <code>p</code> to
    <code>n</code>.</li>
    <li>Values are in SI units. Variables are instantaneous. An AC voltage that is a parameter is
    rms, and line to line with three phases. A phase is that of a cosine, in radians.</li>
    <li>Boolean and Integer parameters choose the equations, and are fixed by the build. Real
    parameters can change while pycosim runs the model. A value that the structure cannot carry,
    such as <code>L &gt; 0</code> with <code>inductive = false</code>, stops the run with a
    message.</li>
    <li>Currents and AC capacitor voltages start at zero.</li>
    <li>Put a <a href=\"modelica://Pycosim.SinglePhase.Bus\">SinglePhase.Bus</a> or
    <a href=\"modelica://Pycosim.ThreePhase.Bus\">ThreePhase.Bus</a> on any node where only
    inductors and breakers meet. Its small leak gives the node a voltage, and makes the circuit
    stiff.</li>
    <li>With <code>switchable = true</code>, a component has a breaker and the input
    <code>close</code>.</li>
    </ul>
    </html>"));
end Conventions;
