within Pycosim.Interfaces;
partial model Grid "The angle and magnitude of a grid's source, and its impedance"
  extends Switchable;
  extends Sinusoid;
  parameter Boolean inductive = true "False if L is 0";
  parameter Units.Resistance R = 0.02 "Series resistance";
  parameter Units.Inductance L = 0.2e-3 "Series inductance";
  annotation(Documentation(info="<html>
    <p>The parameters of a Thevenin equivalent: the source of
    <a href=\"modelica://Pycosim.Interfaces.Sinusoid\">Interfaces.Sinusoid</a>, which gives theta
    and dV, behind R and L, with an optional breaker.</p>
    </html>"));
end Grid;
