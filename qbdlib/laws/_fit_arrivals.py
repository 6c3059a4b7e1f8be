"""A Markov-modulated Poisson process from measured arrival times."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Floats
from .._errors import ModelError
from ..numerics.fitting._hidden_counts import Chain, Record, record, step
from ..numerics.fitting._model_order import best_order, improve
from ._arrivals import MMPP

# The arrivals in a typical window. Fewer say little about the rate, and more hide short bursts.
_NEIGHBOURS = 8
# With more, a float would place an arrival within its window to fewer than five digits.
_MOST_WINDOWS = 2.0**36
# Limits on time: for each number of states, the random starts and the states that are split.
_RANDOM_STARTS = 2
_SPLITS = 3
# A long record picks its states from this many stretches of this many symbols.
_STRETCHES, _STRETCH = 40, 500
# The steps on the whole of a long record, which start from the fit to its sample.
_LAST_STEPS = 40


def fit_arrivals(
    arrival_times: ArrayLike, *, max_states: int = 8, window: float | None = None, seed: int = 0
) -> MMPP:
    """An `MMPP` that fits these arrival times, with its states in the order of their rates.

    The arrivals are counted in short windows. Expectation and maximization (EM) climbs the
    likelihood of the counts from several starts, and the Bayesian information criterion picks the
    number of states. One state means that the arrivals look like a Poisson process, or smoother.
    The ``rate`` is exactly the number of arrivals over the time from the first to the last.

    Args:
        arrival_times: When each job arrived, as numbers in any order. Equal times are fine.
        max_states: The most states to try, up to 20.
        window: The length of a window; what happens within one is not seen. By default it is the
            median time that eight arrivals take, in whole ticks if the clock is coarse.
        seed: The same seed gives the same starts, and so the same process.
    """
    times = elapsed(arrival_times)
    most = check.whole("max_states", max_states, 1, 20)
    rng = np.random.default_rng(check.seed(seed))
    tick = clock_tick(times)
    width = _window(times, tick) if window is None else check.positive("window", window)
    if width < times[-1] / _MOST_WINDOWS:
        raise ModelError(f"window={width:g} must be at least {times[-1] / _MOST_WINDOWS:.2g}")
    # Half a tick keeps the stamps of a coarse clock away from the edges of the windows.
    windows = ((times + tick / 2) / width).astype(np.int64)
    # The log may begin and end within a window, which would then pass for a lull.
    for end, inward in (0, 1), (-1, -1):
        if np.sum(windows == windows[end]) < np.sum(windows == windows[end] + inward):
            windows = windows[windows != windows[end]]
    rate = len(times) / times[-1]
    if len(windows) < 2 * _NEIGHBOURS:
        return MMPP([rate], [[0.0]])
    data = record(windows)
    sample = _sample(data)
    chain = best_order(
        Chain(np.ones(1), np.ones((1, 1))),
        lambda chain: _starts(sample, chain, rng),
        # With one state the steps of a window add nothing.
        lambda chain: step(sample if len(chain.means) > 1 else sample._replace(halvings=0), chain),
        lambda chain: _free_rates(chain) / 2 * math.log(max(len(sample.symbols), _NEIGHBOURS)),
        most,
    )
    if len(chain.means) == 1:
        return MMPP([rate], [[0.0]])
    if sample is not data:
        chain = improve(lambda fit: step(data, fit), chain._replace(score=-math.inf), _LAST_STEPS)
    return _process(chain, width / 2**data.halvings, rate)


def elapsed(arrival_times: ArrayLike) -> Floats:
    """The times since the first arrival, in rising order. They must span some time."""
    times = check.arrival_times(arrival_times)
    if not len(times) or times.min() == times.max():
        raise ModelError(
            f"the {len(times):,} arrival times span no time, so they have no rate; "
            "give at least two different times"
        )
    return np.sort(times - times.min()).astype(float)


def clock_tick(times: Floats) -> float:
    """The step of the clock that these rising times were read from, or 0 if none shows."""
    gaps = np.diff(times)
    gaps = gaps[gaps > 0]
    tick = gaps[gaps < 1.5 * gaps.min()].mean()
    near = gaps[gaps < 100 * tick] / tick
    on_grid = len(near) >= min(len(gaps), _NEIGHBOURS) and np.abs(near - near.round()).max() < 0.05
    return float(tick) if on_grid else 0.0


def _window(times: Floats, tick: float) -> float:
    """Short enough to show the bursts that most requests are in."""
    reach = min(_NEIGHBOURS, len(times) - 1)
    width = float(np.median(times[reach:] - times[:-reach]))
    gaps = np.diff(times)
    width = max(width, gaps[gaps > 0].min(), 2 * times[-1] / _MOST_WINDOWS)
    return tick * max(1, round(width / tick)) if tick else width


def _sample(data: Record) -> Record:
    """Evenly spaced stretches of a long record. One is moved to take in the fullest window."""
    length = len(data.symbols)
    if length <= _STRETCHES * _STRETCH:
        return data
    starts = np.linspace(0, length - _STRETCH, _STRETCHES).astype(np.int64)
    fullest = np.argmax(np.where(data.symbols < len(data.counts), data.symbols, 0))
    start = np.clip(fullest - _STRETCH // 2, 0, length - _STRETCH)
    starts[np.argmin(np.abs(starts - start))] = start
    return data._replace(symbols=data.symbols[starts[:, None] + np.arange(_STRETCH)].ravel())


def _starts(data: Record, chain: Chain, rng: np.random.Generator) -> Iterator[Chain]:
    """The chain with its fastest or another state split in two, then states at random rates."""
    count, steps = len(chain.means) + 1, 2**data.halvings
    others = rng.permutation(np.argsort(chain.means)[:-1])
    for i in [np.argmax(chain.means), *others[: _SPLITS - 1]]:
        kept = np.append(np.arange(count - 1), i)
        means, flows = chain.means[kept], chain.flows[np.ix_(kept, kept)]
        spread = min(0.5, 1 / math.sqrt(steps * means[i] + 1))
        means[[i, -1]] *= 1 - spread, 1 + spread
        flows[:, [i, -1]] /= 2
        stay = 2 * flows[i, i]
        flows[np.ix_([i, -1], [i, -1])] = stay * np.array([[0.98, 0.02], [0.02, 0.98]])
        yield Chain(means, flows + 1e-4 * flows.sum(axis=1, keepdims=True))
    seen = data.counts[data.symbols[data.symbols < len(data.counts)]]
    low, high = max(seen.min(), 0.5), seen.max() + 1.0
    for trial in range(_RANDOM_STARTS):
        means = low * (high / low) ** ((np.arange(count) + rng.random(count)) / count)
        if not trial and (data.doublings or not seen.min()):
            means[0] = 0.001  # silence
        yield Chain(means / steps, np.eye(count) + 0.1 / steps / count)


def _free_rates(chain: Chain) -> int:
    """A rate for each state, and for each move between two that the record makes at all.

    Most moves between many states are never made. Their rates stay at 0, and fit nothing.
    """
    states = len(chain.means)
    return states + max(int((check.off_diagonal(chain.flows) > 0.5).sum()), states - 1)


def _process(chain: Chain, duration: float, rate: float) -> MMPP:
    """The process whose states last as long, on average, and follow each other in the same way.

    A step of the chain has this `duration`.
    """
    # With the record closed into a loop, each state's share of the time is its share of the
    # record, even if the record leaves that state for good.
    order = np.argsort(chain.means)
    flows = (chain.flows + chain.closing)[np.ix_(order, order)]
    generator = check.as_generator(flows / (duration * flows.sum(axis=1, keepdims=True)))
    means = np.where(chain.means > 1e-9 * chain.means.max(), chain.means, 0.0)[order]
    return MMPP(means * (rate / MMPP(means, generator).rate), generator)
