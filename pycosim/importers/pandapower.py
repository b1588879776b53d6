"""A pandapower network, from its JSON as plain data. Nothing in the file is run."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from pycosim import limits
from pycosim.errors import InputError
from pycosim.importers.feeder import (
    IS_A_SOURCE,
    LOAD_TYPES,
    NEGLIGIBLE,
    NO_SUCH_ELEMENT,
    NOT_FED,
    Feeder,
    NotCarriedError,
    linear_core,
)
from pycosim.scenario.keys import Data
from pycosim.textfile import read_text

_SOURCES = ("gen", "sgen", "asymmetric_sgen", "storage", "ext_grid")
_NO_ELEMENTS = ("bus", "measurement", "pwl_cost", "poly_cost", "group", "characteristic")
_TABLE_ENDINGS = ("geodata", "_table", "_characteristic", "_spline")


class _Row(dict[str, Any]):
    """One element. An empty cell is absent."""

    table: str
    index: int

    @property
    def name(self) -> str:
        return str(self.get("name", "")).strip() or f"{self.table}_{self.index}"

    @property
    def label(self) -> str:
        name = str(self.get("name", "")).strip()
        return f"{self.table} {self.index}" + (f' "{name}"' if name else "")

    @property
    def state(self) -> Data:
        return {} if self.get("in_service", True) else {"closed": False}


def read(path: Path) -> Feeder:
    """Take the elements that pandapower's own power flow has."""
    try:
        net = json.loads(read_text(path, limits.PROFILE_BYTES))
        if not (isinstance(net, dict) and net.get("_class") == "pandapowerNet"):
            raise InputError(f"{path}: this is no network that pandapower's to_json wrote.")
        return _Reader(_unpacked(net), path).feeder
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: this is not valid JSON.") from None
    except KeyError as error:
        raise InputError(f"{path}: this network lacks {error}.") from None
    except (TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
        raise InputError(f"{path}: this network cannot be read: {error}.") from None


def _unpacked(entry: Any) -> Any:
    inner = entry["_object"]
    return json.loads(inner) if isinstance(inner, str) else inner


def _rows(table: str, entry: Data) -> Iterator[_Row]:
    frame = _unpacked(entry)
    for index, cells in zip(frame["index"], frame["data"], strict=True):
        pairs = zip(frame["columns"], cells, strict=True)
        row = _Row((key, x) for key, x in pairs if x is not None and x == x)
        row.table, row.index = table, index
        yield row


class _Reader:
    def __init__(self, net: Data, path: Path) -> None:
        self.tables = {
            table: list(_rows(table, entry))
            for table, entry in net.items()
            if isinstance(entry, dict) and entry.get("_class") == "DataFrame"
            if not (table.startswith(("res_", "_")) or table.endswith(_TABLE_ENDINGS))
        }
        self.sn = 1e6 * net.get("sn_mva", 1.0)
        loads = self.tables.get("load", [])
        power = sum(math.hypot(x["p_mw"], x["q_mvar"]) * x.get("scaling", 1) for x in loads)
        title = str(net.get("name") or path.stem)
        self.feeder = feeder = Feeder(title, float(net["f_hz"]), 1e6 * power or self.sn)
        counts = Counter(bus.name for bus in self.tables["bus"])
        self.buses = {
            bus.index: bus.name if counts[bus.name] == 1 else f"{bus.name} ({bus.index})"
            for bus in self.tables["bus"]
            if not bus.state
        }
        self.rated = {bus.index: 1e3 * bus["vn_kv"] for bus in self.tables["bus"]}
        feeder.voltages = {name: self.rated[index] for index, name in self.buses.items()}
        self.opened = {
            (x["et"], x["element"], x["bus"]) for x in self.tables["switch"] if not x["closed"]
        }

        grids = [x for x in self.tables["ext_grid"] if not x.state and x["bus"] in self.buses]
        if not grids:
            raise InputError(f"{path}: this has no ext_grid in service, to become the grid.")
        self.tables["ext_grid"].remove(grids[0])
        self._grid(grids[0])
        self._take({"line": self._line, "trafo": self._trafo, "switch": self._switch})
        self._take({"impedance": self._impedance})
        feeder.settle()
        self._take({"load": self._load, "asymmetric_load": self._asymmetric, "shunt": self._shunt})
        for bus in self.tables["bus"]:
            if self.buses.get(bus.index) not in feeder.voltages:
                feeder.leave_out(bus.label, NOT_FED)
        for table, rows in self.tables.items():
            for row in () if table in _NO_ELEMENTS else rows:
                feeder.leave_out(row.label, IS_A_SOURCE if table in _SOURCES else NO_SUCH_ELEMENT)

    def _take(self, readers: dict[str, Callable[[_Row], None]]) -> None:
        for table, reader in readers.items():
            for row in self.tables.pop(table, ()):
                try:
                    reader(row)
                except NotCarriedError as error:
                    self.feeder.leave_out(row.label, error)

    def _bus(self, index: int) -> str:
        if index not in self.buses:
            raise NotCarriedError("its bus is out of service")
        return self.buses[index]

    def _link(self, row: _Row, ends: list[int], kind: str = "") -> Data:
        """The buses and the state. A line's open end is `from`, where our breaker is."""
        opened = [(kind, row.index, bus) in self.opened for bus in ends]
        if kind == "l" and opened[1]:
            ends.reverse()
        if kind != "t" and not math.isclose(self.rated[ends[0]], self.rated[ends[1]]):
            raise NotCarriedError("its buses have different nominal voltages")
        state = {"closed": False} if any(opened) else row.state
        return {"from": self._bus(ends[0]), "to": self._bus(ends[1])} | state

    def _grid(self, row: _Row) -> None:
        keys = {"bus": self._bus(row["bus"]), "voltage": row["vm_pu"] * self.rated[row["bus"]]}
        self.feeder.add("grid", row.label, "grid", keys | {"phase": row.get("va_degree") or None})
        if power := row.get("s_sc_max_mva"):
            self.feeder.note(
                row.label,
                "has no impedance, as in a power flow. For its short-circuit power, give "
                f"scr = {1e6 * power / self.feeder.power:.4g} and "
                f"x_over_r = {1 / (row.get('rx_max') or 0.1):.4g}.",
            )

    def _line(self, row: _Row) -> None:
        keys = self._link(row, [row["from_bus"], row["to_bus"]], "l")
        keys["length"], parallel = float(row["length_km"]), row.get("parallel", 1)
        for zero in ("", "0"):
            for key, unit, factor in (("R", "ohm", 1), ("X", "ohm", 1), ("C", "nf", 1e-9)):
                value = row.get(f"{key.lower()}{zero}_{unit}_per_km")
                scale = factor * parallel if key == "C" else factor / parallel
                keys[key + zero] = value * scale if value else None
        if keys["C"] and "closed" in keys:
            both = all(("l", row.index, row[x]) in self.opened for x in ("from_bus", "to_bus"))
            if both or row.state:
                keys["C"] = keys["C0"] = None
                self.feeder.note(row.label, "has no capacitance, as it is open at both ends.")
        if row.get("g_us_per_km"):
            self.feeder.note(row.label, "its shunt conductance is left out.")
        self.feeder.add("line", row.label, row.name, keys)

    def _switch(self, row: _Row) -> None:
        if row["et"] != "b":  # It is the state of its line or transformer.
            return
        keys = self._link(row, [row["bus"], row["element"]])
        keys["closed"] = None if row["closed"] else False
        Z = row.get("z_ohm", 0.0)
        if Z * self.feeder.power < NEGLIGIBLE * self.rated[row["bus"]] ** 2:
            self.feeder.add("breaker", row.label, row.name, keys)
        else:  # R/X is 2, as by default in pandapower's power flow.
            keys |= {"R": 2 * Z / math.sqrt(5), "X": Z / math.sqrt(5)}
            self.feeder.add("line", row.label, row.name, keys)

    def _impedance(self, row: _Row) -> None:
        shunts = any(row.get(f"{x}{end}_pu") for x in "gb" for end in "ft")
        if shunts or (row["rft_pu"], row["xft_pu"]) != (row["rtf_pu"], row["xtf_pu"]):
            raise NotCarriedError("it is not a plain series impedance")
        Z = self.rated[row["from_bus"]] ** 2 / (1e6 * row["sn_mva"])
        keys = self._link(row, [row["from_bus"], row["to_bus"]])
        keys |= {"R": row["rft_pu"] * Z, "X": row["xft_pu"] * Z}
        self.feeder.add("line", row.label, row.name, keys)

    def _trafo(self, row: _Row) -> None:
        rating, taps = 1e6 * row["sn_mva"], self._taps(row)
        loss = 1e3 * row.get("pfe_kw", 0) / rating
        current = math.sqrt(max((row.get("i0_percent", 0) / 100) ** 2 - loss**2, 0))
        keys: Data = self._link(row, [row["hv_bus"], row["lv_bus"]], "t") | {
            "rating": rating * row.get("parallel", 1),
            "voltages": [1e3 * row["vn_hv_kv"], 1e3 * row["vn_lv_kv"]],
            "connection": self._vector_group(row),
            "taps": taps["lv"] / taps["hv"] if taps["lv"] != taps["hv"] else None,
        }
        for zero in ("", "0") if row.get("vk0_percent") else ("",):
            Z, R = (row.get(f"{x}{zero}_percent", 0) / 100 * taps["hv"] ** 2 for x in ("vk", "vkr"))
            keys |= {f"R{zero}": R, f"X{zero}": math.sqrt(max(Z**2 - R**2, 0))}
        core = linear_core(current / taps["hv"] ** 2, loss / taps["hv"] ** 2)
        if core and ("z" in keys["connection"] or "closed" in keys):
            self.feeder.note(row.label, "its no-load current is left out.")
        else:
            keys["core"] = core
        self.feeder.add("transformer", row.label, row.name, keys)

    def _taps(self, row: _Row) -> dict[str, float]:
        taps = {"hv": 1.0, "lv": 1.0}
        for tap in ("tap", "tap2"):
            steps = row.get(f"{tap}_pos", math.nan) - row.get(f"{tap}_neutral", math.nan)
            if not abs(steps) > 0 or row.get(f"{tap}_side") not in taps:
                continue
            shifts = row.get(f"{tap}_changer_type") == "Ideal" or row.get(f"{tap}_phase_shifter")
            if shifts or row.get(f"{tap}_step_degree") or row.get("tap_dependency_table"):
                self.feeder.note(row.label, "its tap shifts the phase or has a table: left out.")
            elif f"{tap}_changer_type" in row or f"{tap}_phase_shifter" in row:
                taps[row[f"{tap}_side"]] *= 1 + steps * row.get(f"{tap}_step_percent", 0) / 100
        return taps

    def _vector_group(self, row: _Row) -> str:
        shift = row.get("shift_degree", 0)
        clock = round(shift / 30)
        if not math.isclose(shift, 30 * clock, abs_tol=1e-6):
            self.feeder.note(row.label, f"its shift is rounded to {30 * clock}°.")
        windings = str(row.get("vector_group", "")).rstrip("0123456789")
        odd = windings.startswith("D") != ("d" in windings or "z" in windings)
        if not windings or windings.startswith("Z") or odd != clock % 2:
            windings = "Dyn" if clock % 2 else "YNyn"
            self.feeder.note(row.label, f"taken as {windings}{clock % 12}, from its shift alone.")
        return f"{windings}{clock % 12}"

    def _add_load(self, row: _Row, name: str, exponent: int, keys: Data) -> None:
        if min(keys["P"]) < 0 if isinstance(keys["P"], list) else keys["P"] < 0:
            raise NotCarriedError("it delivers power. The voltages lack that")
        head: Data = {"bus": self._bus(row["bus"]), "type": LOAD_TYPES[exponent]}
        head["connection"] = "delta" if row.get("type") == "delta" else None
        self.feeder.add("load", row.label, name, head | keys | row.state)

    def _load(self, row: _Row) -> None:
        """A ZIP load becomes one load for each of its parts."""
        parts: dict[int, Data] = {0: {}, 1: {}, 2: {}}
        for key, column in (("P", "p_mw"), ("Q", "q_mvar")):
            Z, I = (
                row.get(f"const_{x}_{key.lower()}_percent", row.get(f"const_{x}_percent", 0)) / 100
                for x in "zi"
            )
            for exponent, share in enumerate((round(1 - Z - I, 12), I, Z)):
                parts[exponent][key] = 1e6 * row[column] * row.get("scaling", 1) * share
        parts = {k: keys for k, keys in parts.items() if any(keys.values())} or {0: parts[0]}
        for exponent, keys in parts.items():
            name = f"{row.name}_{'PIZ'[exponent]}" if len(parts) > 1 else row.name
            self._add_load(row, name, exponent, keys)

    def _asymmetric(self, row: _Row) -> None:
        scale = 1e6 * row.get("scaling", 1)
        P, Q = ([scale * row[key.format(x)] for x in "abc"] for key in ("p_{}_mw", "q_{}_mvar"))
        self._add_load(row, row.name, 0, {"P": P, "Q": Q})

    def _shunt(self, row: _Row) -> None:
        nominal = self.rated[row["bus"]]
        scale = 1e6 * (nominal / (1e3 * row.get("vn_kv", nominal / 1e3))) ** 2
        steps = row.get("step", 1)
        if row.get("step_dependency_table"):
            raise NotCarriedError("its steps are in a table")
        P, Q = (row.get(key, 0) * scale * (steps or 1) for key in ("p_mw", "q_mvar"))
        state = {} if steps else {"closed": False}
        if Q < 0:
            keys = {"bus": self._bus(row["bus"]), "Q": -Q} | row.state | state
            self.feeder.add("capacitor", row.label, row.name, keys)
        if P or Q > 0:
            name = f"{row.name}_loss" if Q < 0 else row.name
            self._add_load(row, name, 2, {"P": P, "Q": max(Q, 0.0)} | state)
