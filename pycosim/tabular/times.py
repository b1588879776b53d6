"""Dates and clock times, as seconds from the first row."""

import datetime
import re
from array import array
from collections.abc import Sequence

import numpy as np

from pycosim.errors import InputError
from pycosim.tabular.options import Options

_DAY = 86400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = (
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|(?:19|20)\d{6}"
    rf"|\d\d?[-/. ]+{_MONTH}[-/ ]\d\d(?:\d\d)?|{_MONTH} \d\d?,? \d{{4}}"
)
_STAMP = re.compile(
    rf"(?:(?P<date>{_DATE})(?:T|,?\s+|_|$))?"
    r"(?:(\d{1,4}):([0-5]?\d)(?::([0-5]?\d|60))?(?:[.,](\d+))?\s*(?:([ap])\.?m\.?)?"
    r"\s*([a-z]{0,4}(?:[-+](?:[01]?\d|2[0-3])(?::?[0-5]\d)?)?))?",
    re.IGNORECASE | re.ASCII,
)
_COMPACT = re.compile(r"^((?:19|20)\d\d[01]\d[0-3]\d)[T_ ]?([0-2]\d)(\d\d)(\d\d)(?!\d)")
_OFFSET = re.compile(r"(?:UTC|GMT)?([-+])(\d\d??):?(\d\d)?")
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}


def kind_of(text: str) -> str | None:
    """Whether a cell holds a "date", a "clock" time, or a "stamp" with both."""
    match = _parsed(text)
    if not match:
        return None
    return "clock" if not match["date"] else "stamp" if match[2] else "date"


def date_of(text: str) -> str:
    """The date in a cell, without a clock time that follows it."""
    match = _parsed(text)
    return match["date"] if match and match["date"] else text


def is_newest_first(time: np.ndarray) -> bool:
    """Whether the times fall, and never rise."""
    return bool(time[-1] < time[0] and (np.diff(time) <= 0).all())


def _past_midnight(seconds: np.ndarray) -> np.ndarray:
    return seconds + _DAY * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -0.75 * _DAY)


def _parsed(text: str) -> re.Match[str] | None:
    if not text:
        return None
    return _STAMP.fullmatch(text) or _STAMP.fullmatch(
        _COMPACT.sub(r"\1 \2:\3:\4", " ".join(text.split()))
    )


class Clock:
    """Collects a column of clock times. It takes all the dates to tell day from month."""

    def __init__(self, name: str, unit: str, options: Options) -> None:
        self._name, self._unit, self._options = name, unit, options
        if "time" in options.units and unit not in ("hh:mm", "mm:ss"):
            raise InputError(
                f"{name}: the times are clock times, so {options.key}.units.time can only be "
                '"hh:mm" or "mm:ss".'
            )
        self._dates: dict[str, tuple[int, int]] = {}  # each with its first row, and that row's line
        self._date_rows, self._seconds = array("i"), array("d")
        self._offsets: dict[str, int] = {}
        self._form: tuple[bool, str | None] | None = None

    def add(self, lines: Sequence[int], texts: Sequence[str]) -> None:
        """Read more rows."""
        for line, text in zip(lines, texts, strict=True):
            match = _parsed(text)
            if not match:
                raise self._refusal(line, text, "and must be a time such as 2024-01-31 13:00:00.5")
            date, hour, minute, second, decimals, half, zone = match.groups("")
            if hour and not second and (decimals or not date) and self._in_minutes(line, match):
                hour, minute, second = "0", hour, minute
            hours = int(hour or 0)
            if hours > (12 if half else 24 if date else hours):
                raise self._refusal(line, text, "and there is no such hour")
            if half:
                hours = hours % 12 + 12 * (half in "pP")
            if zone not in self._offsets or self._form is None or self._form[0] != bool(date):
                self._check_form(line, text, bool(date), zone)
            whole = 3600 * hours + 60 * int(minute or 0) + int(second or 0) - self._offsets[zone]
            self._date_rows.append(self._dates.setdefault(date, (len(self._seconds), line))[0])
            self._seconds.append(whole + float(f"0.{decimals}"))

    @property
    def has_offset(self) -> bool:
        """Whether each time has a zone whose offset from UTC is known."""
        return self._form is not None and self._form[1] is None

    def seconds(self) -> np.ndarray:
        """The time of each row from the first. It falls if the newest row is first."""
        seconds = np.frombuffer(self._seconds) - self._seconds[0]
        if "" in self._dates:  # With no date, a time that falls by most of a day passed midnight.
            forward, backward = _past_midnight(seconds), -_past_midnight(-seconds)
            rising = (np.diff(forward) >= 0).all()
            seconds = backward if not rising and is_newest_first(backward) else forward
        else:
            firsts = [row for row, _ in self._dates.values()]
            dates = np.searchsorted(firsts, np.frombuffer(self._date_rows, np.intc))
            seconds += _DAY * np.array(self._days(seconds, dates))[dates]
        return seconds.round(9)  # The time of day has rounding errors of 1e-11 s.

    def _in_minutes(self, line: int, match: re.Match[str]) -> bool:
        """Tell mm:ss from hh:mm."""
        if match[5] and match["date"]:
            raise self._refusal(line, match[0], "and must have hours, minutes and seconds")
        if match[5] or self._unit == "mm:ss":
            return True
        if match[6] or self._unit == "hh:mm":
            return False
        cure = f'Set {self._options.key}.units.time to "hh:mm" or "mm:ss"'
        raise self._refusal(line, match[0], f"which may start with hours or minutes. {cure}")

    def _check_form(self, line: int, text: str, dated: bool, zone: str) -> None:
        """A zone of unknown offset, or none, will do if every row has the same."""
        name, offset = zone.upper(), _OFFSET.fullmatch(zone.upper())
        form = dated, None if offset or name in _ZONES else name
        if form != (self._form or form):
            cause = "and must be written like the first row: with its date and time zone, or none"
            raise self._refusal(line, text, cause)
        self._form, self._offsets[zone] = form, 3600 * _ZONES.get(name, 0)
        if offset:
            size = 3600 * int(offset[2]) + 60 * int(offset[3] or 0)
            self._offsets[zone] = size if offset[1] == "+" else -size

    def _days(self, seconds: np.ndarray, dates: np.ndarray) -> tuple[int, ...]:
        """Each date in days from the first, if all the orders that fit agree on that."""
        given = self._options.date_order
        readings, wrong = set(), []
        for order in (given,) if given else ("dmy", "mdy", "ymd"):
            days = [_ordinal(date, order, bool(given)) for date in self._dates]
            if 0 in days:
                wrong.append(days.index(0))
            else:
                readings.add(tuple(day - days[0] for day in days))
        times = {days: seconds + _DAY * np.array(days)[dates] for days in readings}
        falling = {days for days in readings if is_newest_first(times[days])}
        rising = {days for days in readings if list(days) == sorted(days)}
        if falling:  # Then the times of day must rise too, for the other reading to stand.
            rising = {days for days in rising if (np.diff(times[days]) >= 0).all()}
        readings = rising | falling or readings
        if len(readings) == 1:
            return readings.pop()
        if readings:
            position = next(i for i, x in enumerate(zip(*readings, strict=True)) if len(set(x)) > 1)
            cause = (
                "and the file does not show which part is the day. "
                f'Set {self._options.key}.date_order to "dmy", "mdy" or "ymd"'
            )
        else:
            position, cause = max(wrong), "and there is no such date"
        date, (_, line) = list(self._dates.items())[position]
        raise self._refusal(line, date, cause)

    def _refusal(self, line: int, text: str, cause: str) -> InputError:
        return InputError(f'{self._name}:{line}: time is "{text[:40]}", {cause}.')


def _ordinal(date: str, order: str, chosen: bool) -> int:
    """The number of a day, or 0 if there is no such date. Some forms have one order only."""
    parts = re.findall(r"\d+|[a-z]+", date.lower())
    if len(parts) == 1:
        parts, order = [date[:4], date[4:6], date[6:]], "ymd"
    elif parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[1].isalpha() or ("." in date and not chosen):
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    try:
        return datetime.date(
            int(year) + (2000 if len(year) <= 2 else 0),
            _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month),
            int(day),
        ).toordinal()
    except ValueError:
        return 0
