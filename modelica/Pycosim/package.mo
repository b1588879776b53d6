within;
package Pycosim "Inverters and their networks, for co-simulation with discrete controllers"
  annotation(Documentation(info="<html>
    <p>Electromagnetic transient (EMT) models of inverters, loads, lines, transformers, machines and
    grids, with one phase or three. The library needs no other library, and parts of the Modelica
    Standard Library connect to it.</p>
    <p>Start with the <a href=\"modelica://Pycosim.UsersGuide\">UsersGuide</a>, or simulate
    <a href=\"modelica://Pycosim.Examples.OpenLoopMicrogrid\">Examples.OpenLoopMicrogrid</a>.</p>
    </html>"));
end Pycosim;
