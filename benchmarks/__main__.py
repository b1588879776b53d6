"""`python -m benchmarks [NAME...]` runs the modules of `benchmarks.cases`, and prints a table."""

import importlib
import pkgutil
import sys

from benchmarks import cases


def main(chosen: list[str]) -> None:
    names = [module.name for module in pkgutil.iter_modules(cases.__path__)]
    if unknown := set(chosen) - set(names):
        sys.exit(f"There is no benchmark {min(unknown)}. They are {', '.join(names)}.")
    print("| Ratio | Measured | Value | Target | Met |\n|---|---|---|---|---|", flush=True)
    for name in chosen or names:
        for each in importlib.import_module(f"{cases.__name__}.{name}").measure():
            ratio = f"{each.ratio:.3g}" if each.ratio < 1000 else f"{each.ratio:.0f}"
            met = each.target and ("yes" if each.met else "**no**")
            cells = each.what, each.measured, ratio, each.target, met
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
