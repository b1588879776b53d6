within Pycosim;
package Switching "The logic of breaker poles and bridge legs"
  constant Real idle(unit="1/s") = 1000
    "Decay of a state that is out of the circuit, so that it is no undamped mode of the model";
end Switching;
