"""Three recorded instantaneous voltages, from a table or from COMTRADE, at the run's samples."""

import math
import re
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pycosim import limits
from pycosim.components.kinds.grid import Grid
from pycosim.components.profile_format import WaveformFormat
from pycosim.components.table import BadKeyError
from pycosim.components.values import Base
from pycosim.errors import InputError, did_you_mean
from pycosim.scenario.document import Document
from pycosim.scenario.profile import about_gaps, packed, phase_of, phase_sets
from pycosim.tabular import find_header, listed, read_series

MOST_SAMPLES = 1_000_000
_KEY = "grid.waveform_format"
_LEAST_ROWS_A_CYCLE = 8
_PLAUSIBLE = (0.5, 1.5)  # pu, of the rms voltage in the strongest cycle
_PHASE_NAMES = {
    "n": ("a|an|l1|l1n|1|r", "b|bn|l2|l2n|2|s", "c|cn|l3|l3n|3|t"),
    "line": ("ab|l12|l1l2|12|rs", "bc|l23|l2l3|23|st", "ca|l31|l3l1|31|tr"),
}


class Waveform(NamedTuple):
    """The grid's source at each sample of the run."""

    time: Sequence[float]
    """s"""
    phases: tuple[Sequence[float], ...]
    """V, phase to neutral."""
    warnings: tuple[str, ...]
    """Each completes a sentence about the key."""


class _Recording(NamedTuple):
    time: np.ndarray
    voltages: np.ndarray
    """V, with a row for each phase."""
    line_to_line: bool
    warnings: list[str]


def read_waveform(path: Path, grid: Grid, document: Document) -> Waveform:
    """Read the grid's recording, and interpolate it with a cubic spline."""
    from scipy.interpolate import CubicSpline

    base, given = document.base_at("grid"), grid.waveform_format or WaveformFormat()
    read = _comtrade if path.suffix.lower() in (".cfg", ".cff", ".dat") else _table
    time, voltages, line_to_line, warnings = read(path, base, given)
    if line_to_line if given.line_to_line is None else given.line_to_line:
        voltages = (voltages - voltages[[2, 0, 1]]) / 3
    time, period = time - time[0], 1 / base.frequency
    _check_times(path, time, period)
    step = float(np.median(np.diff(time)))
    # N rows cover N steps, so the spline may run on for one.
    end = grid.waveform_start + time[-1] + step
    if (document.samples - 1) / document.sample_rate > end * (1 + 1e-9):
        cause = f"is {document.stop_time:g} s, and the grid's waveform ends at {end:.6g} s."
        raise BadKeyError(("stop_time",), cause)
    if document.samples > MOST_SAMPLES:
        cause = f"{document.samples} samples, and the limit for a waveform is {MOST_SAMPLES}."
        raise BadKeyError(("stop_time",), f"is {document.stop_time:g} s, which is {cause}")
    samples = np.arange(document.samples + 1) / document.sample_rate
    played = samples - grid.waveform_start
    spline = CubicSpline(time, voltages, axis=1)
    values = spline(np.where(played < 0, played % period, played))
    if step * document.sample_rate < 0.99:
        warnings.append(
            f"has {1 / step:.4g} rows a second, and is read at the sample rate. Whatever it holds "
            "above half of that is aliased."
        )
    warnings += _about_content(spline, time[-1], base)
    return Waveform(packed(samples), tuple(map(packed, values)), tuple(warnings))


def _check_times(path: Path, time: np.ndarray, period: float) -> None:
    steps = np.diff(time)
    if (steps <= 0).any():
        raise InputError(
            f"{path}: the time does not rise after {time[(steps <= 0).argmax()]:g} s. Save the "
            "times with more digits."
        )
    if time[-1] < period * (1 - 1 / _LEAST_ROWS_A_CYCLE):
        raise InputError(f"{path}: this lasts {time[-1]:g} s, and must have a whole cycle.")
    if steps.max() > period / _LEAST_ROWS_A_CYCLE * (1 + 1e-3):
        raise InputError(
            f"{path}: two rows are {steps.max():g} s apart, and a waveform needs at least "
            f"{_LEAST_ROWS_A_CYCLE} a cycle. Check the unit of time. Rms values go in grid.profile."
        )


def _about_content(spline: Any, length: float, base: Base) -> list[str]:
    """Judge the strongest cycle, which shows a wrong unit, frequency or order of phases."""
    cycles = min(max(1, int(length * base.frequency)), 1000)
    angles = math.tau * np.arange(cycles * 32).reshape(cycles, 32) / 32
    values = spline(angles / base.w) / base.v_peak
    rms = np.sqrt(2 * (values**2).mean(axis=(0, 2)))
    if not _PLAUSIBLE[0] < rms.max() < _PLAUSIBLE[1]:
        return [f"reaches {rms.max():.2g} pu on a bus of {base.voltage:g} V. Check its unit."]
    phasors = 2 * (values * np.exp(-1j * angles)).mean(axis=2)[:, rms.argmax()]
    turns = np.exp(2j * np.pi / 3 * np.arange(3))
    positive, negative = abs((phasors * turns).mean()), abs((phasors / turns).mean())
    if negative > max(positive, 0.5 * rms.max()):
        return [f"has its phases in the order a, c, b. Reorder them in {_KEY}.columns.voltage."]
    if positive < 0.5 * rms.max():
        return [f"has little positive sequence at {base.frequency:g} Hz. Check that it is no rms."]
    return []


def _scales(base: Base, line_to_line: bool) -> dict[str, float]:
    peak = base.v_peak * (math.sqrt(3) if line_to_line else 1)
    return {"V": 1.0, "kV": 1e3, "pu": peak, "%": peak / 100}


def _table(path: Path, base: Base, given: WaveformFormat) -> _Recording:
    header = find_header(path, given.options(_KEY), lambda column: bool(phase_of(column)))
    columns = header.chosen("voltage") or next(phase_sets(header), [])
    if len(set(columns)) != 3:
        raise InputError(
            f"{header.place}: a waveform needs three voltages, such as va, vb and vc, and there "
            f"are {listed(header.columns)}. Name three in {_KEY}.columns.voltage."
        )
    line_to_line = given.line_to_line
    if line_to_line is None:
        line_to_line = (phase_of(columns[0]) or (0, ""))[1] == "line"
    scales = [header.scale("voltage", x, _scales(base, line_to_line)) for x in columns]
    series = read_series(header, dict.fromkeys(columns))
    voltages = np.array([series.values[x] * k for x, k in zip(columns, scales, strict=True)])
    return _Recording(series.time, voltages, line_to_line, [*about_gaps(series)])


def _comtrade(path: Path, base: Base, given: WaveformFormat) -> _Recording:
    record = _comtrade_record(path, given)
    channels = record.cfg.analog_channels
    chosen, line_to_line = _channels(path, channels, given)
    line_to_line = line_to_line if given.line_to_line is None else given.line_to_line
    scales = {unit.lower(): x for unit, x in _scales(base, line_to_line).items()}
    time, voltages, warnings = _comtrade_times(record), [], []
    for k in chosen:
        channel, values = channels[k], np.array(record.analog[k], float)
        unit = given.units.get("voltage", channel.uu).strip()
        if unit.lower() not in scales:
            cause = f"must be one of V, kV, pu, %. {_KEY}.units.voltage overrides it."
            raise InputError(f'{path}: the unit of "{channel.name}" is "{unit}", and {cause}')
        if str(channel.pors).strip().lower() == "s" and channel.secondary:
            values *= channel.primary / channel.secondary
        if (gaps := np.isnan(values)).all():
            raise InputError(f'{path}: "{channel.name}" has no values.')
        if gaps.any():
            warnings.append(
                f'lacks {gaps.sum()} values of "{channel.name}". Gaps are interpolated.'
            )
            values[gaps] = np.interp(time[gaps], time[~gaps], values[~gaps])
        voltages.append(values * scales[unit.lower()])
    return _Recording(time, np.array(voltages), line_to_line, warnings)


def _comtrade_record(path: Path, given: WaveformFormat) -> Any:
    try:
        import comtrade
    except ImportError:
        raise InputError(f"{path}: to read COMTRADE, install pycosim's extra `comtrade`.") from None
    tables_only = [x for x in ("sheet", "decimal", "date_order") if getattr(given, x)]
    tables_only += [f"{x}.time" for x in ("columns", "units") if "time" in getattr(given, x)]
    for key in tables_only:
        raise InputError(f"{path}: {_KEY}.{key} is for a table, and this is COMTRADE.")
    files = [path]
    if path.suffix.lower() != ".cff":
        beside = {x.suffix.lower(): x for x in path.parent.iterdir() if x.stem == path.stem}
        for suffix in {".cfg", ".dat"} - beside.keys():
            raise InputError(f"{path}: there is no {path.stem}{suffix} beside it.")
        files = [beside[".cfg"], beside[".dat"]]
    if sum(file.stat().st_size for file in files) > limits.PROFILE_BYTES:
        raise InputError(f"{path}: this is over the limit of {limits.PROFILE_BYTES >> 20} MiB.")
    record = comtrade.Comtrade(ignore_warnings=True, use_double_precision=True)
    try:
        record.load(*map(str, files), encoding=given.encoding or "latin-1")
    except (comtrade.ComtradeError, ValueError, LookupError, TypeError, struct.error) as error:
        raise InputError(f"{path}: this is not valid COMTRADE: {error}") from None
    if record.total_samples < 2 or not record.time[-1]:
        raise InputError(f"{path}: the data has fewer samples than the configuration says.")
    return record


def _comtrade_times(record: Any) -> np.ndarray:
    """The times, from the rates if there are several, for which the package's own are wrong."""
    rates = record.cfg.sample_rates
    if len(rates) < 2 or not all(rate for rate, _ in rates):
        return np.array(record.time, float)
    counts = np.diff([0, *(last for _, last in rates)])
    return np.cumsum(np.repeat([1 / rate for rate, _ in rates], counts))


def _channels(path: Path, channels: list[Any], given: WaveformFormat) -> tuple[list[int], bool]:
    """The numbers from 0 of the three channels, and whether they are line to line."""
    names = [channel.name.strip() for channel in channels]

    def is_phase(k: int, pattern: str) -> bool:
        phase, name = (re.sub(r"[\W_]", "", x).lower() for x in (channels[k].ph, names[k]))
        return bool(re.fullmatch(pattern, phase) if phase else re.search(f"[vu]({pattern})$", name))

    if asked := given.columns.get("voltage"):
        chosen = []
        for name in asked:
            if name not in names and not (isinstance(name, int) and name <= len(names)):
                cause = f"there is no such channel.{did_you_mean(str(name), names)}"
                raise InputError(f'{path}: {_KEY}.columns.voltage has "{name}", and {cause}')
            chosen.append(name - 1 if isinstance(name, int) else names.index(name))
        if len(set(chosen)) != 3 or len(chosen) != 3:
            raise InputError(f"{path}: {_KEY}.columns.voltage must name three channels.")
        return chosen, is_phase(chosen[0], _PHASE_NAMES["line"][0])
    voltages = [k for k, x in enumerate(channels) if x.uu.strip().lower() in ("v", "kv")]
    for against, patterns in _PHASE_NAMES.items():
        found = [[k for k in voltages if is_phase(k, pattern)] for pattern in patterns]
        if all(len(each) == 1 for each in found):
            return [each[0] for each in found], against == "line"
        if all(found):
            break
    shown = ", ".join(f'"{names[k]}"' for k in (voltages or range(len(names)))[:12])
    raise InputError(
        f"{path}: it is not clear which of {shown} are the three voltages. "
        f"Name them in {_KEY}.columns.voltage."
    )
