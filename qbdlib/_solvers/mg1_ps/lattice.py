"""The distribution of the sojourn of one job on one server, on a lattice of times.

The function D of `scale_function` is also a transform in time. With Sₙ a sum of n sizes,

    (1 - ρ) (D - 1) = s x + s² ∫₀ˣ exp(sw) k(w) dw,
    k(w) = exp(λw) Σ (-λw)ⁿ / n! E (x - w - Sₙ)⁺.

Joining the values of k on a grid by straight lines makes D a polynomial, and 1 / D the generating
function of a law on that grid. The atoms and kinks of the true law fall on points of the grid, so
between them the error is a series in the step, and Richardson's extrapolation removes its first
term. The sum for k cancels like exp(2λx), so the job must not be too large. The method is
ours.
"""

import math

import numpy as np
from scipy import fft

from ..._base import Floats, kept
from ..._results.with_atoms import LIGHTEST
from .ripples import Ripples
from .scale_function import NEGLECTED, OneServer
from .size_measure import SAME, PointMasses, common_span, multiples, octave_of, rounded

#: The most jobs that may arrive, on average, in the time that the job would take alone.
MOST_ARRIVALS = 7.0
#: The most points in the transforms of one round.
MAX_WORK = 2.0**23
# With more pieces, the three grids that an error estimate needs would soon pass `MAX_WORK`.
_MOST_PIECES = 4096
# The FFT of a generating function is this many times as long as the terms that are wanted, so that
# undoing its damping magnifies the rounding only by the cube root of that damping.
_PADDING = 3
# The sum for k takes about this many terms, and so many more for each arrival. Each is an FFT.
_LEAST_TERMS, _TERMS_PER_ARRIVAL = 20, 8
# The cells from which a value is interpolated. Their order, 6, is above the extrapolation's 4.
_STENCIL = 6
_LAGRANGE = np.linalg.inv(np.vander(np.arange(_STENCIL) + 0.5, increasing=True))


class Lattice:
    """A job of this size."""

    def __init__(self, queue: OneServer, size: float, tol: float) -> None:
        self._queue, self._size, self._chance = queue, size, tol * NEGLECTED
        self._longest = size * queue.most_slowdown(self._chance)
        corners = queue.sizes.corners
        corners = corners[(corners > 0) & (corners < size * (1 - SAME))]
        span = common_span(np.append(corners, size))
        self._aligned = size <= _MOST_PIECES * span
        # The law is smooth inside each of this many equal pieces of the size.
        self._pieces = round(size / span) if self._aligned else 1
        self._compound = isinstance(queue.sizes, PointMasses) and len(corners) > 0
        # Enough for a stencil in each piece, and for an arrival to be rare within one cell.
        self._first_cells = 8 * self._pieces
        while self._first_cells < 16 * queue.arrival * size:
            self._first_cells *= 2

    def estimate(self, t: Floats, tol: float, budget: float) -> Floats:
        """Two rows: the distribution function and its error. The grid is halved until `tol`."""
        size, copies = self._size, self._queue.copies
        values, errors = np.where(t > self._longest, 1.0, 0.0), np.zeros(len(t))
        inside = (multiples(t, size) >= copies) & (t <= self._longest)
        tops, errors[inside] = np.minimum(octave_of(t, size), self._longest), math.inf
        for top in np.unique(tops[inside]):
            pending, cells = np.flatnonzero(inside & (tops == top)), self._first_cells
            rounds: list[Floats] = []
            # It takes three grids to give an error.
            while len(pending) and self._work(max(cells, 4 * self._first_cells), top) <= budget:
                found, roughness = self._read(cells, top, t[pending])
                rounds = [*rounds[-2:], found]
                if len(rounds) == 3:
                    coarse, fine = ((4 * rounds[i + 1] - rounds[i]) / 3 for i in (0, 1))
                    values[pending] = fine
                    errors[pending] = 2 * np.abs(fine - coarse) + roughness + 2 * self._chance
                    again = ~(errors[pending] <= tol)
                    pending, rounds = pending[again], [row[again] for row in rounds]
                cells *= 2
        return np.array([values, errors])

    def _work(self, cells: int, top: float) -> float:
        """The points in the FFTs of one grid: those of the table, and those of the sum for k."""
        terms = _LEAST_TERMS + _TERMS_PER_ARRIVAL * self._queue.arrival * self._size
        return cells * (_PADDING * top / self._size + terms)

    def _read(self, cells: int, top: float, t: Floats) -> tuple[Floats, Floats]:
        """The distribution function from the cells of t's own piece, and how rough those are."""
        size, copies, width = self._size, self._queue.copies, cells // self._pieces
        place = (t / size - copies) * cells
        piece = multiples(t, size / self._pieces) - copies * self._pieces
        # Just after a corner the law may rise like a root, so the corner is reached from before.
        corner = (place - piece * width <= 2 * SAME * t / size * cells) & (not self._compound)
        piece = np.maximum(piece - corner, 0)
        first = np.clip(np.rint(place) - 3, piece * width, (piece + 1) * width - _STENCIL)
        # The sum of the masses up to a point is the mean of the cdf over the cell after it.
        means = self._table(cells, top)[first.astype(np.int64)[:, None] + np.arange(_STENCIL)]
        values = (np.vander(place - first, _STENCIL, increasing=True) @ _LAGRANGE * means).sum(1)
        roughness = np.abs(np.diff(means, 4)).max(axis=1)
        found = np.rint(place / cells)
        at_atom = corner & (np.abs(place - found * cells) < 1)
        values[at_atom & (found == 0)] = roughness[at_atom & (found == 0)] = 0.0
        values[at_atom] += self._queue.atom(size, found[at_atom])
        if not (self._aligned and isinstance(self._queue.sizes, PointMasses)):
            slopes = np.abs(means[:, -1] - means[:, 0]) * cells / size / (_STENCIL - 1)
            ripples = Ripples(self._queue.sizes, top)
            roughness += slopes * ripples.unseen(self._queue.arrival * t, np.pi * cells / size)
        return values, roughness

    @kept
    def _table(self, cells: int, top: float) -> Floats:
        """The sums of the masses on the grid, up to the time `top` and a stencil or two beyond."""
        count = math.ceil((top / self._size - self._queue.copies) * cells) + 2 * _STENCIL
        return self._generated(self._polynomial(cells), count).cumsum()

    @kept
    def _polynomial(self, cells: int) -> Floats:
        """(1 - ρ) D exp(-sx), in rising powers of exp(-s × step)."""
        k = self._over_sums(np.arange(cells + 1.0), cells)
        coefficients = np.diff(k, 2, prepend=0.0, append=0.0)
        coefficients[-1] = k[-2] - k[-1] + 1 - self._queue.load
        return coefficients

    def _over_sums(self, f: Floats, cells: int) -> Floats:
        """exp(λw) Σ (-λw)ⁿ / n! E f(x - w - Sₙ), as w falls from x to 0. f is 0 below 0."""
        step, length = self._size / cells, fft.next_fast_len(2 * cells + 2, real=True)
        spectrum = fft.rfft(rounded(self._queue.sizes, step, cells + 1), length)
        arrivals = self._queue.arrival * step * np.arange(cells, -1, -1)
        factors, floor = np.exp(arrivals), 1e-18 * f.max()
        total, n = factors * f, 0
        while np.abs(factors).max() * f.max() > floor:
            f, n = fft.irfft(fft.rfft(f, length) * spectrum, length)[: cells + 1], n + 1
            factors *= -arrivals / n
            total += factors * f
        return total

    def _generated(self, polynomial: Floats, count: int) -> Floats:
        """The first terms of the series of (1 - ρ) / polynomial, to the power `copies`."""
        length = fft.next_fast_len(max(_PADDING * count, len(polynomial)), real=True)
        rate = math.log(self._chance) / length
        values = fft.rfft(polynomial * np.exp(rate * np.arange(len(polynomial))), length)
        with np.errstate(over="ignore", invalid="ignore"):  # on a grid that is far too coarse
            values = ((1 - self._queue.load) / values) ** self._queue.copies
            return fft.irfft(values, length)[:count] * np.exp(-rate * np.arange(count))

    def atoms(self) -> tuple[Floats, Floats] | None:
        """The atoms, or None if they are too many, or the sums of sizes that share no lattice."""
        queue, size, pieces = self._queue, self._size, self._pieces if self._compound else 1
        # A tenth of the lightest atom that is listed lies beyond these.
        count = math.ceil(queue.most_slowdown(LIGHTEST / 10) - queue.copies + 1) * pieces
        if not self._compound and queue.first_atom(size)[1] < 0.5:
            # The masses are then at most C(n + copies - 1, n) / 2ⁿ, and under 1e-20 from here on.
            count = min(count, 60 + 8 * queue.copies)
        on_lattice = self._aligned and queue.arrival * size <= MOST_ARRIVALS
        if count > MAX_WORK or (self._compound and not on_lattice):
            return None
        times = size * (queue.copies + np.arange(count) / pieces)
        if not self._compound:
            return times, queue.atom(size, np.arange(count))
        # These are the terms of D that do not fade as s grows: W(x), less the jobs that outlast.
        polynomial = self._over_sums(np.eye(1, pieces + 1)[0], pieces)
        polynomial[-1] -= queue.outlasting(size)
        return times, self._generated(polynomial, count)
