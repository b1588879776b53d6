"""The look of every figure: colours that the colour-blind can tell apart, and thin, light axes.

Figures are made without pyplot, so they need no screen and leave the user's settings alone.
"""

import contextlib
import io
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from pycosim.errors import InputError
from pycosim.results.presentation.palette import COLOURS, GREY, INK

DPI = 170
WIDTH = 7.2
"""The text width of a two-column journal (inches)."""

_QUICK_PNG = {"compress_level": 1}
_SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#555555",
    "axes.formatter.limits": (-5, 6),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 8.0,
    "axes.titley": 1.0,
    "axes.xmargin": 0.0,
    "figure.titlesize": 10.0,
    "font.size": 8.0,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.5,
    "legend.fontsize": 7.0,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "lines.linewidth": 1.1,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "text.color": INK,
    "text.hinting": "no_hinting",  # quicker, and as sharp at this resolution
    **{f"{axis}tick.color": "#555555" for axis in "xy"},
    **{f"{axis}tick.labelcolor": INK for axis in "xy"},
    **{f"{axis}tick.labelsize": 7.0 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
}


class _Figure(Figure):
    """Keeps its style when it is drawn later, and shows itself in a notebook."""

    def draw(self, renderer: Any) -> None:
        with applied():
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return png(self)


class _Styled(mpl.RcParams):
    """matplotlib's settings, over which the thread that is drawing sees our style.

    `rc_context` would change them for all threads, and undo what those set meanwhile.
    """

    def _get(self, key: Any) -> Any:
        if key in _STYLE and _drawing.depth:
            return _STYLE[key]
        return super()._get(key)

    def copy(self) -> mpl.RcParams:
        """Give the user's own settings, since `rc_context` writes this copy back."""
        own = mpl.RcParams()
        dict.update(own, dict.items(self))
        return own


class _Drawing(threading.local):
    depth = 0


_STYLE: dict[Any, Any] = {**mpl.RcParams(_SETTINGS)}
_drawing = _Drawing()
_one_at_a_time = threading.RLock()  # matplotlib's parser of formulas is not thread-safe


@contextlib.contextmanager
def applied() -> Iterator[None]:
    """Apply the style to the figures that this thread makes inside."""
    with _one_at_a_time:
        before = type(mpl.rcParams)
        _drawing.depth += 1
        try:
            mpl.rcParams.__class__ = _Styled
            yield
        finally:
            mpl.rcParams.__class__ = before
            _drawing.depth -= 1


def figure(width: float = WIDTH, height: float = 4.0, constrained: bool = True) -> Figure:
    """Return an empty figure (inches). Placing axes by hand, unconstrained, halves the drawing."""
    made = _Figure((width, height), DPI)
    made.set_layout_engine("constrained" if constrained else "none")
    FigureCanvasAgg(made)
    return made


def save(drawn: Figure, path: Path) -> None:
    """Write a figure as PNG, PDF or SVG, by the path's suffix."""
    suffix = path.suffix.lower()
    if suffix not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path.name}: a figure's name must end in .png, .pdf or .svg.")
    options: dict[str, Any] = {"pil_kwargs": {**_QUICK_PNG}} if suffix == ".png" else {}
    with applied():
        drawn.savefig(path, **options)


def png(drawn: Figure, dpi: int = 120) -> bytes:
    """Return a figure as an image, by default one that suits a notebook."""
    image = io.BytesIO()
    with applied():
        drawn.savefig(image, format="png", dpi=dpi, pil_kwargs={**_QUICK_PNG})
    return image.getvalue()


def plain(text: str, most: int = 200) -> str:
    """Return a user's text for a label: on one line, cut to `most` letters, and never as math."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return (line if len(line) <= most else line[: most - 1] + "…").replace("$", r"\$")


def mark(axes: Axes, times: list[float]) -> None:
    """Draw a dashed line across the axes at each time."""
    if times:
        axes.vlines(
            times,
            0,
            1,
            transform=axes.get_xaxis_transform(),
            colors=GREY,
            linewidths=0.6 if len(times) <= 30 else 0.2,
            linestyles=(0, (4, 3)),
            zorder=1,
        )
