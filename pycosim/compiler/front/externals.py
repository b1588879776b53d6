"""The functions of the Modelica Standard Library that the compiler has in place of their C."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np
from casadi import SX

from pycosim.compiler.front import flat, strings, tables
from pycosim.compiler.front import values as v
from pycosim.compiler.front.expressions import Evaluator, Scope
from pycosim.compiler.front.flat import unsupported
from pycosim.compiler.front.interpolation import Extrapolation, Smoothness
from pycosim.compiler.front.table_files import read_table
from pycosim.compiler.front.values import Value
from pycosim.errors import InputError

_NEVER = 1e300  # s: the time of an event that does not come


@dataclass(frozen=True)
class Arguments:
    """A call: its function's variables by name, and where it stands."""

    evaluator: Evaluator
    model: flat.FlatModel
    names: dict[str, Value]
    scope: Scope
    place: str

    def known(self, name: str) -> Value:
        """Return an argument that is needed at build time."""
        return self.evaluator.variables.known(self.names[name], f"a value of {name}", self.place)

    def text(self, name: str) -> str:
        """Return a string that is needed at build time."""
        return strings.settled(self.names[name], self.place)


Native = Callable[[Arguments], tuple[Value, ...]]


def find(node: flat.Call, function: flat.Function) -> Native | None:
    """Return what stands for a function, or None if its own body does."""
    if function.external is None:
        is_time_table = node.name.endswith(".getInterpolationCoefficients")
        inputs = {each.name for each in function.inputs}
        return _time_table if is_time_table and {"TimeEps", "shiftTimeScaled"} <= inputs else None
    name = function.external.name
    library, _, rest = name.partition("_")
    block, _, operation = rest.partition("_")
    if library == "ModelicaStandardTables" and operation in _TABLES:
        return lambda call: (_TABLES[operation](call, block),)
    if name not in _OTHERS:
        raise unsupported(function.external.place, f"the external function {node.name}")
    return lambda call: (_OTHERS[name](call),)


def _matrix(call: Arguments) -> np.ndarray:
    if call.text("fileName") == "NoName":
        if call.text("tableName") != "NoName":
            raise InputError(
                f"{call.place}: the table is to come from a file, but has no fileName."
            )
        return np.array(call.known("table"), dtype=float)
    given = Path(call.text("fileName")).expanduser()
    beside = Path(call.model.place.rpartition(":")[0]).parent / given
    path = given.absolute() if given.exists() and not beside.exists() else beside
    call.model.files.update({path, beside})
    layout = {"delimiter": call.text("delimiter")} if "delimiter" in call.names else {}
    header = round(call.known("nHeaderLines")) if "nHeaderLines" in call.names else 0
    owner, place = call.evaluator.variables.owner_under_way(call.place)
    name = call.text("tableName")
    try:
        return read_table(path, name, header, **layout)
    except OSError as error:
        cause = f"cannot read the table file {path} for {owner}: {error.strerror}"
        raise InputError(f"{place}: {cause}.") from None
    except InputError as error:
        raise InputError(f"{place}: cannot read the data of {owner}. {error}") from None


def _construct(call: Arguments, block: str) -> tables.Table:
    options = Smoothness(call.known("smoothness")), Extrapolation(call.known("extrapolation"))
    name, place = call.evaluator.variables.owner_under_way(call.place)
    if block == "CombiTable2D":
        return tables.surface(_matrix(call), *options, name, place)
    columns = [round(k) for k in call.known("columns")]
    start, shift = (call.names.get(each) for each in ("startTime", "shiftTime"))
    return tables.curves(_matrix(call), columns, *options, name, place, start, shift)


def _value(call: Arguments, block: str) -> Value:
    table, names = cast(tables.Table, call.names["tableID"]), call.names
    if block == "CombiTable2D":
        return table.at(call.evaluator, call.scope, 0, [names["u1"], names["u2"]])
    column = round(call.known("icol")) - 1
    if block == "CombiTable1D":
        return table.at(call.evaluator, call.scope, column, [names["u"]])
    return table.at_time(call.evaluator, call.scope, column, names["timeIn"])


def _end(which: int) -> Callable[[Arguments, str], Value]:
    def end(call: Arguments, block: str) -> Value:
        ends = [float(points[which]) for points in call.names["tableID"].points]
        return ends if block == "CombiTable2D" else ends[0]

    return end


_TABLES: dict[str, Callable[[Arguments, str], Value]] = {
    **dict.fromkeys(("init2", "init3"), _construct),
    "getValue": _value,
    **dict.fromkeys(("minimumTime", "minimumAbscissa"), _end(0)),
    **dict.fromkeys(("maximumTime", "maximumAbscissa"), _end(-1)),
    "nextTimeEvent": lambda call, block: _NEVER,  # the table's value makes its own events
}


def _time_table(call: Arguments) -> tuple[Value, ...]:
    """Do the work of `TimeTable`'s function, whose search would be unrolled row by row.

    Its `last` is here 1 before the start, and then 2 more than the number of rows that are past.
    """
    names, events, where = call.names, call.evaluator.events, v.where
    start, shift, last = names["startTimeScaled"], names["shiftTimeScaled"], names["last"]
    times, slopes, offsets = tables.lines(np.array(call.known("table"), dtype=float), call.place)
    # An event may come a rounding error early, but it comes only when a row or the start is due.
    now = v.add(names["timeScaled"], v.times(1e-13, v.add(10, v.absolute(names["timeScaled"]))))
    due = where(v.equal(last, 1), start, v.add(shift, events.entry(times, v.subtract(last, 2))))
    now = where(call.evaluator.dae.initial, now, v.larger(now, v.add(due, 1e-13 * v.absolute(due))))
    past = events.search(times, v.subtract(now, shift))
    slope, waiting = events.entry(slopes, past), v.less(now, start)
    offset = v.subtract(events.entry(offsets, past), v.times(slope, shift))
    return (
        where(waiting, 0, slope),
        v.add(names["offset"], where(waiting, 0, offset)),
        where(waiting, start, v.add(shift, events.entry((*times, _NEVER), past))),
        where(waiting, 1, v.add(past, 2)),
    )


def _report(warning: bool) -> Callable[[Arguments], Value]:
    def report(call: Arguments) -> Value:
        text, reached = str(call.names["string"]), call.scope.reached
        if call.names.get("fileName"):
            raise unsupported(call.place, "printing to a file")
        if not (warning or isinstance(reached, SX)) and reached:
            raise InputError(f"{call.place}: {text}")
        call.evaluator.dae.require(v.negation(reached), text, call.place, warning=warning)
        return None

    return report


def _skip_white_space(call: Arguments) -> int:
    text, start = call.text("string"), round(call.known("startIndex"))
    return max(start, len(text) - len(text[start - 1 :].lstrip()) + 1)


def _compare(call: Arguments) -> int:
    a, b = call.text("string1"), call.text("string2")
    if not call.known("caseSensitive"):
        a, b = a.lower(), b.lower()
    return 2 + (a > b) - (a < b)


_OTHERS: dict[str, Callable[[Arguments], Value]] = {
    "ModelicaError": _report(warning=False),
    "ModelicaInternal_print": _report(warning=True),
    "ModelicaStrings_length": lambda call: len(call.text("string")),
    "ModelicaStrings_substring": lambda call: call.text("string")[
        round(call.known("startIndex")) - 1 : round(call.known("endIndex"))
    ],
    "ModelicaStrings_skipWhiteSpace": _skip_white_space,
    "ModelicaStrings_compare": _compare,
}
