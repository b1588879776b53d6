"""An entry in a map of signals: a name, or a table with `signal` and `scale`."""

from typing import Annotated

from pydantic import BeforeValidator

from pycosim.components.table import BadKeyError, Real, Table, entry


class ScaledSignal(Table):
    """A signal, times a factor."""

    signal: str = entry("The name of a recorded signal.")
    scale: Real = entry("What it is multiplied by.", "", 1.0)


def _as_table(value: object) -> object:
    if not isinstance(value, str | dict | ScaledSignal):
        raise BadKeyError((), "must be a signal's name, or a table with `signal` and `scale`.")
    return {"signal": value} if isinstance(value, str) else value


SignalSource = Annotated[
    ScaledSignal, BeforeValidator(_as_table, json_schema_input_type=str | ScaledSignal)
]
