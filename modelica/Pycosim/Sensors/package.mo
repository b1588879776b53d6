within Pycosim;
package Sensors "Ideal sensors"
  annotation(Documentation(info="<html>
    <p>Sensors that take no power, and have no delay, noise or range. Each has a real output.</p>
    </html>"));
end Sensors;
