within Pycosim;
package SinglePhase "Components with one phase"
  annotation(Documentation(info="<html>
    <p>Each terminal is one pin, and the return path is the ideal ground. The components of
    <a href=\"modelica://Pycosim.ThreePhase\">ThreePhase</a> have the same names and parameters.</p>
    </html>"));
end SinglePhase;
