within Pycosim;
package Units "SI units, and pi"
  constant Real pi = 3.141592653589793;
  type Time = Real(unit="s")
    annotation(Documentation(info="<html>A real number with the unit s.</html>"));
  type Frequency = Real(unit="Hz")
    annotation(Documentation(info="<html>A real number with the unit Hz.</html>"));
  type FrequencySlope = Real(unit="Hz/s")
    annotation(Documentation(info="<html>A real number with the unit Hz/s.</html>"));
  type Angle = Real(unit="rad")
    annotation(Documentation(info="<html>A real number with the unit rad.</html>"));
  type AngularFrequency = Real(unit="rad/s")
    annotation(Documentation(info="<html>A real number with the unit rad/s.</html>"));
  type Voltage = Real(unit="V")
    annotation(Documentation(info="<html>A real number with the unit V.</html>"));
  type VoltageSlope = Real(unit="V/s")
    annotation(Documentation(info="<html>A real number with the unit V/s.</html>"));
  type Current = Real(unit="A")
    annotation(Documentation(info="<html>A real number with the unit A.</html>"));
  type Resistance = Real(unit="Ohm", min=0)
    annotation(Documentation(info="<html>A real number with the unit Ohm.</html>"));
  type Conductance = Real(unit="S", min=0)
    annotation(Documentation(info="<html>A real number with the unit S.</html>"));
  type Inductance = Real(unit="H", min=0)
    annotation(Documentation(info="<html>A real number with the unit H.</html>"));
  type Capacitance = Real(unit="F", min=0)
    annotation(Documentation(info="<html>A real number with the unit F.</html>"));
  type Flux = Real(unit="Wb")
    annotation(Documentation(info="<html>A real number with the unit Wb.</html>"));
  type Power = Real(unit="W")
    annotation(Documentation(info="<html>A real number with the unit W.</html>"));
  type ReactivePower = Real(unit="var")
    annotation(Documentation(info="<html>A real number with the unit var.</html>"));
  type ApparentPower = Real(unit="V.A")
    annotation(Documentation(info="<html>A real number with the unit V.A.</html>"));
  type PerUnit = Real(unit="1")
    annotation(Documentation(info="<html>A real number with the unit 1.</html>"));
  annotation(Documentation(info="<html>
    <p>The types of the library's quantities, so that it needs no other library. Each has the same
    unit as its counterpart in <code>Modelica.Units.SI</code>. <code>PerUnit</code> is a ratio to a
    base that the parameter's description names.</p>
    </html>"));
end Units;
