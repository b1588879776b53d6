within Pycosim;
package ThreePhase "Components with three phases"
  constant Real alpha[3] = {1, -0.5, -0.5} "Each phase's part of the alpha axis";
  constant Real beta[3] = {0, 0.8660254037844386, -0.8660254037844386}
    "Each phase's part of the beta axis";
  annotation(Documentation(info="<html>
    <p>Each terminal is an <a href=\"modelica://Pycosim.Interfaces.Plug\">Interfaces.Plug</a> with
    the phases a, b and c, and the neutral is the ideal ground. The phases are modelled one by one,
    so unbalance and zero sequence are there. <code>alpha</code> and <code>beta</code> are the
    columns of the inverse Clarke transform.</p>
    </html>"));
end ThreePhase;
