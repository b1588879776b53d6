within Pycosim;
package Interfaces "Connectors and partial models"
  annotation(Documentation(info="<html>
    <p>The connectors, and the parameters and equations that the single-phase and three-phase
    components share.</p>
    </html>"));
end Interfaces;
