"""A phase-type law from measured sizes."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import expit

from .. import _checks as check
from .._base import sums_by
from .._errors import ModelError
from ..numerics.fitting._erlang_mixture import Bins, Mixture, binned, step
from ..numerics.fitting._model_order import best_order
from ._empirical import Discrete
from ._law import Law
from ._phase_type import Erlang, PhaseType, mixture
from ._scipy_law import as_law, is_law
from ._zero_inflated import ZeroInflated, without_zeros

# Limits on the time of a fit: its branches, and the random starts for each number of them.
_MOST_BRANCHES, _RANDOM_STARTS = 8, 12
# The cube of this ratio between sizes still fits in a float.
_WIDEST_RATIO = 1e100
# The information criterion needs a sample size, so a law counts as a sample this large.
_SAMPLE = 1e6


def fit_sizes(sizes: Any, *, max_phases: int = 30, seed: int = 0) -> PhaseType | ZeroInflated:
    """A phase-type law that fits these sizes, and has exactly their mean.

    It is a mixture of up to eight Erlang laws. Expectation and maximization (EM) climbs the
    likelihood from several starts, and the Bayesian information criterion picks the number of
    branches. If some sizes are 0, the result is a `ZeroInflated` whose ``law`` fits the others.

    Args:
        sizes: The measured sizes, in any order, or a law. A law is fitted as if it were a sample
            of a million, and a phase-type law with few enough phases is returned as it is.
        max_phases: The most phases in all, up to 200. A law with n phases has a squared
            coefficient of variation of at least 1 / n, so equal sizes use them all.
        seed: The same seed gives the same starts, and so the same law.
    """
    phases = check.whole("max_phases", max_phases, 1, 200)
    rng = np.random.default_rng(check.seed(seed))
    if is_law(sizes):
        probability, given = without_zeros(as_law("sizes", sizes))
        if isinstance(given, PhaseType) and len(given.initial) <= phases:
            return given if probability == 1 else ZeroInflated(given, probability)
        unit, bins = given.mean(), _bins_of(given)
    else:
        values = check.rates("sizes", sizes, zero=True)
        positive = positive_sizes(values)
        unit, probability = positive.max(), len(positive) / len(values)
        bins = binned(positive / unit)
    fit = best_order(
        Mixture(np.ones(1), np.ones(1, dtype=np.int64), np.ones(1)),
        lambda fit: _starts(bins, fit, phases, rng),
        lambda fit: step(bins, phases, fit),
        lambda fit: (3 * len(fit.probs) - 1) / 2 * math.log(bins.counts.sum()),
        min(_MOST_BRANCHES, phases, len(bins.counts)),
    )
    order = np.argsort(fit.means)
    law = mixture(fit.probs[order], [Erlang(fit.stages[i], unit * fit.means[i]) for i in order])
    return law if probability == 1 else ZeroInflated(law, probability)


def _bins_of(law: Law) -> Bins:
    """Narrow groups that stand for a large sample of the law, in units of its mean."""
    if isinstance(law, Discrete):
        values, probs = positive_sizes(law.values) / law.mean(), law.probs
    else:
        # Even steps in the log-odds reach far into both tails.
        levels = expit(np.linspace(-16, 20, 1201))
        probs = np.diff(levels[::2], prepend=0, append=1)
        values = law._ppf(np.concatenate([levels[:1], levels[1::2], levels[-1:]])) / law.mean()
        values = np.maximum(values, 1 / _WIDEST_RATIO)
        # The last group takes what a heavy tail holds of the mean.
        rest = 1 - probs[:-1] @ values[:-1]
        values[-1] = max(values[-1], rest / probs[-1]) if rest > 1e-3 else values[-1]
    logs = np.log(values / (probs @ values))
    # As many groups as `binned` makes of a sample.
    index = np.unique(np.floor(logs * (600 / max(np.ptp(logs), 1.0))), return_inverse=True)[1]
    masses, sums, log_sums = (sums_by(index, probs * x) for x in (1.0, np.exp(logs), logs))
    return Bins(_SAMPLE * masses, sums / masses, log_sums / masses)


def positive_sizes(sizes: np.ndarray) -> np.ndarray:
    """The sizes above 0, or an error if no law can be fitted to them."""
    positive = sizes[sizes > 0]
    if not len(positive):
        raise ModelError(f"none of the {len(sizes):,} sizes is above 0, so there is no work to fit")
    if positive.min() < positive.max() / _WIDEST_RATIO:
        raise ModelError(
            f"the sizes run from {positive.min():g} to {positive.max():g}, a ratio above "
            f"{_WIDEST_RATIO:g}; set the smallest to 0"
        )
    return positive


def _starts(bins: Bins, fit: Mixture, phases: int, rng: np.random.Generator) -> Iterator[Mixture]:
    """The fit with each branch split in two, then branches at random places."""
    count = len(fit.probs) + 1
    for i in range(count - 1):
        kept = np.append(np.arange(count - 1), i)
        probs, stages, means = fit.probs[kept], fit.stages[kept], fit.means[kept]
        probs[[i, -1]] /= 2
        means[[i, -1]] *= np.exp(np.array([-0.7, 0.7]) / math.sqrt(stages[i]))
        yield Mixture(probs, stages, means)
    for trial in range(_RANDOM_STARTS):
        stages = np.full(count, min(1 + 3 * (trial % 2), phases // count))
        means = rng.choice(bins.means, count, replace=False)
        yield Mixture(np.full(count, 1 / count), stages, means)
