"""`Sensed.inputs` and `Command.log` as flat lists of numbers."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

_SUFFIXES = {"number": ("",), "dq": ("_d", "_q"), "one phase": ("",), "phases": ("_a", "_b", "_c")}
_FORMS = {
    "number": "a real number",
    "dq": "a complex number",
    "one phase": "a tuple of one phase",
    "phases": "a tuple of three phases",
}


class Channel(NamedTuple):
    """One entry of the inputs or of the log."""

    name: str
    form: Literal["number", "dq", "one phase", "phases"] = "number"

    @property
    def suffixes(self) -> tuple[str, ...]:
        """What follows the name, for each of its numbers."""
        return _SUFFIXES[self.form]


class _Inputs(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise LookupError(
            f"sensed.inputs has no {name!r}. Give the inverter a key such as "
            f'inputs = {{ {name} = "pcc.v" }}.'
        )


NO_INPUTS: Mapping[str, Any] = _Inputs()


def names_of(channels: Sequence[Channel]) -> list[str]:
    """Name each number."""
    return [channel.name + suffix for channel in channels for suffix in channel.suffixes]


def inputs_from(channels: Sequence[Channel], values: Sequence[float]) -> Mapping[str, Any]:
    """Give `Sensed.inputs` for the flat values."""
    inputs, start = _Inputs(), 0
    for channel in channels:
        stop = start + len(channel.suffixes)
        inputs[channel.name] = (
            values[start] if channel.form == "number" else tuple(values[start:stop])
        )
        start = stop
    return inputs


def flattened(channels: Sequence[Channel], values: Mapping[str, Any]) -> list[float]:
    """Give the numbers of a log, or of the inputs, in the order of the channels."""
    names = [channel.name for channel in channels]
    if set(values) != set(names):
        raise ValueError(
            f"Command.log has {', '.join(map(str, values)) or 'nothing'} here, and had "
            f"{', '.join(names) or 'nothing'} in a trial step before the run. Give "
            "Command(..., log=...) the same names in every step."
        )
    numbers: list[float] = []
    for channel in channels:
        value = values[channel.name]
        is_sequence = hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0
        if channel.form == "dq" and not is_sequence:
            numbers += [value.real, value.imag]
        elif channel.form == "number" and not (is_sequence or isinstance(value, complex)):
            numbers.append(1.0 * value)
        elif "phase" in channel.form and is_sequence and len(value) == len(channel.suffixes):
            numbers += [1.0 * x for x in value]
        else:
            raise TypeError(
                f"log[{channel.name!r}] was {_FORMS[channel.form]} in a trial step before the run, "
                "and must be one in every step."
            )
    return numbers
