"""What a controller logs. The columns are needed before the run, so a spare one takes a step."""

import contextlib
import io
import numbers
import re
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from pycosim.control.channels import Channel, names_of
from pycosim.control.interface import Sensed
from pycosim.errors import InputError
from pycosim.native import build_memo
from pycosim.results.signals import is_reserved
from pycosim.scenario import Scenario
from pycosim.trace.attributes import COMMON_ENDS, walk
from pycosim.trace.inventory import Inventory, is_own_code, is_plain
from pycosim.trace.shared import SharedValues


def log_channels(
    scenario: Scenario, inverter: str, controller: object, trials: Iterable[Sensed]
) -> tuple[Channel, ...]:
    """Give the entries of a controller's log. The controller itself is not stepped.

    One whose code never says `log` gets no trial step, since that may have side effects.
    """
    requested, kind = scenario.inverters[inverter].log, type(controller)
    code = [] if kind.__module__.startswith("pycosim.") else _kept_code(controller)
    if not (requested or any(map(_says_log, code))):
        return ()
    shared = SharedValues(kind, {name for each in code for name in each.co_names})
    try:
        log = _trial_log(scenario, inverter, trials)
    finally:
        shared.revert()
    try:
        if requested and log is not None and not log:
            raise ValueError(f"is empty, though inverters.{inverter}.log is true.")
        taken = [signal.name for signal in scenario.inverters[inverter].dc_side.signals(inverter)]
        return _channels(log or {}, scenario.base_at(inverter).phases, taken)
    except ValueError as error:
        raise log_refusal(scenario, inverter, str(error)) from None


def log_refusal(scenario: Scenario, inverter: str, cause: str) -> InputError:
    """Give the error for a log that cannot be recorded."""
    place = scenario.place(f"inverters.{inverter}.controller")
    return InputError(f"{place}: the log of the controller of {inverter} {cause}")


@contextlib.contextmanager
def debugger_paused() -> Iterator[None]:
    """A breakpoint in `step` is for the run, and not for trial steps."""
    debugger = sys.gettrace()
    sys.settrace(None)
    try:
        yield
    finally:
        sys.settrace(debugger)


def _trial_log(scenario: Scenario, inverter: str, trials: Iterable[Sensed]) -> Any:
    """Give None if every trial fails. The run then reports the error, with its line and time."""
    with contextlib.redirect_stdout(io.StringIO()), debugger_paused(), np.errstate(all="ignore"):
        for sensed in trials:
            spare = scenario.controller(inverter)
            with contextlib.suppress(Exception, SystemExit):
                log = getattr(spare.step(sensed), "log", None)
                return {} if log is None else log
    return None


def _channels(log: object, phases: int, taken: Collection[str]) -> tuple[Channel, ...]:
    if not isinstance(log, Mapping):
        raise ValueError(f"is a {type(log).__name__}, and must be a dictionary.")
    channels = tuple(_channel(name, value, phases) for name, value in log.items())
    names = names_of(channels)
    for name in (*log, *names):
        if is_reserved(name) or name in taken:
            raise ValueError(f"has {name}, which is the name of a signal or a meter. Rename it.")
        if names.count(name) > 1:
            raise ValueError(f"gives {name} twice: once as a part of another entry.")
    return channels


def _channel(name: object, value: Any, phases: int) -> Channel:
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII)):
        raise ValueError(f"has {name!r}. A name is a letter, and then letters, digits or _.")
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, numbers.Real):
        return Channel(name)
    if isinstance(value, complex):
        return Channel(name, "dq")
    if isinstance(value, list | tuple) and len(value) == phases:  # noqa: SIM102
        if all(isinstance(x, numbers.Real | np.bool_) for x in value):
            return Channel(name, "phases" if phases == 3 else "one phase")
    raise ValueError(
        f"has {name} = {value!r:.60}, which must be a number, a complex number, or a tuple with "
        "a number for each phase."
    )


def _says_log(code: CodeType) -> bool:
    return any("log" in (x if isinstance(x, tuple) else (x,)) for x in code.co_consts)


def _kept_code(controller: object) -> list[CodeType]:
    """Each event makes a controller anew, which mostly reaches the code that the last one did."""
    parts = walk(controller)
    if not all(is_plain(value) for _, value, is_end in parts if is_end):
        return list(_own_code(controller))
    kinds = frozenset(x if isinstance(x, (type, ModuleType)) else type(x) for _, x, _ in parts)
    return build_memo.kept(("own code", kinds), lambda: list(_own_code(controller)))


def _own_code(controller: object) -> Iterator[CodeType]:
    """Yield the user's code that a controller can reach, through its attributes and globals."""
    package = type(controller).__module__.partition(".")[0]

    def is_own(module: object) -> bool:
        return is_own_code(module) or (str(module).partition(".")[0] == package != "pycosim")

    waiting = [entry.value for entry in Inventory(controller).entries.values()]
    seen: dict[int, object] = {}
    while waiting:
        if type(item := waiting.pop()) in COMMON_ENDS or id(item) in seen:
            continue
        seen[id(item)] = item
        if isinstance(item, FunctionType):
            if item.__closure__ or item.__defaults__ or item.__kwdefaults__ or vars(item):
                waiting += [entry.value for entry in Inventory(item).entries.values()]
            for code in _nested(item.__code__) if is_own(item.__module__) else ():
                yield code
                waiting += [item.__globals__.get(name) for name in code.co_names]
        elif isinstance(item, type):
            waiting += [*vars(item).values(), *item.__bases__] * is_own(item.__module__)
        elif isinstance(item, ModuleType):
            waiting += [*vars(item).values()] * is_own(item.__name__)
        elif isinstance(item, (staticmethod, classmethod, property)):
            waiting.append(item.fget if isinstance(item, property) else item.__func__)
        else:
            waiting.append(type(item))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
