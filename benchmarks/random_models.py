"""Compare the embedded compiler with OpenModelica on seeded random models.

    python -m benchmarks.random_models [--count 1000] [--first 0]

The models are resistive networks, built with modifiers, redeclarations and array connections.
omc only flattens them. Its equations are linear, and are solved here with NumPy. Every variable
and parameter is then compared with that of our own translation.
"""

import argparse
import random
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from pycosim.compiler import omc
from pycosim.compiler.front.translate import translate
from pycosim.errors import InputError

COMMON = """
connector Pin Real v; flow Real i; end Pin;
record Data parameter Real a = 2, b = a + 1; end Data;
package Law constant Real c = 2, e = 3*c;
  replaceable model Gain parameter Real u = c; Real y = u*e; end Gain;
end Law;
package Law1 extends Law(c = 5); end Law1;
package Law2 extends Law(e = 7);
  redeclare model extends Gain(u = 4) Real z = y + c; end Gain;
end Law2;
partial model Port
  replaceable package M = Law constrainedby Law;
  parameter Real k = 1, g = k + 1, w[2] = {k, g};
  parameter Data d(a = g);
  Pin p, n;
  M.Gain gain;
  Real s(start = k, fixed = true);
equation
  der(s) = 0;
end Port;
"""
# In an extends-clause a value may use only those before it, so that none depends on itself.
PARAMETERS = ("k", "g", "w[1]", "w[2]", "d.a", "d.b")
LEAVES = ("L0", "L1", "L2")
BATCH = 50


class Writer:
    """Writes the package of one seed. All its conductances are positive."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.is_outermost = False
        self.cores: dict[str, str] = {}
        self.lines = [f"package R{seed}", COMMON]
        for name in LEAVES:
            self.leaf(name)
        self.network("C0", LEAVES)
        self.variant("C1", "C0")
        self.network("C2", ("C0", "C1"))
        self.variant("C3", "C2")
        self.is_outermost = True
        top = self.random.choice(["C1", "C2", "C3", "C3"])
        self.lines.append(f"model Top {top} t{self.modifier(top, 0, final=True)}; end Top;")
        self.text = "\n".join([*self.lines, f"end R{seed};\n"])

    def chance(self, probability: float) -> bool:
        """Draw yes or no."""
        return self.random.random() < probability

    def value(self, usable: int) -> str:
        """Return a positive expression of the first few parameters."""
        number = str(self.random.randint(1, 16) / 4)
        if not usable or self.chance(0.3):
            return number
        name = self.random.choice(PARAMETERS[:usable])
        return self.random.choice([name, f"({name} + {number})", f"{number}*{name}"])

    def spread(self, path: str, usable: int, size: int, is_vector: bool = False) -> str:
        """Return `path = value`, for all of an array of components or element by element."""

        def one() -> str:
            return (
                f"{{{self.value(usable)}, {self.value(usable)}}}"
                if is_vector
                else self.value(usable)
            )

        if not size:
            return f"{path} = {one()}"
        if self.chance(0.4):
            return f"each {path} = {one()}"
        values = self.random.choice(
            ["{" + ", ".join(one() for _ in range(size)) + "}"] * 2 + [f"fill({one()}, {size})"]
        )
        return f"{path} = {self.random.choice(['', '', '2*'])}{values}"

    def modifier(
        self, cls: str, usable: int, size: int = 0, own: bool = False, final: bool = False
    ) -> str:
        """Return a modifier for a class. With `own` it modifies the parameters it uses."""
        parts = []

        def before(count: int) -> int:
            return min(usable, count) if own else usable

        if self.chance(0.5):
            parts.append(
                ("final " if final and self.chance(0.3) else "") + self.spread("k", before(0), size)
            )
        if self.chance(0.3):
            parts.append(self.spread("g", before(1), size))
        if self.chance(0.3):
            parts.append(self.spread("w", before(2), size, is_vector=True))
        if self.chance(0.4):
            field = self.random.choice("ab")
            forms = [self.spread(f"d.{field}", before(4), size)]
            if not size:
                forms.append(f"d({self.spread(field, before(4), 0)})")
            if not size and final:
                forms.append(f"d = Data({self.value(before(4))}, b = {self.value(before(4))})")
            parts.append(self.random.choice(forms))
        if self.chance(0.3):
            parts.append(self.spread(self.random.choice(["s.start", "gain.u"]), usable, size))
        if self.chance(0.25):
            laws = ["Law1", "Law2", "Law(c = 9)", "Law2(c = 3)"] + ["M"] * (
                2 if usable and not own else 0
            )
            parts.append(f"redeclare replaceable package M = {self.random.choice(laws)}")
        if cls in self.cores and not size:
            parts += self.inner_modifiers(cls, usable)
        self.random.shuffle(parts)
        return f"({', '.join(parts)})" if parts else ""

    def inner_modifiers(self, cls: str, usable: int) -> Iterator[str]:
        """Yield modifiers and redeclarations of the parts of a network."""
        leaf = self.random.choice(LEAVES)
        if self.chance(0.35):
            yield f"redeclare replaceable {leaf} a{self.modifier(leaf, usable)}"
        elif self.is_outermost and self.chance(0.6):
            # Further in, a redeclaration could follow. omc then drops this modifier, although
            # the specification (section 7.3.2) applies it to the constraining type too.
            yield f"a{self.modifier(leaf, usable) or '.k = 3'}"
        leaf = self.random.choice(LEAVES)
        if self.chance(0.35):
            yield f"redeclare replaceable model X = {leaf}{self.modifier(leaf, usable)}"
        if self.chance(0.3):
            yield f"b{self.modifier(leaf, usable, 3) or '(each k = 3)'}"
        if self.chance(0.4):
            yield f"c{self.modifier(self.cores[cls], usable) or '.g = 3'}"
        if self.chance(0.3):
            yield f"on = {self.random.choice(['true', 'false'])}"
        if self.chance(0.3):
            yield f"shift = {self.random.randint(0, 5)}"

    def leaf(self, name: str) -> None:
        """Add a source with conductances between its pins and to ground."""
        g, leak, source = self.value(6), self.value(6), self.value(6)
        self.lines.append(
            f"model {name} extends Port{self.modifier(name, 6, own=True)}; equation\n"
            f"  p.i = {g}*(p.v - n.v) + {leak}*p.v - {source}*M.e;\n"
            f"  n.i = {g}*(n.v - p.v) + {leak}*n.v - gain.y - s;\nend {name};"
        )

    def network(self, name: str, cores: Sequence[str]) -> None:
        """Add a model of several parts."""
        x, a, spare = (self.random.choice(LEAVES) for _ in range(3))
        core = self.random.choice(cores)

        def constraint() -> str:
            return f" constrainedby Port{self.modifier('Port', 6)}" if self.chance(0.5) else ""

        connections = [
            "for j in 1:3 loop connect(b[j].n, b[mod(j + shift, 3) + 1].p); end for;",
            "connect(b[1:2].n, b[2:3].p);",
            "connect(b.p, pins);",
            "connect(b[end].n, n);",
            "connect(pins[{3, 1}], b[1:2].n);",
            "connect(b[end:-1:1].n, pins[:]);",
            "connect(a.n, b[div(shift, 2) + 1].p);",
            "connect(spare.p, a.n); connect(spare.n, c.p);",
            "if on then connect(c.n, n); else connect(c.n, b[2].p); end if;",
            "for j in 1:2:3 loop connect(b[j].p, c.p); end for;",
        ]
        chosen = self.random.sample(connections, self.random.randint(2, 5))
        self.lines += [
            f"model {name} extends Port{self.modifier('Port', 6, own=True)};",
            "  parameter Boolean on = true;",
            f"  parameter Integer shift = {self.random.randint(0, 5)};",
            f"  replaceable model X = {x}{self.modifier(x, 6)}{constraint()};",
            f"  replaceable {a} a{self.modifier(a, 6)}{constraint()};",
            f"  X b[3]{self.modifier(x, 6, 3)};",
            f"  {core} c{self.modifier(core, 6)};",
            f"  {spare} spare{self.modifier(spare, 6, final=True)} if on;",
            "  Pin pins[3];",
            "equation connect(p, a.p); connect(n, c.n);",
            "  for j in 1:3 loop connect(pins[j], b[j].p); end for;",
            *(f"  {each}" for each in chosen),
            f"end {name};",
        ]
        self.cores[name] = core

    def variant(self, name: str, base: str) -> None:
        """Add a model that only modifies another."""
        self.cores[name] = self.cores[base]
        if self.chance(0.3):
            self.lines.append(f"model {name} = {base}{self.modifier(base, 0)};")
        else:
            modifier = self.modifier(base, 6, own=True)
            self.lines.append(f"model {name} extends {base}{modifier}; end {name};")


_NAME = r"t(?:\.\w+(?:\[\d+\])?)+"
_DECLARATION = re.compile(
    rf"\s*(?:final )?(parameter )?(?:Real|Integer|Boolean) ({_NAME})(?:\((.*?)\))?(?: = (.*))?;"
)


def solved(flat: str) -> dict[str, float]:
    """Return the value of every variable in a flat model of omc's."""
    head, _, tail = flat.partition("\nequation\n")
    given, unknowns = {}, []
    equations = [line.strip(" ;").split(" = ") for line in tail.splitlines() if " = " in line]
    for found in filter(None, map(_DECLARATION.fullmatch, head.splitlines())):
        is_parameter, name, attributes, binding = found.groups()
        if start := re.search(r"start = (.*), fixed", attributes or ""):
            given[name] = start[1]
        elif is_parameter or binding:
            given[name] = binding
        else:
            unknowns.append(name)
    columns = {name: k for k, name in enumerate(unknowns)}
    known: dict[str, float] = {}

    def evaluate(text: str, unknown: dict[str, float]) -> Any:
        def value(name: str) -> Any:
            if name in columns:
                return unknown.get(name, 0.0)
            if name not in known:
                known[name] = evaluate(given[name], {})
            return known[name]

        code = re.sub(rf"\b{_NAME}", lambda name: f"value({name[0]!r})", text)
        return eval(code, {"value": value, "true": 1, "false": 0, "__builtins__": {}})

    residuals = [f"{left} - ({right})" for left, right in equations if not left.startswith("der(")]
    matrix, constants = np.zeros((len(residuals), len(columns))), np.zeros(len(residuals))
    for row, text in enumerate(residuals):
        constants[row] = evaluate(text, {})
        for name in columns.keys() & re.findall(_NAME, text):
            matrix[row, columns[name]] = evaluate(text, {name: 1024.0}) - constants[row]
    values = dict(zip(unknowns, np.linalg.solve(matrix / 1024, -constants), strict=True))
    return values | {name: evaluate(name, {}) for name in given}


def ours(file: Path, model: str) -> dict[str, float]:
    """Return the value of every variable by the embedded compiler."""
    ode = translate(file, model)
    values = ca.substitute(ode.values, ode.symbols.states, ode.initial.states)
    numbers = ca.Function("values", [ode.symbols.parameters], [values])(ode.parameter_defaults)
    pairs = zip(ode.variables, numbers.elements(), strict=True)
    return {variable.name: value for variable, value in pairs if variable.role != "derivative"}


def differences(seeds: Sequence[int], folder: Path) -> Iterator[tuple[int, str]]:
    """Yield each seed with what differs, which is "" if nothing does. omc is started once."""
    calls = []
    for seed in seeds:
        (folder / f"R{seed}.mo").write_text(Writer(seed).text, encoding="utf-8")
        calls.append(
            f'loadFile("R{seed}.mo"); writeFile("R{seed}.flat", instantiateModel(R{seed}.Top));'
            f'writeFile("R{seed}.log", getErrorString()); clear();'
        )
    (folder / "flatten.mos").write_text("\n".join(calls), encoding="utf-8")
    subprocess.run([str(omc.find()), "flatten.mos"], cwd=folder, capture_output=True, check=True)
    for seed in seeds:
        if not (flat := (folder / f"R{seed}.flat").read_text(encoding="utf-8")):
            yield seed, "omc refuses it: " + (folder / f"R{seed}.log").read_text(encoding="utf-8")
            continue
        try:
            found, wanted = ours(folder / f"R{seed}.mo", f"R{seed}.Top"), solved(flat)
        except InputError as error:
            yield seed, f"we refuse it: {error}"
            continue
        if found.keys() != wanted.keys():
            yield seed, f"only one has {sorted(found.keys() ^ wanted.keys())[:3]}"
            continue
        floor = 1e-9 * max(map(abs, wanted.values()))
        wrong = [n for n in found if not abs(found[n] - wanted[n]) <= 1e-7 * abs(wanted[n]) + floor]
        wrong.sort(key=lambda name: name.endswith((".v", ".i")))
        yield seed, "; ".join(f"{n} is {found[n]:g}, and {wanted[n]:g} in omc" for n in wrong[:2])


def main() -> int:
    """Print the differences, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=1000, help="how many models")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--keep", type=Path, help="a folder to leave the models in")
    options = parser.parse_args()
    if omc.find() is None:
        parser.error(omc.INSTALL_HINT)
    seeds, count = range(options.first, options.first + options.count), 0
    with tempfile.TemporaryDirectory() as scratch:
        for start in range(0, len(seeds), BATCH):
            for seed, found in differences(
                seeds[start : start + BATCH], options.keep or Path(scratch)
            ):
                if found:
                    count += 1
                    print(f"Seed {seed}: {found}", flush=True)
    print(f"{count} of {len(seeds)} models differ.")
    return int(count > 0)


if __name__ == "__main__":
    sys.exit(main())
