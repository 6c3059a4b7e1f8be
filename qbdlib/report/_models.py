"""Pictures of a queue, and of the Markov chain behind it. Their texts may hold formulas."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.patches import Circle, FancyBboxPatch

from ._figures import COLOURS, canvas

_Point = tuple[float, float]
_States = Mapping[_Point, str]
_Rates = Mapping[tuple[_Point, _Point], str]
_QUEUE, _DRIVER = COLOURS[:2]
_RADIUS = 0.42


def model(
    *,
    arrivals: str,
    server: str,
    departures: str,
    title: str,
    caption: str,
    alt: str,
    driver: str = "",
    effect: str = "",
    drives_arrivals: bool = False,
    reaction: str = "",
    refusal: str = "",
    states: Sequence[str] = (),
    rates: Sequence[tuple[str, str]] = (),
) -> None:
    """Display the diagram of a shared server, under the process that drives it, if there is one.

    Args:
        arrivals: The words above the arrow that leads in.
        server: The words in the server's box.
        departures: The words above the arrow that leads out.
        title: The figure's label.
        caption: What to see in it, as plain text.
        alt: What it shows, for a reader who cannot see it.
        driver: The words in the upper box.
        effect: The words on the arrow from that box.
        drives_arrivals: Whether that arrow points at the arrivals, and not at the server.
        reaction: The words on an arrow back from the server.
        refusal: The words below the arrow that leads in.
        states: Up to five states of the driver, in a line.
        rates: For each two neighbours, the rates to the right and to the left. "" draws no arrow.
    """
    top = 4.3 + (2.9 if states else 1.4) if driver else 2.8
    with _sheet("model", top + 0.2, title, caption, alt) as axes:
        _box(axes, (3, 0.3), (4, 2.5), _QUEUE)
        for row, length in enumerate((2.9, 1.2, 2.1)):
            axes.barh(0.65 + 0.36 * row, length, 0.22, 3.5, color=_QUEUE)
        _arrow(axes, (0.2, 1.3), (3, 1.3), _QUEUE)
        _arrow(axes, (7, 1.3), (9.8, 1.3), _QUEUE)
        _write(axes, (5, 2.15), server)
        _write(axes, (1.5, 1.45), arrivals, va="bottom")
        _write(axes, (8.5, 1.45), departures, va="bottom")
        _write(axes, (1.5, 1.1), refusal, va="top")
        if not driver:
            return
        _box(axes, (0.6, 4.3), (8.8, top - 4.3), _DRIVER)
        _write(axes, (5, top - 0.5 if states else 5.0), driver)
        x, side = (1.5, 1) if drives_arrivals else (4.7, -1)
        _arrow(axes, (x, 4.3), (x, 2.8), _DRIVER)
        _write(axes, (x + 0.25 * side, 3.55), effect, ha="left" if side > 0 else "right")
        if reaction:
            _arrow(axes, (5.3, 2.8), (5.3, 4.3), _QUEUE)
            _write(axes, (5.55, 3.55), reaction, ha="left")
        step = min(2.8, 7.4 / max(len(states) - 1, 1))
        places = [(5 + step * (i - (len(states) - 1) / 2), 5.3) for i in range(len(states))]
        moves: dict[tuple[_Point, _Point], str] = {}
        for i, (right, left) in enumerate(rates):
            moves |= {(places[i], places[i + 1]): right, (places[i + 1], places[i]): left}
        _draw_chain(axes, dict(zip(places, states, strict=True)), moves, _DRIVER)


def level_dependent_model(*, title: str, caption: str, alt: str) -> None:
    """Display the diagram of a level-dependent queue and its environment."""
    model(
        arrivals=r"arrivals, $\lambda_i^{(k)}$",
        server="$k$ jobs share\nthe capacity $r_i^{(k)}$",
        departures=r"departures, $\mu r_i^{(k)}$",
        refusal="blocked if $k = L$",
        driver="The environment is in phase $i$,\nand moves to phase $j$ at rate $d_{ij}^{(k)}$.",
        effect="sets the arrival rate\nand the capacity",
        reaction="an arrival or a departure\nmay move the phase",
        title=title,
        caption=caption,
        alt=alt,
    )


def chain(name: str, states: _States, rates: _Rates, *, title: str, caption: str, alt: str) -> None:
    """Display the states of a Markov chain, and the rates between them.

    A state is keyed by its place, from 0 to 10 across and from 1 up, and a rate by two places.
    """
    with _sheet(name, max(y for _, y in states) + 1, title, caption, alt) as axes:
        _draw_chain(axes, states, rates, _QUEUE)


@contextmanager
def _sheet(name: str, height: float, title: str, caption: str, alt: str) -> Iterator[Any]:
    """Bare axes, 10 units wide and `height` high, in which a circle is round."""
    with canvas(name, 0.62 * height, title, caption, alt) as figure:
        figure.set_layout_engine("none")
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 10), ylim=(0, height))
        axes.axis("off")
        yield axes


def _draw_chain(axes: Any, states: _States, rates: _Rates, colour: str) -> None:
    for place, text in states.items():
        if text != "…":
            axes.add_patch(Circle(place, _RADIUS, fc="white", ec=colour, lw=1.5))
        _write(axes, place, text)
    for ends, text in rates.items():
        if text:
            start, end = np.array(ends)
            along = (end - start) / np.hypot(*(end - start))
            across = np.array([-along[1], along[0]])
            aside = 0.14 * across * bool(rates.get((ends[1], ends[0])))
            _arrow(axes, start + _RADIUS * along + aside, end - _RADIUS * along + aside, colour)
            _write(axes, (start + end) / 2 + aside + 0.33 * across, text)


def _box(axes: Any, corner: _Point, size: _Point, colour: str) -> None:
    style = "round,pad=0,rounding_size=0.15"
    axes.add_patch(
        FancyBboxPatch(corner, *size, boxstyle=style, fc=colour + "22", ec=colour, lw=1.8)
    )


def _arrow(axes: Any, start: _Point, end: _Point, colour: str) -> None:
    axes.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": colour, "lw": 1.6})


def _write(axes: Any, place: _Point, text: str, ha: str = "center", va: str = "center") -> None:
    axes.text(*place, text, horizontalalignment=ha, verticalalignment=va)
