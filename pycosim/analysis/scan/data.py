"""The numbers of a scan, from which its tables and figures are made."""

from dataclasses import dataclass

from pycosim.analysis.scan.admittance import Admittance
from pycosim.analysis.scan.nyquist import Nyquist
from pycosim.components.values import Impedance


@dataclass(frozen=True, repr=False, kw_only=True)
class ScanData:
    """The fields of a `Scan`."""

    scenario: str
    inverter: str
    phases: int
    frequency: float
    """Of the fundamental (Hz)."""
    voltage: float
    """At its bus (V rms, line to line with three phases)."""
    power: complex
    """P + jQ that it delivers there (W, var)."""
    model: Admittance | None
    injection: Admittance | None
    difference: float | None
    """The most by which the injection differs from the model, as a part of the model's norm."""
    grid: Impedance
    """The R and L that have the network's positive-sequence impedance next to the fundamental."""
    network: str
    """What the margins are against, in words."""
    own_network: bool
    """Whether that is the scenario's network, and not a grid in its place."""
    nyquist: Nyquist
    on_ideal_source: str
    """The verdict of `stability`, or with no model "settles" or "does not settle"."""
    on_grid: str
    """Likewise, on `network`."""
    in_scenario: str
    """Likewise, of the inverter's island in the scenario."""
    reason: str
    """The reason for `in_scenario`."""
    at: float
    """The time (s) of the configuration."""
    was_open: bool
    """Whether the inverter's breaker is open at that time. The scan takes it as closed."""
    notes: tuple[str, ...]

    @property
    def admittance(self) -> Admittance:
        """The model's, or else the measured one."""
        return next(iter(self._found.values()))

    @property
    def _found(self) -> dict[str, Admittance]:
        methods = {"model": self.model, "injection": self.injection}
        return {method: found for method, found in methods.items() if found}
