within Pycosim;
package Sources "Ideal sources, and the DC side of an inverter"
  annotation(Documentation(info="<html>
    <p>Each source holds its pin at a voltage to ground, with no internal impedance.</p>
    </html>"));
end Sources;
