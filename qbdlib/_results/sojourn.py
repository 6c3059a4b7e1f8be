"""The law of a sojourn time, as the queues return it.

A method supplies what it can of the moments, the transform, the tail, the density, the quantiles
and the atoms. Whatever it leaves out goes to `Sojourn._ask`, which refuses. The other verbs of a
frozen SciPy law, such as ``isf``, ``rvs`` and ``plot``, follow from those.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import Complexes, Floats, Moments, Summarised, as_text, finite, grouped, kept, unwrap
from .._errors import ModelError, UnsupportedError
from .._progress import tracked
from .plotting import curve, draw
from .quantiles import at_each_level
from .question import REFUSALS, SIZED_TAIL_TOL, Question, Verb, noun_of, unsupported
from .sampling import BEFORE, invert, uniforms
from .small_tails import SMALLEST, SmallTails, time_of

# A plotted value is at least this many times its error.
_LEGIBLE = 100
# A tail whose default tolerance is wider than these is plotted with them, as far as it can be.
_PLOTTED_TOLS = (1e-4, 1e-5)


class Sojourn(Moments, Summarised):
    """The law of a job's time in the queue. It reads like a frozen SciPy law.

    It computes only what is asked, and keeps its work for the next call. Arguments are scalars or
    arrays, in any order. An answer is within the ``tol`` or ``rtol`` that the queue was given, or
    the call raises; `tolerance` and `explain` say how the answers were made. Without ``rtol``, a
    question with no exact method raises `UnsupportedError`. It can be pickled, and so sent to
    another process; the copy starts with no work kept.

    Attributes:
        method: The name of the method that gives the tail, the density and the quantiles. Where no
            method does, it names the one for the variance, or else for the mean. If that method
            refuses a call and another takes over, the name changes to the one that answered.
            The argument ``method`` of ``sojourn`` takes these names.
    """

    method: str = ""
    # The mean by the cheapest method, which need not be this result's own.
    _routed_mean: Callable[[], Any] | None = None

    def __init_subclass__(cls) -> None:
        cls.__name__ = "Sojourn"  # Python's own error messages then name the public class

    def __init__(self, question: Question) -> None:
        self._question, self._tol, self._sized = question, question.tol, question.size is not None
        self._subject = question.subject + ", given the size" * self._sized
        # The size 0 stands in where none is given, since it broadcasts against anything.
        self._sizes = np.zeros(()) if question.size is None else question.size
        self._tail_tol = question.relaxed(SIZED_TAIL_TOL).tol if self._sized else self._tol
        self._moments: dict[int, Any] = {0: self._sizes**0}

    @property
    def tolerance(self) -> float:
        """The widest tolerance of the answers so far, or before any, of the first method to try.

        It is absolute on probabilities and relative on moments. With ``rtol`` it is that, and
        relative on everything.
        """
        return self._tail_tolerance()

    def explain(self) -> str:
        """How each answer so far was made: its method, its error, and what refused first."""
        raise NotImplementedError

    def moment(self, k: int) -> Any:
        """The mean of the k-th power, for a whole number k."""
        k = check.order(k)
        if k not in self._moments:
            self._moments[k] = finite(lambda: self._moment(k), f"moment {k}")
        return unwrap(self._moments[k])

    def var(self) -> Any:
        """The variance."""
        return unwrap(self._kept_variance)

    def sf(self, t: ArrayLike) -> Any:
        """The probability of staying longer than t.

        Its error is absolute, so a value near or below ``tol`` says only that the tail is small.
        For a small probability with its digits, use `logsf`.
        """
        return self._ask(Verb.TAIL, "sf", t)

    def cdf(self, t: ArrayLike) -> Any:
        """The probability of staying for t or less."""
        return 1 - self.sf(t)

    def pdf(self, t: ArrayLike) -> Any:
        """The density, to within ``tol`` times the fastest rate at which a job can finish."""
        return self._ask(Verb.TAIL, "pdf", t)

    def ppf(self, p: ArrayLike) -> Any:
        """The quantile: the least time whose ``cdf`` reaches p, to within ``tol``."""
        return self._ask(Verb.TAIL, "ppf", p)

    def lst(self, s: ArrayLike) -> Any:
        """The Laplace-Stieltjes transform, for real or complex s with a real part from 0 up."""
        points = check.transform_points(s)
        values = self._lst(points.astype(complex))
        return unwrap(values if np.iscomplexobj(points) else values.real)

    def sf_bounds(self, t: ArrayLike) -> tuple[Any, Any]:
        """Guaranteed lower and upper bounds on ``sf(t)``, at most ``tol`` apart."""
        return self._ask(Verb.BOUNDS, "sf_bounds", t)

    def atoms(self) -> tuple[Floats, Floats]:
        """The times that have a probability of their own, in rising order, and those probabilities.

        A job of known size has one for each speed that it may keep from start to finish. Those
        below 1e-10 are left out. At an atom, ``sf`` has already dropped.
        """
        if self._sizes.ndim:
            raise ModelError("size must be one number for atoms(), since each size has its own")
        return self._ask(Verb.TAIL, "atoms")

    def logsf(self, t: ArrayLike) -> Any:
        """The natural logarithm of ``sf(t)``, right to 0.1% of the probability whatever ``tol``.

        It raises `ConvergenceError` where the tail cannot be resolved so well, and below 1e-30.
        """
        return self._by_sizes("t", check.points("t", t), Sojourn._log_tail)

    def isf(self, p: ArrayLike) -> Any:
        """The time that is exceeded with probability p, right to 0.1% of p whatever ``tol``.

        It is ``ppf(1 - p)``, and reaches as far as `logsf`. At 1 and 0 it gives the `support`.
        """
        return self._by_sizes("p", check.levels(p), Sojourn._inverse_tail)

    def median(self) -> Any:
        """The time that half of the jobs stay at most."""
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """The quantiles that leave equal probabilities on either side of `confidence`."""
        inside, (low, high) = check.levels(confidence, "confidence"), self.support()
        check.paired("confidence", inside, np.asarray(low))
        low = np.where(inside == 1, low, self.ppf((1 - inside) / 2))
        high = np.where(inside == 1, high, self.ppf((1 + inside) / 2))
        return unwrap(low), unwrap(high)

    def support(self) -> tuple[Any, Any]:
        """The shortest and the longest time that the job's size and the queue's speeds allow."""
        low, high = self._ends()
        if self._question.waiting or (self._sized and not self._sizes.all()):
            with suppress(*REFUSALS):
                high = np.where(self.mean() == 0, 0.0, high)
        low, high, _ = np.broadcast_arrays(low, high, self._sizes)
        return unwrap(low), unwrap(high)

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Independent random times, whose law is within the tolerance of `sf`.

        Successive jobs of a queue are not independent; for those, use ``queue.simulate``.

        Args:
            size: The shape of the result, as in SciPy; it is not a job's size. By default there is
                one value for each job size that was given.
            random_state: A seed, a NumPy ``Generator`` or a ``RandomState``.
        """
        levels = uniforms(size, random_state, self._sizes.shape)
        return self._by_sizes("size", levels, type(self)._sample)

    def plot(self, ax: Any = None, *, down_to: float = 1e-9, **style: Any) -> Any:
        """Draw the tail on a log scale, and return the Matplotlib axes.

        The curve ends where the tail is no longer known to 1%. Each size of an array has its own.

        Args:
            ax: The axes to draw on; by default the current ones.
            down_to: The smallest probability to draw.
            **style: Properties of the line, such as ``label`` and ``color``.
        """
        if not SMALLEST <= (least := check.positive("down_to", down_to)) < 1:
            raise ModelError(f"down_to={least:g} must be at least {SMALLEST:g} and below 1")
        sizes = np.unique(self._sizes).tolist() if self._sized else [None]
        curves = [
            (None if size is None else f"size {as_text(size)}", *self._of_size(size)._curve(least))
            for size in tracked(sizes, "laws", "sizes")
        ]
        return draw(ax, curves, "waiting time" if self._question.waiting else "sojourn time", style)

    def _ask(self, verb: Verb, call: str, *arguments: Any) -> Any:
        """Any call that a result has no method of its own for. It may be handed to another."""
        raise self._unsupported(noun_of(call, arguments))

    @cached_property
    def _kept_variance(self) -> Any:
        return finite(self._variance, "the variance")

    def _summary(self) -> tuple[str, list[tuple[str, Any]]]:
        question, variance = self._question, vars(self).get("_kept_variance")
        present = question.present if question.found is None else question.found
        return self._subject, [
            ("size", question.size),
            ("present", present),
            ("phase", question.phase),
            ("job_class", question.job_class),
            ("method", self.method),
            ("mean", self._rounded(self._moments.get(1))),
            ("variance", self._rounded(variance)),
            *((f"moment {k}", self._rounded(x)) for k, x in sorted(self._moments.items()) if k > 1),
        ]

    def _rounded(self, value: Any) -> str | None:
        """With no digit beyond the tolerance, but for two at least."""
        digits = min(max(int(-math.log10(self.tolerance)) - 1, 2), 6)
        return None if value is None else as_text(np.asarray(value), digits)

    def _moment(self, k: int) -> Any:
        verb = {1: Verb.MEAN, 2: Verb.VARIANCE}.get(k, Verb.HIGHER_MOMENTS)
        return self._ask(verb, "moment", k)

    def _variance(self) -> Any:
        return super().var()

    def _lst(self, s: Complexes) -> Complexes:
        return self._ask(Verb.TRANSFORM, "lst", s)

    def _known_mean(self) -> Any:
        """The mean, by whichever method the queue has for it."""
        return (self._routed_mean or self.mean)()

    def _last_error(self) -> str | None:
        """For `explain`: the error of the last answer, if there is more to say than a tolerance."""
        return None

    def _small_tail(self, t: Floats, floor: float) -> Floats:
        return self._ask(Verb.SMALL_TAIL, "_small_tail", t, floor)

    def _small_time(self, p: float) -> float:
        return time_of(self._small_tail, p, self._known_mean())

    def _tail_tolerance(self) -> float:
        return max(self._tol, self._tail_tol)

    def _unsupported(self, what: str) -> UnsupportedError:
        return unsupported(f"{what} of {self._subject}")

    # The rest serves the verbs that follow from the others.

    def _ends(self) -> tuple[Any, Any]:
        """The ends of the support, as far as the model shows them."""
        return 0.0, math.inf

    def _restated(self, **changes: Any) -> Any:
        """The result for the question with these changes."""
        raise NotImplementedError

    def _within(self, tol: float) -> Any:
        """This law, with a tail that is within `tol`."""
        if self._tail_tolerance() <= tol:
            return self
        # Tolerances are rounded down, so that few are kept.
        power = math.floor(math.log10(tol))
        tol = max(x for m in (0.5, 1, 2.5, 5) if (x := float(f"{m}e{power}")) <= tol)
        return self._with_tolerance(tol)

    @kept
    def _with_tolerance(self, tol: float) -> Any:
        return self._restated(tol=tol, tol_given=True)

    def _of_size(self, size: float | None) -> "Sojourn":
        """The law for one of the sizes that were given."""
        return self._restated(size=np.array(size)) if self._sizes.ndim else self

    def _paired(self, name: str, points: Any, read: Callable[[float, Any], Any]) -> Any:
        """``read(size, points)`` for each distinct size, with the points that go with it."""
        check.paired(name, points, self._sizes)
        return unwrap(grouped(read, self._sizes, points, "laws", "sizes"))

    def _by_points(self, s: Complexes, read: Callable[[complex, Floats], Complexes]) -> Complexes:
        """``read(z, sizes)`` for each distinct point z, with the sizes that go with it."""
        check.paired("s", s, self._sizes)
        return grouped(read, s, self._sizes, "transform", "points")

    def _by_sizes(self, name: str, points: Floats, read: Callable[[Any, Floats], Floats]) -> Any:
        """As `_paired`, but `read` gets the law of each size."""
        return self._paired(name, points, lambda size, own: read(self._of_size(size), own))

    def _small_tails(self) -> SmallTails:
        return SmallTails(self._tail_tolerance(), self._within, self._small_tail, self._small_time)

    def _log_tail(self, t: Floats) -> Floats:
        """`logsf` for one size."""
        tails, (low, high) = self._small_tails(), self.support()
        # As in `sf`, a time that is the end up to rounding lies on it.
        logs = np.where(t < high * (1 - 1e-15), 0.0, -math.inf)
        if (inside := (t >= low * (1 - 1e-13)) & (logs == 0)).any():
            logs[inside] = tails.logs(t[inside])
        return logs

    def _inverse_tail(self, p: Floats) -> Floats:
        """`isf` for one size."""
        tails, (low, high) = self._small_tails(), self.support()
        times = np.where(p == 0, high, low)
        inside = (p > 0) & (p < 1) & (low < high)
        if inside.any():
            # A fine tolerance is dear beside an atom, and a level well inside its step needs none.
            steps = self._steps(4 * tails.tol)
            for time, top, bottom in zip(steps, *self.sf([steps * BEFORE, steps]), strict=True):
                tol = self._tail_tolerance()
                held = inside & (p > bottom + tol) & (p < top - tol)
                times[held], inside[held] = time, False
        for i in tracked(np.flatnonzero(inside), "quantiles", "levels"):
            times[i] = np.clip(tails.time(p[i]), low, high)
        return times

    def _scale_and_tolerance(self) -> tuple[float, float]:
        """A typical time, and the tolerance of the method that answers for the tail there.

        The time is the mean or, as that may be infinite, the median of the times above 0.
        """
        try:
            scale = self.mean()
        except REFUSALS:
            scale = self.ppf(1 - self.sf(0) / 2)
        self.sf(scale)
        return scale, self._tail_tolerance()

    def _steps(self, lightest: float) -> Floats:
        """The times of the atoms that are worth a step of their own, if they can be listed."""
        try:
            times, masses = self.atoms()
        except UnsupportedError:
            return np.empty(0)
        return times[masses >= lightest]

    def _sample(self, levels: Floats) -> Floats:
        """`rvs` for one size: the times at which the tail has these levels."""
        low, high = self.support()
        if low == high:
            return np.full(len(levels), low)
        scale, tol = self._scale_and_tolerance()
        times = invert(self.sf, levels, scale, self._steps(tol / 100), tol)
        return np.clip(times, low, high)

    def _curve(self, least: float) -> tuple[Floats, Floats]:
        """`plot` for one size: by a method for small tails, or else as far as `sf` is legible."""
        scale, tol = self._scale_and_tolerance()
        if not scale:
            return np.empty(0), np.empty(0)
        steps = self._steps(least / _LEGIBLE)
        if least < _LEGIBLE * tol:
            with suppress(*REFUSALS):
                return curve(lambda t: self._small_tail(t, least), least, scale, steps)
        finer = [] if self._question.tol_given else [x for x in _PLOTTED_TOLS if x < tol]
        while True:
            bottom = max(least, min(_LEGIBLE * min([tol, *finer]), 0.5))
            try:
                return curve(partial(self._legible, finer), bottom, scale, steps)
            except REFUSALS:
                if not finer:
                    raise
                finer.pop()

    def _legible(self, finer: list[float], t: Floats) -> Floats:
        """The tail, with each of the `finer` tolerances only where the one before is too wide."""
        values, tol = self.sf(t), self._tail_tolerance()
        for narrower in finer:
            if (small := values < _LEGIBLE * tol).any():
                values[small] = self._within(narrower).sf(t[small])
            tol = narrower
        return values


class Delegating(Sojourn):
    """A result that hands each answer to one of several others, through `_ask`.

    It does so even for the calls that a `Sojourn` could work out from others.
    """

    def lst(self, s: ArrayLike) -> Any:
        return self._ask(Verb.TRANSFORM, "lst", s)

    def _small_time(self, p: float) -> float:
        return self._ask(Verb.SMALL_TAIL, "_small_time", p)

    def _variance(self) -> Any:
        return self._ask(Verb.VARIANCE, "var")


class Searched(Sojourn):
    """A law whose quantiles are searched for, one level at a time."""

    def ppf(self, p: ArrayLike) -> Any:
        return at_each_level(self._quantile, p)

    def _quantile(self, p: float) -> float:
        raise NotImplementedError


def small_tail(sojourn: Sojourn, t: Floats, floor: float) -> Floats:
    """The tail by a method made for small ones, to within ``RELATIVE × max(tail, floor)``."""
    return sojourn._small_tail(t, floor)


def small_time(sojourn: Sojourn, p: float) -> float:
    """The time at which that tail is p."""
    return sojourn._small_time(p)


def last_error(sojourn: Sojourn) -> str | None:
    """What the method has to say about the error of its last answer."""
    return sojourn._last_error()


def with_mean(part: Sojourn, mean: Callable[[], Any]) -> Sojourn:
    """`part`, which from now on starts its searches from this `mean`."""
    part._routed_mean = mean
    return part
