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
    <li>Give every new part its value. A resistor of the Modelica Standard Library with no value is
    1 Ohm.</li>
    </ul>
    </html>"));
end StandardLibrary;
