within Pycosim;
package Switching "The logic of breaker poles and bridge legs"
  constant Real idle(unit="1/s") = 1000
    "Decay of a state that is out of the circuit, so that it is no undamped mode of the model";
  annotation(Documentation(info="<html>
    <p>The discrete logic that the components use. These classes have no pins: they say what
    conducts, and the component that holds them has the circuit's equations.</p>
    </html>"));
end Switching;
