"""Figures, all in one style, each drawn from a tidy table."""

import base64
import io
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ._tables import destination, show_numbers
from ._text import show_caption

# The palette of Okabe and Ito, which colour-blind readers can tell apart. Markers back it up.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
# The page shows a figure at 100 pixels to the inch, so this keeps it sharp on a dense screen.
_DPI = 170
# A logarithmic axis that spans a smaller factor has too few powers of ten, and gets 2 and 5 too.
_NARROW_SPAN = 300
_MARKERS = "os^Dv*"
_DASHES = ("-", (0, (4, 2)), ":", "-.")
_STYLE = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 12,
    "grid.color": "#e4e4e4",
    "legend.columnspacing": 1.2,
    "legend.fontsize": 11,
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "lines.markersize": 5,
}


def plot(
    name: str,
    frame: pd.DataFrame,
    *,
    x: str,
    y: str,
    by: str | Sequence[str],
    label: Callable[..., str],
    xlabel: str,
    ylabel: str,
    title: str,
    caption: str,
    alt: str,
    log: str = "",
    floor: float | None = None,
    window: tuple[float, float] | None = None,
    level: float | None = None,
    simulated: pd.DataFrame | None = None,
    formats: Mapping[str, str] | None = None,
) -> None:
    """Display curves from a table, then the caption, the numbers and their download.

    Args:
        name: The name of the CSV file, without its ending.
        frame: The tidy table.
        x: The column along the horizontal axis.
        y: The column along the vertical axis.
        by: The column that sets a curve's colour, or that and one that sets its dashes. A curve
            whose first column is infinite is a limit, and is drawn in dashed black.
        label: A curve's name in the legend, from its values in those columns.
        xlabel: The label of the horizontal axis.
        ylabel: The label of the vertical axis.
        title: The figure's label, such as "Figure 1".
        caption: What to see in it, as plain text.
        alt: What it shows, for a reader who cannot see it.
        log: The axes with a logarithmic scale: "x", "y" or "xy".
        floor: The lowest value to show, for a tail that falls below its own tolerance.
        window: The lowest and highest values to show.
        level: A height to mark with a line.
        simulated: Points to add with their intervals, in the columns `x`, ``simulated``, ``low``
            and ``high``.
        formats: Format specifications by column, as in `table`.
    """
    keys = [by] if isinstance(by, str) else list(by)
    with canvas(name, 4.5, title, caption, alt) as figure:
        axes = figure.subplots()
        if level is not None:
            axes.axhline(level, color="#666666", linewidth=1)
        for i, (key, curve) in enumerate(frame.groupby(keys, sort=False)):
            style = _style(frame[keys], key)
            # Staggered markers keep curves visible where they lie on top of each other.
            every = max(1, len(curve) // 6)
            style["markevery"] = (2 * i % every, every)
            if simulated is not None and len(simulated):
                style["markersize"] = 3.5
            if len(curve) == 1:
                style.setdefault("marker", "x")
            axes.plot(curve[x], curve[y], label=literal(label(*key)), **style)
        if simulated is not None and len(simulated):
            _add_points(axes, simulated, x)
        axes.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
        if len(frame):
            _scale(axes, log, floor)
            if frame[x].dtype.kind == "i" and "x" not in log:
                axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
            if window:
                axes.set_ylim(window)
            labels = axes.get_legend_handles_labels()[1]
            wide = max(map(len, labels)) < 16 and len(labels) != 4
            figure.legend(loc="outside upper center", ncols=3 if wide else 2)
    show_numbers(name, frame, formats, simulated)


def literal(text: str) -> str:
    """`text` as Matplotlib must be given it, so that none of it is read as a formula."""
    return text.replace("$", r"\$")


def _add_points(axes: Any, points: pd.DataFrame, x: str) -> None:
    values = points["simulated"]
    axes.errorbar(
        points[x],
        values,
        [values - points["low"], points["high"] - values],
        fmt="o",
        color="black",
        markerfacecolor="none",
        markersize=8,
        elinewidth=1,
        capsize=3,
        zorder=4,
        label="simulated, 95%",
    )


@contextmanager
def canvas(name: str, height: float, title: str, caption: str, alt: str) -> Iterator[Figure]:
    """A figure of the page's width to draw on, which is then displayed with its caption.

    It has the book's style, whatever the reader's own settings.
    """
    with matplotlib.style.context(["default", _STYLE]):
        figure = Figure(figsize=(6.2, height), layout="constrained")
        yield figure
        _show(name, figure, title, alt)
    show_caption(title, caption)


def _style(keys: pd.DataFrame, key: tuple[Any, ...]) -> dict[str, Any]:
    """How to draw a curve, from the order in which its `key` appears in these columns."""
    if key[0] == math.inf:
        return {"color": "black", "linestyle": _DASHES[1], "zorder": 3}
    colour, *second = (list(keys[k].unique()).index(v) for k, v in zip(keys, key, strict=True))
    dashes = second[0] if second else colour // len(COLOURS)
    return {
        "color": COLOURS[colour % len(COLOURS)],
        "marker": _MARKERS[colour % len(_MARKERS)],
        "linestyle": _DASHES[dashes % len(_DASHES)],
        "markerfacecolor": "white" if dashes else None,
    }


def _scale(axes: Any, log: str, floor: float | None) -> None:
    if floor is not None and axes.dataLim.y1 <= floor:
        log, floor = log.replace("y", ""), None
    for name in log:
        axes.set(**{f"{name}scale": "log"})
    if floor is not None and axes.dataLim.y0 < floor:
        axes.set_ylim(floor, 2 * axes.dataLim.y1)
    for name in log:
        axis = getattr(axes, f"{name}axis")
        low, high = axis.get_view_interval()
        if high < _NARROW_SPAN * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())


def _show(name: str, figure: Figure, title: str, alt: str) -> None:
    """Display a figure on white, which keeps it legible in a dark theme."""
    # Fix the layout. Otherwise each format would compute it again, in a trial drawing.
    if engine := figure.get_layout_engine():
        figure.set_dpi(_DPI)
        engine.execute(figure)
    figure.set_layout_engine(None)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_DPI, facecolor="white", metadata={"Software": None})
    if path := destination("figures", name, "png"):
        path.write_bytes(image.getvalue())
        figure.savefig(path.with_suffix(".pdf"), metadata={"Title": title, "CreationDate": None})
    bundle = {"image/png": base64.b64encode(image.getvalue()).decode(), "text/plain": alt}
    display(bundle, metadata={"image/png": {"alt": alt, "width": 620}}, raw=True)
