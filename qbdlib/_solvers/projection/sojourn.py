"""The sojourn time by projection: what each verb asks of the `Ladder`.

One number can stand still by chance as the degree rises, so each answer must settle beside related
ones: the next moment, or the times or sizes near the one that was asked for.
"""

from collections.abc import Sequence
from functools import cache, partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ..._base import Complexes, Floats, kept
from ..._progress import tracked
from ..._results.continuous import ContinuousSojourn
from ..._results.quantiles import check_resolved, time_at
from ..._results.question import Question
from ..._results.sojourn import Sojourn
from ...laws import Exponential, PhaseType
from ...numerics.markov._krylov import bands
from ..chain.by_resolvent import octaves_for
from ..chain.truncation import absolute
from .ladder import Answer, Ladder, Need, Resolution
from .residual import tagged_error
from .tagged import OCTAVES, Branch, ProjectedBranch, ProjectedSize, Tagged, branches

# The error of a projection changes sign along the axis, so the times beside each must settle too.
_BESIDE = np.array([1.0, 0.75, 1.3])
# About the number of vectors in a Krylov space.
_VECTORS = 30
# The part of the tolerance that is left to the Krylov spaces, which aim at a sixteenth of it. An
# error near the tolerance would pass for a change with the degree, for ever.
_KRYLOV_SHARE = 1 / 6
# The residual of a band of times is that of an exponential time in its middle, whose rate is this
# part of the band's shift. It is the same whichever of the band's times are asked for.
_MIDDLE_TIME = 1 / 8
# The search for a quantile starts from the coarsest projection at these multiples of the mean.
_GUESSES = 2.0 ** np.arange(-12, 12, 0.25)


class JobClass(NamedTuple):
    """With this `probability` the tagged job has this `weight`, and a size with this `law`."""

    probability: float
    weight: float
    law: PhaseType


class Jobs:
    """The tagged job of one question, which is of one of these `classes`, at each resolution."""

    def __init__(
        self, question: Question, ladder: Ladder, classes: Sequence[JobClass], height: int
    ) -> None:
        self.ladder, self.classes = ladder, classes
        self._given = present, phase = question.present, question.phase
        self.need = Need(0 if present is None else present + 1, height, present, phase)

    @kept
    def __call__(self, at: Resolution, weight: float) -> Tagged:
        chain, law = self.ladder.chain(at, weight), self.ladder.steady_state(at)
        return Tagged(chain, law.start(chain, *self._given), self.ladder.workspace)

    def residual(self, sizes: Sequence[Branch], s: float, order: int, at: Resolution) -> float:
        """That of `tagged_error` and of the steady state together. For a moment it is relative."""
        law, values, error = self.ladder.steady_state(at), np.zeros(1), 0.0
        for weight, own in groupby(sizes[::-1], lambda branch: branch.weight):
            job = self(at, weight)
            more, more_error = tagged_error(job, own, s, order)
            values, error = values + more, error + more_error
        mean, one = job.start @ values, job.chain.one
        # The answer is a ratio of two flows, so it moves with the flow of its excess over the mean.
        flow = partial(law.on_arrival, job.chain, *self._given)
        error += self.ladder.steady_error(at, flow(values - mean * one) / (law.row() @ flow(one)))
        return float(error / abs(mean)) if order else error


class ProjectedSojourn(ContinuousSojourn):
    """The law of the sojourn of a job of unknown size."""

    def __init__(self, question: Question, jobs: Jobs) -> None:
        self._jobs, ladder, classes = jobs, jobs.ladder, jobs.classes
        super().__init__(question, ladder.fastest)
        speed = max(x.capacities.max() / max(k, 1) for k, x in enumerate(ladder.levels.rates))
        self._finishing = speed * max(c.law.exit_rates.max() for c in classes)
        self._branches = [b for c in classes for b in branches(c.law, c.probability, c.weight)]

    @kept
    def _parts(self, at: Resolution) -> list[ProjectedBranch]:
        tol = _KRYLOV_SHARE * self._tol / len(self._branches)
        return [ProjectedBranch(self._jobs(at, b.weight), b, tol) for b in self._branches]

    @kept
    def _asking(self, solves: int, s: complex, order: int) -> tuple[float, Need, Answer]:
        """The tolerance, need and residual of a moment, or of a probability at the rate s.

        The residuals are kept, since the search for a quantile asks for one band many times.
        """
        rates = [branch.rates * (1 + bool(s.imag)) for branch in self._branches]
        phases = sum(len(branch.initial) for branch in self._branches)
        need = self._jobs.need._replace(
            power=order + 1, factorizations=sum(rates), together=max(rates), solves=solves * phases
        )
        return self._tol, need, cache(partial(self._jobs.residual, self._branches, abs(s), order))

    def _moments_at(self, at: Resolution, order: int) -> Any:
        return sum(part.moments(order) for part in self._parts(at))

    def _moment(self, k: int) -> float:
        ladder = self._jobs.ladder

        def littles_law(at: Resolution) -> Floats:
            mean = ladder.moment(at, 1) / ladder.steady_state(at).flows()[0]
            return np.array([mean, np.sqrt(ladder.moment(at, 2))])

        def absorption(at: Resolution) -> Floats:
            return self._moments_at(at, k + 1)[-2:] ** [1.0, 0.5]

        # Little's law holds only for a job of which nothing is known, not even its class.
        if k == 1 and not (self._question.conditional or ladder.weighted):
            residual = partial(ladder.moment_error, 1)
            return ladder.settle(littles_law, abs, self._tol, Need(power=2), residual)[0]
        return ladder.settle(absorption, abs, *self._asking(k + 1, 0.0, k))[0]

    def _variance(self) -> float:
        def answer(at: Resolution) -> Floats:
            first, second = self._moments_at(at, 2)
            return np.array([first, second - first**2])

        return self._jobs.ladder.settle(answer, abs, *self._asking(2, 0.0, 2))[-1]

    def _transform(self, s: Complexes, accuracy: float) -> Complexes:
        def answer(z: complex, at: Resolution) -> Any:
            return sum(part.transform(np.array([z])) for part in self._parts(at))

        def settled(z: complex) -> complex:
            return self._jobs.ladder.probabilities(partial(answer, z), *self._asking(1, z, 0))[0]

        return np.array([settled(z) for z in tracked(s, "transform", "points")], dtype=complex)

    def _distribution(self, t: Floats, density: bool) -> Floats:
        """Each band settles on its own, since late times often need a lower degree."""
        result, unit = np.empty(len(t)), self._finishing if density else None
        for shift, members in bands(t, OCTAVES):
            answer = partial(self._read, np.outer(_BESIDE, t[members]).ravel(), shift, unit)
            asking = self._asking(_VECTORS, _MIDDLE_TIME * shift, 0)
            settled = self._jobs.ladder.settle(answer, lambda _: unit or 1.0, *asking)
            result[members] = settled[: len(members)]
        return result

    def _read(self, t: Floats, shift: float, unit: float | None, at: Resolution) -> Floats:
        """NaN where the Krylov spaces miss their part of the tolerance."""
        values, errors = np.sum([part.in_band(t, shift, unit) for part in self._parts(at)], axis=0)
        return np.where(errors <= _KRYLOV_SHARE * self._tol, values, np.nan)

    def _quantile(self, p: float) -> float:
        """The search starts from the coarsest projection's, so that only one band need settle."""
        if not 0 < p < 1:
            return super()._quantile(p)
        check_resolved(p, self._tol)
        # The search is made so fine that its own error is lost in that of the tail.
        return time_at(self.sf, 1 - p, self._guess(p), max(self._tol / 1e4, 1e-15))

    def _guess(self, p: float) -> float:
        at = self._jobs.ladder.rough(*self._asking(_VECTORS, 0.0, 0)[:2])
        with np.errstate(all="ignore"):
            times = abs(self._moments_at(at, 1)[0]) * _GUESSES
            for shift, members in bands(times, OCTAVES):
                reached = self._read(times[members], shift, None, at) <= 1 - p
                if reached.any():
                    return float(times[members][reached.argmax()])
        return self._known_mean()


class ProjectedGivenSize(Sojourn):
    """The moments and the transform by size, for a job of one class.

    The tail has atoms, and its methods need a Markov chain.
    """

    def __init__(self, question: Question, jobs: Jobs) -> None:
        super().__init__(question)
        self._jobs, self._weight = jobs, jobs.classes[0].weight

    def _moment(self, k: int) -> Any:
        return self._by_size(lambda job, x: job.moment(k, x), k, self._sizes)

    def _variance(self) -> Any:
        # However rarely a job is slowed down, that is all that its variance comes from.
        rates, beyond = self._jobs.ladder.levels.rates[1:], self._jobs.ladder.levels.beyond
        speeds = (np.append(x.capacities / n, rates[0].capacities) for n, x in enumerate(rates, 1))
        past_the_list = len(rates) if beyond == "same" else 0
        slowed = next((n for n, x in enumerate(speeds) if np.ptp(x)), past_the_list)
        return self._by_size(ProjectedSize.variance, 2, self._sizes, beyond=slowed)

    def _lst(self, s: Complexes) -> Complexes:
        def at_point(z: complex, sizes: Floats) -> Complexes:
            return self._by_size(lambda job, x: job.transform(z, x), 0, sizes, z)

        return self._by_points(s, at_point)

    def _by_size(self, answer: Any, order: int, sizes: Any, s: complex = 0, beyond: int = 0) -> Any:
        """A moment of this `order`, or for the order 0 the transform at s."""
        values, real = np.full(sizes.size, 0.0 if order else 1 + 0j), np.flatnonzero(sizes)
        jobs, together = self._jobs, 1 if order else 2  # complex factors
        if not sizes.all() and not all(x.capacities.all() for x in jobs.ladder.levels.rates[1:]):
            raise self._unsupported("the size 0, with so many phases and a capacity of 0,")

        def at_sizes(x: Floats, at: Resolution) -> Any:
            return answer(ProjectedSize(jobs(at, self._weight), _KRYLOV_SHARE * self._tol), x)

        scale = abs if order else absolute
        need = jobs.need._replace(beyond=beyond, power=order + 1, together=together)
        need = need._replace(factorizations=together**2, solves=(order or 2) * _VECTORS)
        for _, members in bands(sizes.flat[real], octaves_for(order or 2)):
            x = sizes.flat[real[members]]
            # The residual is that of an exponential size with the largest as its mean.
            like = list(branches(Exponential(1 / x.max()), weight=self._weight))
            beside = partial(at_sizes, np.outer(_BESIDE, x).ravel())
            residual = partial(jobs.residual, like, abs(s), order)
            settled = jobs.ladder.settle(beside, scale, self._tol, need, residual)
            values[real[members]] = settled[: len(members)]
        return values.reshape(sizes.shape)
