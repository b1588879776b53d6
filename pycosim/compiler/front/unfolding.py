"""Restore the links between parameters that rumoca cuts by copying values.

Given `Inverter inv1(L = 3e-3)` and, inside it, `Filter filter(L = L)`, rumoca binds `inv1.filter.L`
to the number. Setting `inv1.L` would then do nothing. The copy still says where in the text it was
written, which gives it away. Where its source is certain the link is restored, and where it is not,
every parameter that may be the source is frozen.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pycosim.compiler.front import flat
from pycosim.compiler.front.flat import Declaration, FlatModel, Span
from pycosim.compiler.front.sources import Source

_PASSED_ON = re.compile(r"[(,]\s*(?:(?:each|final)\s+)*[\w.]+\s*=\s*([A-Za-z_][\w.]*)\s*(?=[,)])")


def unfold(model: FlatModel, sources: Sequence[Source]) -> FlatModel:
    """Return the model with copied values bound to their source, or with that source frozen."""
    passed_on = {name for source in sources for name in _PASSED_ON.findall(source.code)}
    declarations, frozen = dict(model.declarations), set(model.structural)
    members: dict[tuple[str, Span], Declaration] = {}
    reachable: dict[tuple[str, Span], list[str]] = {}
    by_word: dict[tuple[str, str], list[str]] = {}
    for each in declarations.values():
        if each.variability != "parameter":
            continue
        for scope in _scopes(each.name):
            path = each.name.removeprefix(scope)
            first = re.split(r"[.\[]", path)[0]
            by_word.setdefault((scope, first), []).append(each.name)
            if "." not in path and each.binding is not None:
                members[scope, each.origin.span] = each
            if "." not in path or not passed_on.isdisjoint(_heads(path)):
                for span in each.origin.numbers:
                    reachable.setdefault((scope, span), []).append(each.name)

    for name, each in model.declarations.items():
        origin, scopes = each.origin, list(_scopes(name))
        for scope in scopes:
            for word in origin.evaluated:
                frozen.update(set(by_word.get((scope, word), [])) - {name})
        if not origin.is_modifier:
            continue
        outer, fitting = scopes[:-1], ((), each.shape)
        source = next((members[key] for s in outer if (key := (s, origin.span)) in members), None)
        # Two components may inherit one and the same declaration, with its value.
        if source and source.origin.declaration != origin.declaration and source.shape in fitting:
            declarations[name] = replace(each, binding=flat.Name(source.name, each.place))
            continue
        for scope in outer:
            for span in origin.numbers:
                frozen.update(set(reachable.get((scope, span), [])) - {name})
    return replace(model, declarations=declarations, structural=frozenset(frozen))


def _scopes(name: str) -> Iterator[str]:
    """Yield "", "a." and "a.b." for a.b.c."""
    yield ""
    yield from (f"{head}." for head in _heads(name)[:-1])


def _heads(name: str) -> list[str]:
    """Return a, a.b and a.b.c for a.b.c."""
    parts = name.split(".")
    return [".".join(parts[: k + 1]) for k in range(len(parts))]
