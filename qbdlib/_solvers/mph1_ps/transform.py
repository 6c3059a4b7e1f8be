"""The transform of the sojourn time in the M/PH/1 processor-sharing queue.

This is the transform of Ott and of Yashkov, written for phase-type sizes (β, T). For a job of
size x, let the scalar v and the vector u solve

    v' = s v + λ β u,     u' = s v 1 + (T + λ 1 β) u,     v(0) = 1,  u(0) = 0,

and let z be the average of u over the phase of a job found in service. Alone on arrival, the job
has the transform 1 / v, and each job that it finds multiplies that by 1 - z / v. The geometric
number found in steady state gives 1 / (v + z ρ / (1 - ρ)). For real s all of v, u and z are
non-negative, so this form does not cancel at any load. The vector u is held in the basis of
`graded_basis`, which keeps it accurate at any stiffness.
"""

import math
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from scipy.special import gammaln, roots_legendre, xlogy

from ... import _checks as check
from ..._base import EPS, Complexes, Floats, in_parts, kept
from ..._errors import ConvergenceError
from ..._progress import tracked
from ..._results.question import require
from ...laws._phase_type import graded_form
from ...numerics.markov._exponential import (
    expm1_doublings,
    transition_doublings,
    with_absorbing_state,
)
from ...numerics.transforms._inversion import FINEST_TOL
from ...numerics.transforms._power_series import multiply, power, reciprocal
from ..method import Problem
from ..product_form.methods import permanent_jobs
from .size_integral import integrate_over_size, longest_size
from .uniformization import other_jobs, phase_in_service

# Limits on time. Each point of the transform, and each node of a moment, squares dense matrices of
# these orders.
MAX_PHASES = 200
MAX_MOMENT_ORDER = 1000
# A limit on memory: 80 MB for their times, and as much for their masses.
_MAX_ATOMS = 10**7
# The nodes in each panel of a moment, until two rules agree. The first two are empirical, and are
# close together because they are enough for most laws.
_NODES = (12, 18, 32, 64, 128, 256)
# Rough nanoseconds for an octave of times, which only choose between inversion and uniformization:
# a fixed part, and one for each entry of the matrix, at the nodes of the panels.
_OCTAVE_COST, _ENTRY_COST = 4e6, 1.5e5


class PhaseTransform:
    """The equations above, for the job of one problem, whose size has the law `own`.

    It finds the stationary number of others, a given number, or one for each phase. Each permanent
    job acts like a copy of the tagged one (Brandt and Brandt, Example 2.1). `order` is the number
    of equations.
    """

    def __init__(self, x: Problem) -> None:
        self._arrival, self.own = x.model.rate, x.own_sizes
        self._others, self._found = other_jobs(x)
        counts = np.ravel([] if self._found is None else self._found).astype(np.int64)
        self._powers = np.append((permanent_jobs(x) or 0) + 1, counts[counts > 0])
        self._load, self.order = self._arrival * self._others.mean(), len(self._others.initial) + 1
        # A bound on the mean number of jobs that share the server while the job is there.
        self.crowd = float(self._powers.sum()) / (1 - self._load)

    @cached_property
    def _column(self) -> Floats:
        """What s multiplies: the matrix of the equations is `_fixed`, with s times this first."""
        return np.append(1.0, graded_form(self._others)[3])

    @cached_property
    def _fixed(self) -> Floats:
        generator, _, inverse, _ = graded_form(self._others)
        fixed = np.outer(self._column, np.append(0, self._arrival * self._others.initial @ inverse))
        fixed[1:, 1:] += generator
        return fixed

    @cached_property
    def _readouts(self) -> Floats:
        """Rows that read the divisor from (v, u), and then z for each kind of job that is found."""
        by_phase = np.column_stack([np.zeros(self.order - 1), graded_form(self._others)[2]])
        v, z = np.eye(1, self.order), phase_in_service(self._others)[None] @ by_phase
        if self._found is None:
            return v + self._load / (1 - self._load) * z
        return np.vstack([v, (by_phase if np.ndim(self._found) else z)[np.ravel(self._found) > 0]])

    def cost(self, octaves: int, tol: float) -> float:
        """The nanoseconds that inverting at times in this many octaves should take."""
        order = max(self.order, len(self.own.initial))
        if tol < FINEST_TOL or order > MAX_PHASES + 1:
            return math.inf
        return octaves * (_OCTAVE_COST + _ENTRY_COST * order**2)

    def given_size(self, s: Complexes, size: float) -> Complexes:
        """The transform for a job of this size, which is the first of `on_sizes`."""

        def logs(points: Complexes) -> Complexes:
            return self.on_sizes(points, 1, size, 1)[0][:, 0]

        # A limit on memory, and on the time between two updates of the progress bar.
        return np.exp(in_parts(logs, s, 2**22 // self.order**3, "transform"))

    def on_sizes(self, s: Any, widths: int, width: float, steps: int) -> tuple[Complexes, Floats]:
        """The logarithm of the transform by point and size, and the real part of its divisor.

        The sizes go from `widths` times `width` to one width more, in a power of 2 of equal steps.
        One ladder of squared matrices serves them all. The real part of s may be negative.
        """
        self._check_phases()
        reals, back = np.unique(s.real, return_inverse=True)
        growth = np.linalg.eigvals(self._matrices(reals).real).real.max(axis=1)[back]
        matrices = self._matrices(s) - growth[:, None, None] * np.eye(self.order)
        matrices = matrices if np.iscomplexobj(s) else matrices.real.copy()
        # Off the real axis the divisor is larger, and where it overflows the transform is 0.
        with np.errstate(all="ignore"):
            *rungs, whole = islice(expm1_doublings(matrices, width / steps), steps.bit_length())
            states: Any = np.eye(self.order, 1)
            for _ in range(widths):
                states = states + whole @ states
            for excess in (*rungs, whole):
                more = states[:, :, : steps + 1 - states.shape[2]]
                states = np.dstack([states, more + excess @ more])
            divisor, *found = np.moveaxis(self._readouts @ states + 0j, 1, 0)
            grown = np.outer(growth, width * (widths + np.arange(steps + 1) / steps))
            logs = -self._powers[0] * (np.log(divisor) + grown)
            for count, row in zip(self._powers[1:], found, strict=True):
                logs += count * np.log(1 - row / divisor + 1e-300)
        return np.where(np.abs(divisor) < 1e300, logs, -1e300), divisor.real

    def atoms(self, size: float) -> tuple[Any, Any]:
        """The job takes size × (n + 1) exactly if no job comes, and none of the n found goes."""
        self._check_phases()
        others, copies, found = self._others, int(self._powers[0]), self._found
        whole = with_absorbing_state(others.generator, others.exit_rates)
        stays = next(transition_doublings(whole, size))[:-1, :-1].sum(axis=1)
        stay = phase_in_service(others) @ stays
        if found is None:
            ratio = self._load * stay * math.exp(-self._arrival * size)
            # The power of the ratio is then under exp(-40), with room for the binomial coefficient.
            count = math.ceil((40 + 4 * copies) / -math.log(max(ratio, 1e-9)))
            n = np.arange(check.at_most("the number of atoms", count, _MAX_ATOMS, "lower the load"))
            ways = gammaln(n + copies) - gammaln(copies) - gammaln(n + 1)
            logs = ways + copies * math.log1p(-self._load) + xlogy(n, self._load * stay)
        else:
            n = np.array([np.sum(found)])
            logs = np.array([np.sum(xlogy(found, stays if np.ndim(found) else stay))])
        return size * (n + copies), np.exp(logs - self._arrival * size * (n + copies))

    def averaged(self, s: Complexes, accuracy: float) -> Complexes:
        """The transform, averaged over the job's size."""
        own = self.own
        self._check_phases(len(own.initial))
        crowd = self._powers.sum() / (1 - self._load * (self._found is None))
        largest, resting = float(np.abs(s).max()), self._fastest()
        if not float(crowd) * largest + resting < 1e300:
            raise ConvergenceError(f"the transform at |s|={largest:.3g} is beyond a float's range")

        def integral(z: Complexes) -> Complexes:
            shortest = 1 / (crowd * np.abs(z) + resting)
            # For large s the transform is small, and a density near 0 needs its relative accuracy.
            scales = own.exit_rates.max() / np.maximum(own.exit_rates.max(), z.real)
            system = self._matrices(z), self._readouts, self._powers
            return integrate_over_size(system, own, shortest, accuracy * scales)

        return in_parts(integral, s, 2**22 // self.order**2, "transform")  # 64 MB of matrices

    def moment(self, k: int, size: float, tol: float, centre: float) -> float:
        """The k-th moment for a job of this size, about a `centre` of 0. About the mean, k is 2."""
        matrix = self._expanded(k, size, centre / size / self._powers[0])
        value, bulk = self._moments(k, next(expm1_doublings(matrix, size))[None, :, 0])
        error = 16 * EPS * bulk[0] / abs(value[0]) if value[0] > 0 else math.inf
        if centre and not error <= tol / 2 and self._found is not None:
            value[0], error = min((value[0], error), self._by_cumulants(size), key=lambda x: x[1])
        require(error + k * EPS / (1 - self._load), tol, f"moment {k} at size={size:g}")
        return value[0] * size**k

    def _by_cumulants(self, size: float) -> tuple[float, float]:
        """The variance over size², and its relative error, for a job too small to vary much.

        A job that is found multiplies the transform by w / v, where w = v - z has no term in s:
        w' = -r T u, for the readout r of z. The variance is the second derivative of the logarithm
        of the product, in which neither v exp(-sx) nor w has a large part to cancel.
        """
        order, found = self.order, self._readouts[1:, 1:]
        alone = next(expm1_doublings(self._expanded(2, size, 1.0), size))[::order, 0]
        # The integrals of the unknowns, over the size, are appended to them.
        matrix, zeros = self._expanded(2, size, 0.0), np.zeros((3 * order, 3 * order))
        both = np.block([[matrix, zeros], [np.eye(3 * order) / size, zeros]])
        areas = size * next(expm1_doublings(both, size))[3 * order :, 0].reshape(3, order)[:, 1:]
        generator = graded_form(self._others)[0]
        w, bulk = -found @ generator @ areas.T, np.abs(found) @ np.abs(generator) @ np.abs(areas.T)
        own = self._powers.sum() * np.array([alone[1] ** 2, -2 * alone[2]])
        counts = self._powers[1:]
        variance = own.sum() + counts @ (2 * w[:, 2] - w[:, 1] ** 2)
        error = 64 * EPS * (np.abs(own).sum() + counts @ (2 * bulk[:, 2] + bulk[:, 1] ** 2))
        return variance, error / variance if variance > 0 else math.inf

    def averaged_moment(self, k: int, tol: float) -> float:
        """The k-th moment, averaged over the job's size.

        The panels of the quadrature double in width, so one squaring takes a node to the next.
        """
        own, unit = self.own, self.own.mean()
        matrix = self._expanded(k, unit, 0.0)
        first = 1 / self._fastest()
        panels = math.ceil(math.log2(longest_size(own) / first))
        previous = error = math.inf
        for points in _NODES:
            nodes, weights = roots_legendre(points)
            value = bulk = 0.0
            for offset, count in ((1, 1), (3, panels)):
                scales = first / 2 * 2.0 ** np.arange(count)
                sizes = np.outer(nodes + offset, scales)
                masses = np.outer(weights, scales) * own.pdf(sizes)
                for i in tracked(range(points), f"moment {k}", "nodes"):
                    states = [m[:, 0] for m in islice(expm1_doublings(matrix, sizes[i, 0]), count)]
                    values, bulks = self._moments(k, np.array(states))
                    value, bulk = value + masses[i] @ values, bulk + masses[i] @ bulks
            error = (abs(value - previous) + 16 * EPS * bulk) / abs(value)
            if error <= tol / 4:
                break
            previous = value
        require(error + k * EPS / (1 - self._load), tol, f"moment {k}")
        return value * unit**k

    def fastest_event(self) -> float:
        """A bound on the rate at which anything happens to the job or to the others."""
        return 4 * (self._arrival - min(self._others.generator.min(), self.own.generator.min()))

    def _check_phases(self, own: int = 1) -> None:
        phases = max(self.order - 1, own)
        check.at_most("the number of phases", phases, MAX_PHASES, "use a law with fewer")

    def _fastest(self) -> float:
        """A bound on every rate in these equations at s = 0, and in the law `own`."""
        return 2 * max(np.abs(self._fixed).sum(axis=1).max(), -self.own.generator.min())

    def _matrices(self, s: Complexes) -> Complexes:
        matrices = np.repeat(self._fixed[None].astype(complex), len(s), axis=0)
        matrices[:, :, 0] = np.outer(s, self._column)
        return matrices

    def _expanded(self, k: int, unit: float, drift: float) -> Floats:
        """The equations for the Taylor coefficients in s × unit of (v, u) exp(-s drift x)."""
        order = (k + 1) * self.order
        check.at_most("(k + 1) × (phases + 1)", order, MAX_MOMENT_ORDER, "ask for a lower moment")
        slope = (np.outer(self._column, np.eye(1, self.order)) - drift * np.eye(self.order)) / unit
        return np.kron(np.eye(k + 1), self._fixed) + np.kron(np.eye(k + 1, k=-1), slope)

    def _moments(self, k: int, states: Floats) -> tuple[Floats, Floats]:
        """The moment from each row of Taylor coefficients, and the size of the terms summed."""
        series = states.reshape(len(states), k + 1, self.order).copy()
        series[:, 0, 0] = 1.0
        results = []
        for sign, coefficients in ((1, series), (-1, np.abs(series))):
            read = coefficients @ self._readouts.T
            divisor = sign * read[..., 0]
            divisor[:, 0] = 1.0
            alone = reciprocal(divisor)
            result = power(alone, self._powers[0])
            for r, count in enumerate(self._powers[1:], 1):
                factor = -sign * multiply(read[..., r], alone)
                factor[:, 0] = 1.0
                result = multiply(result, power(factor, count))
            results.append(math.factorial(k) * result[:, k])
        return (-1) ** k * results[0], results[1]


phase_transform = kept(PhaseTransform)
