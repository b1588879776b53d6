"""A recorded grid voltage and frequency: which columns of a table they are, and in what units."""

import hashlib
import math
import re
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pycosim.components.profile_format import GridProfileFormat
from pycosim.components.values import Base
from pycosim.errors import InputError
from pycosim.tabular import Column, Header, Series, find_header, listed, read_series

_KEY = "grid.profile_format"
_QUALIFIERS = {"rms", "avg", "average", "mean", "grid", "system", "measured", "value", "magnitude"}
_V = r"(?:v|u|volts?|voltage|(?:netz)?spannung|tension|tensión)(?:rms|eff)?"
_F = r"(?:f|freq|frequency|(?:netz)?frequenz|fréquence|frequence|frecuencia)"
_VOLTAGE, _FREQUENCY = re.compile(_V), re.compile(_F)
_DEVIATION = re.compile(rf"(?:d|δ|delta){_F}|{_F}(?:dev|deviation|abweichung)")
_PHASE = re.compile(rf"(?=.*{_V})(?:{_V})?(?:phase)?l?([123abc])(n|l?[123abc])?(?:{_V}|rms)?")
_ROUNDING = 0.02  # pu by which one line-to-line voltage may exceed the other two together
_LINE_TO_LINE = 1.5  # pu, above which a first row cannot be phase to neutral


class _Balanced(NamedTuple):
    time: Sequence[float]
    """s, never falling. A time that is repeated is a step."""
    voltage: Sequence[float] | None
    """V rms, line to line with three phases."""
    frequency: Sequence[float] | None
    """Hz."""


class Profile(_Balanced):
    """Points that the grid's source passes through. A column that the file lacks is None."""

    magnitudes: tuple[Sequence[float], ...] | None = None
    """pu, of each phase, where they differ. `voltage` is then their mean."""
    angles: tuple[Sequence[float], ...] | None = None
    """rad, by which each phase leads its balanced position, from line-to-line voltages."""


class _Packed(array):
    """Floats in 8 bytes each, which compare like a tuple of them."""

    def __eq__(self, other: object) -> bool:
        return tuple(self) == other if isinstance(other, tuple) else super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other


def read_profile(
    path: Path, base: Base, given: GridProfileFormat | None
) -> tuple[Profile, list[str]]:
    """Read time, voltage and frequency. Values in pu are of `base`, that of the grid's bus.

    The warnings say what was left out or assumed. Each completes a sentence about the key.
    """
    given = given or GridProfileFormat()
    header = find_header(path, given.options(_KEY), _is_known)
    with path.open("rb") as file:
        key = path, hashlib.file_digest(file, "sha256").digest(), base, given.model_dump_json()
    if not (found := _last_read.get(key)):
        _last_read.clear()
        found = _last_read[key] = _read(header, base, given)
    return found


_last_read: dict[object, tuple[Profile, list[str]]] = {}
"""Every case of a sweep is a new scenario with the same profile, which may take seconds to read."""


def _read(header: Header, base: Base, given: GridProfileFormat) -> tuple[Profile, list[str]]:
    columns = {"voltage": _voltage_columns(header, base), "frequency": _frequency_column(header)}
    _check_missing(header, columns, base)
    V, f = base.voltage, base.frequency
    units = {
        "voltage": {"V": 1.0, "kV": 1e3, "pu": V, "%": V / 100},
        "frequency": {"Hz": 1.0, "mHz": 1e-3, "pu": f, "%": f / 100, "rad/s": 1 / math.tau},
    }
    scales, typical = {}, {}
    for quantity, nominal in (("voltage", V), ("frequency", f)):
        for column in columns[quantity]:
            scales[column] = header.scale(quantity, column, units[quantity])
            typical[column] = None if _is_deviation(column, given) else nominal / scales[column]
    if len(scales) < sum(map(len, columns.values())):
        raise InputError(f"{header.place}: a column is used twice. Correct {_KEY}.columns.")
    series = read_series(header, typical)
    for column, scale in scales.items():
        series.values[column] *= scale
    warnings = [*_about_unused(header, series, columns, base), *about_gaps(series)]
    warnings += series.warnings
    voltage = frequency = magnitudes = angles = None
    if columns["voltage"]:
        phases, to_neutral = _voltages(header, series, columns["voltage"], base, given, warnings)
        voltage = packed(phases.mean(axis=0) if len(phases) > 1 else phases[0])
        if (phases != phases[0]).any():
            phases = phases / base.voltage
            if not to_neutral:
                phases = _star_of(series, phases, warnings)
                angles = tuple(map(packed, np.unwrap(np.angle(phases))))
            magnitudes = tuple(map(packed, np.abs(phases)))
    for column in columns["frequency"]:
        frequency = packed(_frequency(header, series, column, base, given, warnings))
    profile = Profile(packed(series.time), voltage, frequency)
    profile.magnitudes, profile.angles = magnitudes, angles
    return profile, warnings


def packed(values: np.ndarray) -> Sequence[float]:
    """The values as plain floats, in little memory."""
    return _Packed("d", values.tobytes())


def _name(column: Column) -> str:
    return "".join(word for word in column.words if word not in _QUALIFIERS)


def _is_known(column: Column) -> bool:
    return any(x.fullmatch(_name(column)) for x in (_VOLTAGE, _FREQUENCY, _DEVIATION, _PHASE))


def _is_deviation(column: Column, given: GridProfileFormat) -> bool:
    return bool(_DEVIATION.fullmatch(_name(column)) if given.deviation is None else given.deviation)


def _named(header: Header, quantity: str, pattern: re.Pattern[str]) -> list[Column]:
    """The column whose heading fits, if any. A bare heading comes before a qualified one."""
    taken = [column for other in header.options.columns for column in header.chosen(other) or ()]
    found = [x for x in header.columns if pattern.fullmatch(_name(x)) and x not in taken]
    found = [column for column in found if len(column.words) == 1] or found
    if len(found) > 1:
        raise InputError(
            f"{header.place}: {listed(found)} each give the {quantity}. "
            f"Choose with {_KEY}.columns.{quantity}."
        )
    return found


def phase_of(column: Column) -> tuple[int, str] | None:
    """Which phase a voltage is, from 0, and what it is measured against: "n", "line" or "".

    Line to line, the phases are ab, bc and ca.
    """
    match = _PHASE.fullmatch(_name(column))
    if not match:
        return None
    phases = ["123abc".index(x[-1]) % 3 for x in match.groups() if x and x != "n"]
    return ((4 - sum(phases)) % 3, "line") if len(phases) == 2 else (phases[0], match[2] or "")


def phase_sets(header: Header) -> Iterator[list[Column]]:
    """Each set of one voltage for each phase. Phase to neutral has the zero sequence too."""
    for against in ("n", "line", ""):
        phases = {
            x: phase[0] for x in header.columns if (phase := phase_of(x)) and phase[1] == against
        }
        if sorted(phases.values()) == [0, 1, 2]:
            yield sorted(phases, key=phases.__getitem__)


def _voltage_columns(header: Header, base: Base) -> list[Column]:
    chosen = header.chosen("voltage")
    if chosen is not None:
        if len(chosen) not in (0, 1, base.phases):
            allowed = "one or three" if base.phases == 3 else "one, since base.phases is 1"
            raise InputError(
                f"{header.place}: {_KEY}.columns.voltage has {len(chosen)} columns, and must have "
                f"{allowed}."
            )
        return chosen
    if found := _named(header, "voltage", _VOLTAGE):
        return found
    phases = {column: phase[1] for column in header.columns if (phase := phase_of(column))}
    if len(phases) == 1:
        ((column, against),) = phases.items()
        # VA may be a power, and with three phases V1 may be the positive sequence.
        if against == "n" or ("1" in _name(column) and (against or base.phases == 1)):
            return [column]
    return next(phase_sets(header), []) if base.phases == 3 else []


def _frequency_column(header: Header) -> list[Column]:
    chosen = header.chosen("frequency")
    if chosen is None:
        return _named(header, "frequency", _FREQUENCY) or _named(header, "frequency", _DEVIATION)
    if len(chosen) > 1:
        raise InputError(f"{header.place}: {_KEY}.columns.frequency must be one column.")
    return chosen


def _missing(header: Header, columns: dict[str, list[Column]]) -> list[str]:
    """The quantities that were not found, and that the user did not leave out."""
    return [name for name in columns if not columns[name] and name not in header.options.columns]


def _hint(header: Header, missing: list[str], base: Base) -> str:
    key = f"{_KEY}.columns.{missing[0]}" if len(missing) == 1 else f"{_KEY}.columns"
    if "voltage" in missing and base.phases == 1 and any(phase_sets(header)):
        return f"Three voltages need base.phases = 3. To follow one of them, name it in {key}"
    return f"To use a column, name it in {key}"


def _check_missing(header: Header, columns: dict[str, list[Column]], base: Base) -> None:
    missing = _missing(header, columns)
    if not any(columns.values()):
        raise InputError(
            f"{header.place}: none of {listed(header.columns)} is used as voltage or frequency. "
            f"{_hint(header, missing, base)}."
        )
    for quantity in missing:
        if quantity in header.options.units:
            raise InputError(
                f"{header.place}: {_KEY}.units.{quantity} is given, and no column is known as the "
                f"{quantity}. {_hint(header, [quantity], base)}."
            )
        for column in header.columns:
            if quantity[:4] in _name(column) and not _is_known(column):
                raise InputError(
                    f'{header.place}: "{column.heading}" is not a known column. Did you mean '
                    f"{quantity}? Name it in {_KEY}.columns.{quantity}, or set that to []."
                )


def _about_unused(
    header: Header, series: Series, columns: dict[str, list[Column]], base: Base
) -> Iterator[str]:
    missing = _missing(header, columns)
    if missing and series.unused:
        yield (
            f"gives no {missing[0]}, and {listed(series.unused)} "
            f"{'is' if len(series.unused) == 1 else 'are'} not used. "
            f"{_hint(header, missing, base)}. Set that to [] if there is no {missing[0]}."
        )


def about_gaps(series: Series) -> Iterator[str]:
    """A warning on each column that has empty cells."""
    for column, lines in series.gaps.items():
        more = f" and {len(lines) - 1} more" if len(lines) > 1 else ""
        yield f'has no "{column.heading}" on line {lines[0]}{more}. Gaps are interpolated.'


def _voltages(
    header: Header,
    series: Series,
    columns: list[Column],
    base: Base,
    given: GridProfileFormat,
    warnings: list[str],
) -> tuple[np.ndarray, bool]:
    """The columns as rows, in V line to line, and whether they are of phases to neutral."""
    phases = []
    to_neutral = base.phases == 3 and _is_to_neutral(header, series, columns, base, given, warnings)
    for column in columns:
        values = series.values[column]
        _check(header, series, column, values < 0, "at least 0: it is an rms value")
        in_volts = header.unit("voltage", column) not in ("pu", "%")
        phases.append(values * math.sqrt(3) if to_neutral and in_volts else values)
    alone = len(phases) == 1 and base.phases == 3 and phase_of(columns[0])
    if alone and header.chosen("voltage") is None:
        warnings.append(f'has only "{columns[0].heading}", so all three phases follow it.')
    return np.array(phases), to_neutral


def _star_of(series: Series, sides: np.ndarray, warnings: list[str]) -> np.ndarray:
    """The phasors with no zero sequence that have these voltages (pu) for ab, bc and ca.

    Each is counted from its balanced position, and the positive sequence has no angle.
    """
    others = sides.sum(axis=0) - sides
    if (wrong := (sides - others).max(axis=0) > _ROUNDING).any():
        warnings.append(
            f"has a line-to-line voltage above the other two together on line "
            f"{series.lines[wrong.argmax()]}, and it is lowered to their sum. If they are to "
            f"neutral, set {_KEY}.line_to_line = false."
        )
    sides = np.minimum(sides, others)
    # |V_k|² = V1² + V2² + 2 V1 Re(V2 exp(-j 120° k)), for the sequences of the three sides.
    turns = np.exp(2j * np.pi / 3 * np.arange(3))[:, None]
    total, product = (sides**2).mean(axis=0), (sides**2 * turns).mean(axis=0)
    positive = np.sqrt((total + np.sqrt(np.maximum(total**2 - 4 * abs(product) ** 2, 0))) / 2)
    negative = product / np.maximum(positive, 1e-12) * np.exp(1j * np.pi / 3)
    phasors: np.ndarray = positive + negative / turns
    return phasors


def _is_to_neutral(
    header: Header,
    series: Series,
    columns: list[Column],
    base: Base,
    given: GridProfileFormat,
    warnings: list[str],
) -> bool:
    if given.line_to_line is not None:
        return not given.line_to_line
    phase, first = phase_of(columns[0]), series.values[columns[0]][0]
    if header.unit("voltage", columns[0]) in ("pu", "%") or (phase and phase[1]):
        return not (phase and phase[1] == "line")
    expected = bool(phase) or len(columns) == 3
    level = first * math.sqrt(3) / base.voltage
    if level > _LINE_TO_LINE if expected else 0.9 < level < 1.1:
        warnings.append(
            f'starts at {first:.4g} V in "{columns[0].heading}" on a bus of {base.voltage:g} V, '
            f"and is read as line to line. Set {_KEY}.line_to_line to say what it is."
        )
        return False
    return expected


def _frequency(
    header: Header,
    series: Series,
    column: Column,
    base: Base,
    given: GridProfileFormat,
    warnings: list[str],
) -> np.ndarray:
    """The frequency in Hz."""
    values, unit = series.values[column], header.unit("frequency", column)
    size = abs(values).max() / base.frequency
    deviation = _is_deviation(column, given)
    if given.deviation is None and unit == "mhz" and size < 0.2:
        deviation = True  # No grid runs at a few hundred mHz.
    if not unit and (deviation or not 0.1 < size < 10):
        what = "a deviation" if deviation else f"{values[0]:g} on a grid of {base.frequency:g} Hz"
        raise InputError(
            f'{header.place}: "{column.heading}" is {what}, and has no unit. Give the unit in the '
            f'heading, as in "{column.heading} ({"mHz" if deviation else "pu"})", or in '
            f"{_KEY}.units.frequency."
        )
    if deviation:
        values = values + base.frequency
    hint = f"If it is a deviation from the base frequency, set {_KEY}.deviation = true"
    if values.max() > base.frequency / 2:
        hint = "If the reading is missing, leave the cell empty"
    _check(header, series, column, values <= 0, "above 0" if deviation else f"above 0. {hint}")
    far = np.abs(values / base.frequency - 1)
    if far.max() > 0.5:
        warnings.append(
            f"gives {values[far.argmax()]:g} Hz on line {series.lines[far.argmax()]}, and the base "
            f'frequency is {base.frequency:g} Hz. Check the unit of "{column.heading}".'
        )
    elif far.min() > 0.1:
        warnings.append(
            f"stays between {values.min():g} and {values.max():g} Hz, and the base frequency is "
            f"{base.frequency:g} Hz. Check base.frequency."
        )
    return values


def _check(header: Header, series: Series, column: Column, wrong: np.ndarray, rule: str) -> None:
    if wrong.any():
        line = series.lines[wrong.argmax()]
        raise InputError(f"{header.source.name}:{line}: {column.heading} must be {rule}.")
