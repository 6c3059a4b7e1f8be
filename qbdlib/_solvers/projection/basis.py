"""The polynomials that are kept at each level, and what the queue's events do to them.

Let N jobs each lie in phase i with probability pᵢ, independently. The mean of a function f of
their counts is then a polynomial φ(p) of the same degree, its Bernstein form. With the size law
(β, T) and exit rates t, each event acts on φ in a way that holds N only as a number:

    f after an arrival                      φ + (β - p)·∇φ / (N + 1)
    departures, at speed 1                  N (t·p) φ
    changes of phase, less all departures   (pT + (t·p) p)·∇φ - N (t·p) φ
    f times the jobs' total weight g·n      (g∘p - (g·p) p)·∇φ + N (g·p) φ

To project φ under the law Dirichlet(κe) is to project f under Dirichlet-multinomial(N, κe), since
the Bernstein form takes each Hahn polynomial to a multiple of a Jacobi polynomial. So a few
matrices serve every level. The centre e is the law of the phase of a job in a long backlog.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space, solve_continuous_lyapunov, sqrtm

from ... import _checks as check
from ..._base import Floats, Integers, kept
from ...laws import PhaseType
from ...laws._phase_type import phase_times
from .dirichlet import dirichlet_rule

# A basis and each level's block cost the cube of the number of polynomials, which these bound.
MAX_PHASES = 100
MAX_DEGREE = 48
MAX_POLYNOMIALS = 600
# Neighbouring degrees often agree by chance, so each basis is at least this much larger.
_GROWTH = 1.3
# The constants below are empirical. They decide how soon the degrees converge, and
# not whether an answer is accepted. The weight's κ is this for each phase, over the coefficient of
# variation of the sizes, and falls with this power of the degree.
_CONCENTRATION, _WIDENING = 50, 1.3
# A form that stayed out of three degrees in a row would let them agree on a wrong answer, so each
# counts as at most this much of a degree more than the one before it.
_MOST_EXTRA = 0.6
# A sampled rule has this many points for each polynomial, so that they stay independent on it.
_POINTS_EACH, _FEWEST_POINTS = 30, 2000
# The mass at e itself, too small to change the weight.
_AT_CENTRE = 1e-6

# A monomial, as the coordinates that it multiplies, in rising order.
Monomial = tuple[int, ...]


class Basis(NamedTuple):
    """Orthonormal polynomials of rising `degrees`, and the projected terms of the table above.

    In its order they are (β - p)·∇, t·p, (pT + (t·p) p)·∇, (g∘p - (g·p) p)·∇ and g·p.
    """

    degrees: Integers
    arrival: Floats
    exits: Floats
    drift: Floats
    spread: Floats
    weight: Floats
    # The polynomials' values at e.
    centre: Floats
    # Which of them a basis of one degree less would lack.
    highest: Any

    def size(self, jobs: float) -> int:
        """How many of them tell states apart: N jobs have no polynomial of a degree above N."""
        return int(self.degrees.searchsorted(jobs, side="right"))


class Polynomials:
    """The bases for sizes with this `law`. A job is served in proportion to its phase's weight."""

    def __init__(self, law: PhaseType, weights: Floats | None = None) -> None:
        phases = len(law.initial)
        check.at_most("the number of phases to project", phases, MAX_PHASES, "use fewer")
        self._weights = np.ones(phases) if weights is None else weights
        self._initial, self._generator = law.initial, self._weights[:, None] * law.generator
        self._exits = self._weights * law.exit_rates
        held = law.initial @ phase_times(law) / self._weights
        self._centre = held / held.sum()
        self._directions, self._costs = self._coordinates()
        self._concentration = _CONCENTRATION * phases / max(law.scv(), 1.0) ** 0.5

    def ladder(self) -> Iterator[tuple[int, int]]:
        """The degrees worth trying, each with its number of polynomials."""
        linear, last = len(self._costs), 0
        if not linear:  # with one phase, the constants are exact
            yield from [(0, 1)] * 3
            return
        for degree in range(2, MAX_DEGREE + 1):
            size = sum(map(len, self._monomials(degree)))
            if size > MAX_POLYNOMIALS:
                return
            if size - linear >= _GROWTH * last:
                last = size - linear
                yield degree, size

    def _coordinates(self) -> tuple[Floats, Floats]:
        """Linear forms in p, by how much they matter, and what each power adds to the degree.

        The levels feel p only through the rate of departures and the total weight. So the forms
        are the axes of the observability Gramian of those two, under the drift near e. A form that
        is e² times less visible than the first counts as one degree more.
        """
        root = np.sqrt(self._centre)
        frame = null_space(root[None])
        columns, rows = frame / root[:, None], frame.T * root
        if len(rows) < 2:
            return columns, np.ones(len(rows))
        drift = rows @ (self._generator + np.outer(self._exits, self._centre)) @ columns
        seen, exits = np.zeros_like(drift), rows @ self._exits
        # The Gramian of t alone would count slow phases by their few jobs, and not by their load.
        outputs = [exits, *[np.linalg.solve(sqrtm(-drift), exits).real] * 2]
        for output in outputs + [rows @ self._weights] * bool(np.ptp(self._weights)):
            gramian = solve_continuous_lyapunov(drift, -np.outer(output, output))
            seen += gramian / max(np.trace(gramian), 1e-300)
        squares, axes = np.linalg.eigh(seen)
        squares = np.maximum(squares[::-1], 1e-14)
        extra = np.minimum(np.log(squares[0] / squares) / 4, _MOST_EXTRA * np.arange(len(rows)))
        return columns @ axes[:, ::-1], 1 + extra

    def _monomials(self, degree: int) -> list[list[Monomial]]:
        """Those within the degree, by their number of factors. Every linear one is kept."""
        costs = self._costs.tolist()
        layers: list[list[tuple[float, Monomial]]] = [[(0.0, ())]]
        layer: list[tuple[float, Monomial]]
        layer = [(cost, (j,)) for j, cost in enumerate(costs) if degree]
        while layer and sum(map(len, layers)) <= MAX_POLYNOMIALS:
            layers.append(layer)
            layer = sorted(
                (cost + costs[j], (*factors, j))
                for cost, factors in layer
                for j in range(factors[-1], len(costs))
                if cost + costs[j] <= degree
            )
        return [[factors for _, factors in layer] for layer in layers]

    def _rule(self, degree: int, size: int) -> tuple[Floats, Floats]:
        """The weight widens with the degree.

        A narrow one is right soonest for mild laws, but diverges where bursts carry p far from e.
        Such laws need a high degree anyway. And errors under different weights seldom agree.
        """
        if size == 1:
            return self._centre[None], np.ones(1)
        concentration = max(self._concentration / degree**_WIDENING, 1.0)
        most = max(_FEWEST_POINTS, _POINTS_EACH * size)
        p, masses = dirichlet_rule(concentration * self._centre, degree + 2, most)
        # The first point is e itself, so that the polynomials are known there.
        return np.vstack([self._centre, p]), np.append(_AT_CENTRE, (1 - _AT_CENTRE) * masses)

    @kept
    def basis(self, degree: int) -> Basis:
        """The basis of this degree. Degree 0 makes the sizes exponential, with the same mean.

        It comes from Arnoldi's process on the values at the rule's points, with the derivatives in
        tow.
        """
        layers = self._monomials(degree)
        index = {factors: i for i, factors in enumerate(x for layer in layers for x in layer)}
        check.at_most("the number of polynomials", len(index), MAX_POLYNOMIALS, "lower the degree")
        p, masses = self._rule(degree, len(index))
        exits, weight = p @ self._exits, p @ self._weights
        fields = [
            self._initial - p,
            p @ self._generator + exits[:, None] * p,
            p * (self._weights - weight[:, None]),
        ]
        forms = (p @ self._directions).T
        slopes = np.array([(field @ self._directions).T for field in fields])
        values, moved = np.zeros((len(index), len(p))), np.zeros((len(fields), len(index), len(p)))
        values[0] = np.sqrt(masses)
        for layer in layers[1:]:
            old, new = slice(index[layer[0]]), slice(index[layer[0]], index[layer[-1]] + 1)
            parents, last = [index[x[:-1]] for x in layer], [x[-1] for x in layer]
            products = forms[last] * values[parents]
            changes = forms[last] * moved[:, parents] + slopes[:, last] * values[parents]
            parts = products @ values[old].T
            products -= parts @ values[old]
            rest = products @ values[old].T
            columns, triangle = np.linalg.qr((products - rest @ values[old]).T)
            values[new] = columns.T
            moved[:, new] = np.linalg.inv(triangle.T) @ (changes - (parts + rest) @ moved[:, old])
        arrival, drift, spread = (values @ derivatives.T for derivatives in moved)
        degrees = np.array([len(factors) for factors in index])
        departures, total = values * exits @ values.T, values * weight @ values.T
        lower = {factors for layer in self._monomials(max(degree - 1, 0)) for factors in layer}
        highest = np.array([factors not in lower for factors in index])
        centre = values[:, 0] / values[0, 0]
        return Basis(degrees, arrival, departures, drift, spread, total, centre, highest)
