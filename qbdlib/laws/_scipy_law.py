"""SciPy's laws, checked and adapted.

SciPy trusts a law's formulas, and its generic sums and integrals can miss part of a law. So the
total mass and the mean are confirmed here, once, before any solver sees the law. A discrete law
becomes a table, which must hold all the mass and the mean that SciPy states. The moments of a
continuous law are integrated from its density, and the tail decides if that does not confirm
SciPy's value.
"""

import math
import reprlib
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._base import EPS, Complexes, Floats, unwrap
from .._errors import ConvergenceError, ModelError, NoAnswerError
from ..numerics.markov._poisson import poisson_head, poisson_range
from ..numerics.transforms._panels import resolving_rule
from ._empirical import Discrete
from ._law import Law
from ._phase_type import as_erlang
from ._scipy_forms import as_frozen, is_discrete, label, quietly, unshifted
from ._tail_moments import far_tail, integrated_moment

# Limits on memory and time: the entries of a discrete law's table, the quadrature panels for one
# gap, and the nodes whose Poisson probabilities are held together.
_MAX_VALUES, _MAX_PANELS, _NODES_AT_ONCE = 2**20, 10_000, 500
# The relative error allowed in a law's mass and mean. SciPy's Poisson probabilities are off by 1e-9
# at the longest table, and its generic integrals by about as much.
_CONFIRMED = 1e-8
# The quantiles at these levels split the integral of a density, so that no panel misses its bulk.
_LEVELS = np.array([1e-13, 1e-6, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1 - 1e-6])
_TRUNCATE = "truncate the law"


class ScipyLaw(Law):
    """A continuous ``scipy.stats`` law on the positive axis."""

    frozen: Any

    def __init__(self, frozen: Any) -> None:
        self._set(frozen=frozen)

    def __repr__(self) -> str:
        return f"<SciPy law {label(self.frozen)}>"

    def pdf(self, t: ArrayLike) -> Any:
        """The density at t."""
        with quietly():
            return unwrap(self.frozen.pdf(check.points("t", t)))

    @quietly()
    def _moment(self, k: int) -> float:
        """SciPy may return any number for an infinite moment, so the tail has the last word."""
        frozen, (low, high) = self.frozen, self.frozen.support()
        if hasattr(frozen, "components"):  # quadrature could miss a rare part of a mixture
            parts = zip(frozen.weights, frozen.components, strict=True)
            return sum(w * ScipyLaw(as_frozen(part)).moment(k) for w, part in parts if w)
        try:
            edges = np.append(frozen.ppf(_LEVELS), [low, high])
        except (RuntimeError, ValueError) as error:  # from SciPy's search for a root
            raise _improper(repr(self), "a cdf that does not run from 0 to 1") from error
        tail = None if high < math.inf else far_tail(self._logpdf, edges[5])
        diverges = tail.diverges(k) if tail else False
        if diverges:
            return math.inf
        if diverges is None:
            raise NoAnswerError(f"moment {k} of {self!r} may be infinite", way_out=_TRUNCATE)
        edges = np.unique(edges[(edges > 0) & (edges < math.inf)])
        mass, integral = integrated_moment(self._logpdf, edges, tail, k)
        self._check_mass(mass, edges)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                stated = float(frozen.mean() if k == 1 else frozen.moment(k))
            except Warning:
                stated = math.nan
        value = stated if math.isnan(integral) or abs(stated / integral - 1) < 1e-10 else integral
        if not abs(stated / integral - 1) < _CONFIRMED:
            value = self._confirmed_by_tail(k, edges, value, stated)
        if not 0 < value < math.inf:
            raise NoAnswerError(f"moment {k} of {self!r} cannot be computed", way_out=_TRUNCATE)
        return value

    def _check_mass(self, mass: float, edges: Floats) -> None:
        """Refuse a density whose integral, `mass`, is not 1, unless quadrature is to blame.

        Quadrature loses mass past the last level, at a pole, and in a narrow peak, which the
        cdf still counts.
        """
        ends = edges[[0, -1]] * [1 + 1e-12, 1 - 1e-12]
        if abs(mass - 1) > 2 * (1 - _LEVELS[-1]) and (ends * self.frozen.pdf(ends)).max() < 1e3:
            counted = np.diff(self.frozen.cdf(ends)).item()
            if mass > 1 or abs(counted - mass) < (1 - mass) / 100:
                raise _improper(repr(self), f"a density whose integral is {mass:.7g}")

    def _confirmed_by_tail(self, k: int, edges: Floats, *candidates: float) -> float:
        """The first candidate for moment k that agrees with the area ∫ k xᵏ⁻¹ sf(x) dx.

        A tail is monotone, so it hides no peak, and the area serves if no candidate does. If the
        law goes on past the `edges`, the area is only a lower bound, and the result is then NaN.
        """
        top = edges[-1]

        def height(u: Floats) -> Floats:
            return k * u ** (k - 1) * self._sf(u * top)

        u = np.union1d(np.append(0.0, edges), np.geomspace(edges[0], top, 40)) / top
        least = np.diff(u**k) @ self._sf(u[1:] * top)
        # SciPy may take its tail from 1 - cdf, whose rounding must not count.
        rule = least * _CONFIRMED > EPS and resolving_rule(height, u, _CONFIRMED / 100 * least)
        if not rule:
            return candidates[0]
        area, whole = float(height(rule[0]) @ rule[1] * top**k), top == self.frozen.support()[1]
        most = 1 + _CONFIRMED if whole else math.inf
        fitting = (x for x in candidates if 1 - _CONFIRMED < x / area < most)
        return next(fitting, area if whole else math.nan)

    def _logpdf(self, t: Floats) -> Floats:
        try:
            return self.frozen.logpdf(t)
        except OverflowError:  # from one point, which spoils the others
            return np.vectorize(self._logpdf)(t) if np.ndim(t) else np.array(math.nan)

    def _sf(self, t: Floats) -> Floats:
        with quietly():
            return self.frozen.sf(t)

    def _ppf(self, p: Floats) -> Floats:
        """SciPy's search may end anywhere in a flat stretch of the cdf, even for p = 0 or 1."""
        with quietly():
            x = np.select([p == 0, p == 1], self.frozen.support(), self.frozen.ppf(p))
            if (flat := (p > 0) & (p < 1) & (np.isnan(x) | (self._logpdf(x) == -np.inf))).any():
                x[flat] = super()._ppf(p[flat])
        return x

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.frozen.rvs(count, random_state=rng)

    def _poisson_counts(self, rate: float, count: int) -> Floats:
        """Integrate by parts, which needs no density and gives a bounded integrand.

        With P(k; x) the Poisson probability, more than k events have probability
        ∫ P(k; x) sf(x / rate) dx, and k or fewer have the same with cdf for sf.
        """
        end = math.ceil(math.sqrt(poisson_range(count + 45)[1]))
        # In light traffic few gaps are short, and those few must keep their relative accuracy.
        short = max(self.frozen.cdf(end**2 / rate), 1e-280)

        def sides(roots: Floats) -> Floats:
            # Against the square root of x, every Poisson probability has the same width.
            t = roots**2 / rate
            return np.array([self.frozen.cdf(t) / short, self.frozen.sf(t)])

        with np.errstate(all="ignore"):
            rule = resolving_rule(sides, np.arange(end + 1.0), 2e-15)
            if rule is None:
                raise too_rough(self)
            roots, weights = rule
            masses = (2 * roots * weights * sides(roots)).T * [short, 1.0]
        totals: Any = sum(
            np.outer(mass, poisson_head(root**2, count)[:-1])
            for root, mass in zip(roots, masses, strict=True)
        )
        at_most, more = totals
        head = np.where(at_most < 0.5, np.diff(at_most, prepend=0), -np.diff(more, prepend=1))
        return np.append(head, more[-1])

    def _discounted_times(self, s: Complexes, rate: float, count: int) -> Complexes:
        """By quadrature, over times x in units of 1 / `rate`."""
        with quietly():
            longest = float(min(self.frozen.support()[1], self.frozen.isf(1e-18)))
        damping, waves = s.real.min() / rate, np.abs(s).max() / rate
        end = min(
            poisson_range(count + 45)[1], 40 / damping if damping else math.inf, rate * longest
        )
        # A panel holds three waves at most, and three standard deviations of the number of events.
        span = end * waves / 16 + math.sqrt(end) / 1.5
        way_out = "use a smaller s or a wider tol"
        panels = check.at_most(
            "the number of panels for this gap", math.ceil(span), _MAX_PANELS, way_out
        )
        marks = np.linspace(0, span * (1 - 1e-15), panels + 1)
        edges = (3 * marks / (1 + np.sqrt(1 + 9 / 16 * waves * marks))) ** 2
        rule = resolving_rule(lambda x: self._sf(x / rate), edges, 2e-15 * min(end, 1))
        if rule is None:
            raise too_rough(self)
        rising = np.argsort(rule[0])
        nodes, masses = rule[0][rising], (rule[1] * self._sf(rule[0] / rate))[rising]
        result: Any = np.zeros((len(s), count), dtype=complex)
        bands = np.flatnonzero(np.diff(np.sqrt(nodes) // 2)) + 1
        starts = np.union1d(bands, np.arange(0, len(nodes), _NODES_AT_ONCE))[1:]
        for x, mass in zip(np.split(nodes, starts), np.split(masses, starts), strict=True):
            # Nodes this close share a range of counts, whose probabilities follow by ratios.
            first, last = poisson_range(x[0])[0], poisson_range(x[-1])[1]
            terms = np.ones((len(x), last - first + 1))
            np.cumprod(x[:, None] / np.arange(first + 1, last + 1), axis=1, out=terms[:, 1:])
            discounts = np.exp(-np.outer(s / rate, x)) * (mass / terms.sum(axis=1))
            terms = terms[:, : max(count - first, 0)]
            result[:, first : last + 1] += discounts.real @ terms + 1j * (discounts.imag @ terms)
        return result / rate


def too_rough(law: Law) -> ConvergenceError:
    """The error for a law whose tail no quadrature resolves."""
    return ConvergenceError(
        f"the tail of {law!r} is too rough to integrate",
        way_out="use a phase-type law or a qbdlib.Empirical sample in its place",
    )


def _improper(name: str, fault: str) -> ModelError:
    way_out = "scale it to a total of 1, and give an atom at 0 with qbdlib.ZeroInflated"
    return ModelError(f"{name} has {fault}", way_out=way_out)


def is_law(value: Any) -> bool:
    """Whether `value` is one of the library's laws or one of SciPy's."""
    return isinstance(value, Law) or as_frozen(value) is not None


def as_law(name: str, value: Any) -> Law:
    """One of the library's laws as it is, or one of SciPy's adapted."""
    if isinstance(value, Law):
        return value
    frozen = as_frozen(value)
    if frozen is None:
        raise ModelError(
            f"{name}={reprlib.repr(value)} must be a law, such as qbdlib.Exponential(1.0), "
            "qbdlib.Empirical(values) or a scipy.stats law with its parameters"
        )
    low, law = frozen.support()[0], None
    if np.ndim(low) == 0 and low >= 0:
        law = _tabulated(name, frozen) if is_discrete(frozen) else ScipyLaw(frozen)
    if law is None or not 0 < law.mean() < math.inf:
        with quietly():
            mean = frozen.mean() if law is None else law.mean()
        raise ModelError(
            f"{name} must be one law on the positive axis with a finite mean, "
            f"but it starts at {low} and has mean {mean}"
        )
    return as_erlang(value) or law


def _tabulated(name: str, frozen: Any) -> Discrete:
    """A discrete law, as far as its values have a probability that a float can hold."""
    law, shift = unshifted(frozen)
    table: Any = getattr(law, "dist", None)
    values, probs = (table.xk, table.pk) if hasattr(table, "xk") else _whole_numbers(name, law)
    values = values[probs > 0].astype(float) + shift
    return Discrete(values, probs[probs > 0], f"SciPy law {label(frozen)}")


def _whole_numbers(name: str, law: Any) -> tuple[Floats, Floats]:
    """The values and probabilities of a law on whole numbers.

    A run of zeros may be a gap and not the end, so the table grows until it holds the mass and the
    mean. SciPy's generic mean stops at such a gap too, so only a larger mean counts against it.
    """
    with quietly():
        (low, high), count, stated = law.support(), 64, law.mean()
        while True:
            if (whole := count > high - low) or not law.pmf(low + count):
                values = low + np.arange(min(count, high - low + 1))
                probs = law.pmf(values)
                mass, mean = probs.sum(), probs @ values
                short = mass < 1 - _CONFIRMED or stated - mean > _CONFIRMED * abs(mean)
                if whole or not short:
                    break
            count *= 2
            way_out = "truncate the law, and check that its probabilities add up to 1"
            check.at_most(f"the number of values of {name}", count, _MAX_VALUES, way_out)
    if not abs(mass - 1) < _CONFIRMED:
        raise _improper(name, f"probabilities that add up to {mass:.10g}")
    return values, probs
