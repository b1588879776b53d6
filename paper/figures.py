"""The paper's result figures, drawn from runs. Each controller is a column or a colour."""

from collections.abc import Mapping

from matplotlib.axes import Axes

import pycosim
from paper.cases import POWER, SHARES, Keys, microgrid
from paper.page import save
from pycosim import Result
from pycosim.results.presentation import style

Runs = Mapping[str, Result]

_OVERVIEW = ("HSI", "PI droop", "typical droop")


@style.applied()
def load_steps(runs: Runs) -> None:
    """Power, frequency and voltage over the whole of the first experiment."""
    figure = style.figure(height=4.4)
    grid = figure.subplots(3, len(_OVERVIEW), sharex=True, sharey="row", height_ratios=(3, 2, 2))
    for (top, middle, bottom), name in zip(grid.T, _OVERVIEW, strict=True):
        _powers(top, runs[name], 2.0, 30.0)
        pcc = runs[name].meter("pcc")[2.0:]
        middle.plot(pcc.f, color=style.INK, linewidth=0.7)
        bottom.plot(pcc.V / 120, color=style.INK, linewidth=0.7)
        top.set_title(name)
        bottom.set_xlabel("Time (s)")
    for axes, label in zip(grid[:, 0], ("P (pu)", "PCC f (Hz)", "PCC V (pu)"), strict=True):
        axes.set_ylabel(label)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    save(figure, "load_steps")


@style.applied()
def step_close_up(runs: Runs) -> None:
    """The step to 1.2 pu, with each HSI over the droop that it is held against."""
    figure = style.figure(height=4.4)
    groups = (
        (1.2, ("printed HSI", "HSI", "PI droop")),
        (0.3, ("HSI", "damped PI droop", "typical droop")),
        (0.3, ("tuned HSI", "tuned damped PI droop", "tuned droop")),
    )
    panels = {
        "P of inv1 (pu)": ("inv1", "P", POWER),
        "PCC V (pu)": ("pcc", "V", 120.0),
        "PCC f (Hz)": ("pcc", "f", 1.0),
    }
    grid = figure.subplots(3, len(groups), sharex="col", sharey="row")
    for column, (length, names) in zip(grid.T, groups, strict=True):
        for axes, (point, key, base) in zip(column, panels.values(), strict=True):
            for k, name in enumerate(names):
                values = runs[name].meter(point)[key][4.95 : 5 + length] / base
                dashes = "--" if "droop" in name else "-"
                axes.plot(1e3 * (values.index - 5), values, dashes, color=f"C{k}", label=name)
        column[0].legend(loc="lower right")
        column[-1].set_xlabel("Time from the step (ms)")
    for axes, label in zip(grid[:, 0], panels, strict=True):
        axes.set_ylabel(label)
    save(figure, "load_step_close_up")


@style.applied()
def currents(controller: Keys, values: Keys) -> None:
    """The oscilloscope's picture: the output currents at three loads, and the bridge's ripple."""
    loads = [{"time": 1.0 + k, "set": {"load.R": R}} for k, R in enumerate((1.697, 1.414))]
    fine = {"start": 2.95, "stop": 3.0, "rate": 800e3}
    values = values | {"load.R": 2.121, "events": loads, "stop_time": 3.0}
    values |= {"record.every": 1, "record.fine": fine}
    result = pycosim.run(microgrid("load_steps", controller, values))
    figure = style.figure(height=2.2)
    *panels, ripple = figure.subplots(1, 4)
    for axes, load, end in zip(panels, (0.8, 1.0, 1.2), (1.0, 2.0, 3.0), strict=True):
        window = result.read("inv*.i", end - 0.035, end - 0.001)
        for name in SHARES:
            axes.plot(1e3 * (window.time - window.time.iloc[0]), window[f"{name}.i"], label=name)
        hertz = result.steady(end - 0.1).f["pcc"]
        axes.set(title=f"{load:g} pu, {hertz:.2f} Hz", xlabel="Time (ms)", ylim=(-60, 60))
    panels[0].set_ylabel("Output current (A)")
    crest = int(result.fine["inv3.i"][1000:-1000].idxmax())
    window = result.fine.loc[crest - 120 : crest + 120]
    for signal, colour in (("inv3.i_L", style.GREY), ("inv3.i", "C2")):
        ripple.plot(1e6 * (window.time - window.time.iloc[0]), window[signal], color=colour)
    ripple.set(title="Crest of inv3, with i_L", xlabel="Time (µs)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    save(figure, "currents")


@style.applied()
def connection(runs: Runs) -> None:
    """The whole of the second experiment, and the moment of connection under each controller."""
    figure = style.figure(height=7.0)
    grid = figure.subplots(4, 3, sharey=True)
    for axes, name in zip(grid[0], _OVERVIEW, strict=True):
        _powers(axes, runs[name], 2.0, 30.0)
        axes.set(title=name, xlabel="Time (s)")
    for axes, (name, result) in zip(grid[1:].flat, runs.items(), strict=True):
        closed = result.events["time"].iloc[0]
        length = 3.0 if name == "PI droop" else 0.6
        _powers(axes, result, closed - length / 12, closed + length, closed)
        axes.set(title=name, xlabel="Time from closing (s)")
    for axes in grid[:, 0]:
        axes.set_ylabel("P (pu)")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    save(figure, "grid_connection")


def _powers(axes: Axes, result: Result, start: float, stop: float, origin: float = 0.0) -> None:
    for name in SHARES:
        P = result.meter(name).P[start:stop] / POWER
        axes.plot(P.index - origin, P, label=name)
