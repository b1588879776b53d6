within Pycosim.UsersGuide;
class StandardLibrary "Parts of the Modelica Standard Library"
  annotation(Documentation(info="<html>
    <ul>
    <li>The pins of <code>Modelica.Electrical.Analog</code> connect to
    <a href=\"modelica://Pycosim.Interfaces.Pin\">Interfaces.Pin</a> directly. Connect the other pin
    of a shunt element to a ground, of either library.</li>
    <li>A plug of <code>Modelica.Electrical.Polyphase</code> holds an array of pins, and
    <a href=\"modelica://Pycosim.Interfaces.Plug\">Interfaces.Plug</a> holds arrays of voltages and
    currents. Join the two with
    <a href=\"modelica://Pycosim.ThreePhase.PolyphaseAdaptor\">ThreePhase.PolyphaseAdaptor</a>.</li>
    <li>The signals of <code>Modelica.Blocks</code> connect to
    <a href=\"modelica://Pycosim.Interfaces.SignalInput\">Interfaces.SignalInput</a> and
    <a href=\"modelica://Pycosim.Interfaces.SignalOutput\">Interfaces.SignalOutput</a>
    directly.</li>
    <li>Give every new part its value. A resistor with no value is taken as 1 Ohm, with a
    warning.</li>
    <li>To record a variable of a new part, list it in the scenario's <code>record.signals</code>,
    as in <code>heater.v</code> or <code>heater.*</code>. An event or a sweep changes its parameters
    by the same names, such as <code>heater.R</code>.</li>
    </ul>
    </html>"));
end StandardLibrary;
