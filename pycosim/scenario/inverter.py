"""The tables of an inverter and of its controller."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict

from pycosim.scenario.network import SeriesBranch, Sync
from pycosim.scenario.table import Count, Flag, Real, Table, Whole, entry


class Filter(Table):
    """The output filter, per phase: LC, or LCL when L2 is given."""

    L: Real = entry("Inductance on the bridge's side.", "H", above=0, live=True)
    R: Real = entry("Resistance in series with L.", "ohm", 0.0, least=0, live=True)
    C: Real = entry("Capacitance, in star.", "F", above=0, live=True)
    R_d: Real = entry("Damping resistance in series with C.", "ohm", 0.0, least=0, live=True)
    L2: Real = entry("Inductance on the line's side.", "H", 0.0, least=0, live=True)
    R2: Real = entry("Resistance in series with L2.", "ohm", 0.0, least=0, live=True)


class Sensors(Table):
    """Noise and quantisation of what the controller reads. Recorded signals stay exact."""

    noise_v: Real = entry("White noise on AC voltages, rms.", "V", 0.0, least=0)
    noise_i: Real = entry("White noise on currents, rms.", "A", 0.0, least=0)
    bits: Count | None = entry(
        "Resolution of the converter. Default: exact.", "", None, least=2, most=32
    )
    range_v: Real | None = entry(
        "Voltages are read from minus to plus this. Default: twice the nominal peak.",
        "V",
        None,
        above=0,
    )
    range_i: Real | None = entry(
        "Currents are read from minus to plus this. Default: four times the rated peak.",
        "A",
        None,
        above=0,
    )


class DcLink(Table):
    """A DC capacitor, fed by a current-limited source that holds it at `v_dc`."""

    C: Real = entry("Capacitance.", "F", above=0, live=True)
    i_max: Real = entry("The most current that the source gives.", "A", least=0, live=True)
    i_min: Real | None = entry(
        "The least; 0 for a source that cannot absorb. Default: -i_max.",
        "A",
        None,
        most=0,
        live=True,
    )
    bandwidth: Real = entry("Of the source's voltage loop.", "rad/s", 100.0, above=0, live=True)


class Inverter(Table):
    """A bridge, its filter and the line to its bus."""

    forms = (("share", "reactive_share"), ("v_ref", "i_ref"))

    bus: str = entry("The bus that it feeds. Naming a bus makes it.")
    controller: str = entry("The name of a [controllers.NAME] table, or of a shipped type.")
    v_dc: Real = entry("DC voltage.", "V", above=0, live=True)
    filter: Filter = entry("The output filter.")
    line: SeriesBranch = entry("The line to the bus. Default: none.", "", SeriesBranch())
    share: Real | None = entry(
        "Power delivered at its bus at nominal voltage, as a part of the base power. "
        "Default: equal parts for all inverters and generators.",
        "pu",
        None,
        live=True,
    )
    reactive_share: Real | None = entry(
        "Reactive power, likewise. Default: 0.", "pu", None, live=True
    )
    v_ref: Real | None = entry(
        "In place of `share`: the voltage setpoint v0, peak, phase to neutral. Default: nominal.",
        "V",
        None,
        above=0,
        live=True,
    )
    i_ref: tuple[Real, Real] | None = entry(
        "In place of `share`: the current setpoint i0 as [d, q], peak. Default: [0, 0].",
        "A",
        None,
        live=True,
    )
    rating: Real | None = entry(
        "Rated power, which scales the default droops. Default: an equal part of the base power, "
        "or of all inverters' setpoints together if that is more.",
        "VA",
        None,
        above=0,
    )
    i_max: Real | None = entry(
        "Peak limit on the inductor current. Default: none.", "A", None, above=0, live=True
    )
    bridge: Literal["averaged", "switched"] = entry("The bridge's model.", "", "averaged")
    pwm: Literal["unipolar", "bipolar"] = entry(
        "Modulation of a switched single-phase bridge.", "", "unipolar"
    )
    dead_time: Real = entry("Dead time of a switched bridge.", "s", 0.0, least=0)
    wires: Annotated[Literal[3, 4], Whole] = entry(
        "With three phases: 4 joins the DC midpoint and the filter's star to the neutral.", "", 3
    )
    zero_sequence: Flag = entry(
        "With three wires: min-max injection, which gives 15 % more voltage.", "", False
    )
    sensors: Sensors | None = entry("Noise and quantisation. Default: ideal sensors.", "", None)
    dc_link: DcLink | None = entry("The DC side. Default: an ideal source.", "", None)
    closed: Flag = entry("Whether it is connected to its bus at the start.", "", True)
    sync: Sync = entry("The check before it connects.", "", Sync())


class ControllerTable(Table):
    """A controller's type. Its other keys are that type's settings."""

    model_config = ConfigDict(extra="allow")

    type: str = entry('A shipped type, "file.py:Class" for your own, or "fmu".')

    @property
    def given(self) -> dict[str, Any]:
        """The settings as the scenario gives them, unchecked and without defaults."""
        return dict(self.model_extra or {})


class FmuSettings(Table):
    """An FMU as an inverter's controller."""

    file: str = entry("The .fmu file, from the scenario's folder.")
    signals: dict[str, str] = entry("Our signal names to the FMU's, where they differ.", "", {})
    parameters: dict[str, Real | Flag] = entry("Values for its parameters.", "", {}, live=True)
