"""The law of the service that a Markov chain has given by time t, against one amount.

The service Y(t) is the integral of a speed that depends on the state. While the speed has not
changed, Y(t) is known exactly; those paths are the atoms, and are followed on their own. The rest
has a density, and is found from its transform in the amount. A small chain gets that by matrix
exponentials, and a large one is marched forward in time. Where both would be slow, a
`TimeInversion` is tried first.

Y(t) lies between t times the slowest speed and t times the fastest, and its density jumps at both
ends. An amount near an end is therefore measured from that end, on a scale that fits its distance.

With R the diagonal matrix of the speeds, the transform is E exp(-z Y(t)) = α exp((Q - zR) t) 1, as
for any Markov reward. It is inverted by the series of `_fourier`. The choice of frames and the
extrapolation beside an atom are ours. The counts of operations are rough: they only choose a route
or refuse one, and never enter a result.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ... import _checks as check
from ..._base import EPS, Complexes, Floats
from ..._errors import ConvergenceError
from ..._progress import parts, tracked
from ..markov._exponential import expm1_doublings
from ._fourier import before, contour, fourier_sum, kink_error, taper
from ._time_inversion import TimeInversion

# Each term of the series needs a dense exponential, whose cost is the cube of the states.
_MAX_DENSE = 400
# A limit on time, of the order of a minute.
MAX_WORK = 60_000_000_000
# A series that takes less is tried even if it seems hopeless.
_QUICK_WORK = 500_000_000
# The lengths double, which the extrapolation beside an atom relies on.
_TERMS = 32 << np.arange(8)
# Marching stops once nothing is left, which an exponential tail does by this many means.
_LAST_MEANS = 30
# The steps for each jump of the fastest state, at the first length. From 1 up, none goes negative.
_STEPS_PER_JUMP = 1.5
# In operations: the Python overhead of a step, and the products of matrices that an exponential
# takes, for its series and its squarings.
_STEP_OVERHEAD, _PRODUCTS = 40_000, 30
# Most tails settle with the first two lengths. Together those have about 100 terms, and take four
# steps for each jump, and about a thousand more to follow the fastest waves.
_USUAL_TERMS, _USUAL_STEPS_PER_JUMP, _USUAL_WAVE_STEPS = 100, 4, 1000
# The inversion in time may take this many times that usual work before it is given up.
_PATIENCE = 4
# A time this near to an atom, relative to its size, is on it: `_by_squaring` resolves no more.
_ON_ATOM = 1e-7
# A series has resolved a kink once its last wave turns this many radians between that and the time.
# It is empirical, and affects only which kink is extrapolated and how soon a series is given up.
_KINK_RADIANS = 20


class _Frame(NamedTuple):
    """The variable ``sign × (Y(t) - speed × t)``, never negative, read from 0 to `scale`."""

    sign: int
    speed: float
    scale: float


class Accumulated:
    """P{Y(t) < amount}, for a chain with these `jumps`, `speeds` and `start`."""

    def __init__(self, jumps: Any, speeds: Floats, start: Floats, amount: float) -> None:
        self._amount, self.in_time = amount, TimeInversion(jumps, speeds, start, amount)
        self._speeds, self._labels = self.in_time.distinct, self.in_time.labels
        leaving = sparse.diags_array(jumps.sum(axis=1))
        self._whole = sparse.csr_array((jumps - leaving).T)
        self._unchanged = sparse.csr_array((self.in_time.within - leaving).T)
        self._start, self._rate = start, float(leaving.diagonal().max())
        # For one term: two sparse products on complex numbers, and six passes over the states.
        self._step_work = 4 * self._whole.nnz + 12 * len(start)
        self._atoms = self.in_time.times

    def short_of(self, t: Floats, tol: float, mean: float) -> Floats:
        """At finite times from 0 on. `mean` is the mean time at which the amount is reached."""
        early = before(t, self._atoms.min())
        values = np.where(early, 1.0, 0.0)
        groups: dict[_Frame, list[int]] = {}
        # By Markov's inequality, at most a twentieth of `tol` is left at the latest times.
        pending = ~early & before(t, self._atoms.max()) & (t * tol < 20 * mean)
        values[pending] = self._by_inversion_in_time(t[pending], tol, mean)
        for i in np.flatnonzero(np.isnan(values)).tolist():
            groups.setdefault(self._frame(t[i], tol), []).append(i)
        for frame, members in groups.items():
            values[members] = self._refined(frame, t[members], tol, mean)
        return values

    def _by_inversion_in_time(self, t: Floats, tol: float, mean: float) -> Floats:
        """Where that is cheaper and settles, and otherwise NaN."""
        values, size = np.full(len(t), np.nan), len(self._start)
        octaves = np.frexp(t)[1]
        for octave in np.unique(octaves[t > 0]) if self._amount else ():
            members = (octaves == octave) & (t > 0)
            # What the other two routes usually take. A step serves the terms of one length only.
            jumps = min(t[members].max(), _LAST_MEANS * mean) * self._rate
            steps = _USUAL_STEPS_PER_JUMP * jumps + _USUAL_WAVE_STEPS
            squaring = _PRODUCTS * size**3 if size <= _MAX_DENSE else math.inf
            other = _USUAL_TERMS * min(steps * self._step_work / 2, squaring)
            if self.in_time.work() < other:
                values[members] = self.in_time.sf(t[members], tol, min(_PATIENCE * other, MAX_WORK))
        return values

    def _frame(self, t: float, tol: float) -> _Frame:
        """The scale 0 says that only the atoms can lie between the amount and that end."""
        amount, (slowest, fastest) = self._amount, self._speeds[[0, -1]]
        above, below = fastest * t - amount, amount - slowest * t
        # The plain frame serves if both ends are far from the amount. The quarters are empirical.
        if not amount or (above > amount / 4 and slowest < fastest / 4):
            return _Frame(1, 0.0, amount)
        sign, speed, distance = (-1, fastest, above) if above < below else (1, slowest, below)
        # To end so near, a spell at another speed must stop, or start, within distance / gap.
        gap = np.diff(self._speeds)[min(sign, 0)]
        if 2 * self._rate * distance <= tol / 4 * gap:
            return _Frame(sign, speed, 0.0)
        return _Frame(sign, speed, math.ldexp(amount, math.frexp(distance / amount)[1]))

    def _refined(self, frame: _Frame, t: Floats, tol: float, mean: float) -> Floats:
        """Double the terms until a result changes by less than a third of `tol`.

        The change is that of the complex series. Its real part alone can vanish by chance. At or
        beside an atom the density jumps. The error then has a known form, and is extrapolated away.
        """
        pending, result = np.arange(len(t)), np.empty(len(t))
        plain, better = np.full((2, len(t)), complex(np.nan))
        on_atom = np.array([(np.abs(self._atoms - time) < _ON_ATOM * time).any() for time in t])
        change = np.full(len(t), np.nan)
        for terms in _TERMS.tolist():
            new = self._series(frame, t[pending], terms, tol, mean)
            angles = np.where(on_atom, 0.0, self._kink_angles(frame, t[pending], terms, tol))
            now, earlier = kink_error(angles, terms), kink_error(angles, terms // 2)
            mended = new + (new - plain) * now / np.where(earlier == now, 1.0, earlier - now)
            simple = (np.abs(new - plain) <= tol / 3) & ~on_atom
            result[pending] = np.where(simple, new, mended).real
            change, last = np.abs(mended - better), change
            left = ~(simple | (change <= tol / 3))
            if not left.any():
                return result
            # While a kink is too near to resolve, the change falls only like a power of the length.
            works = self._works(frame, t[pending[left]], mean)
            most = max([terms, *_TERMS[works <= MAX_WORK]])
            power = np.where(last < 6 * change, 2, 3)  # a doubling then gains 4, or 8
            best = np.fmin(change, np.abs(new - plain)) * (terms / most) ** power
            hopeless = left & (np.abs(angles) * most < _KINK_RADIANS) & (best > tol / 3)
            if hopeless.any() and works[2 * terms >= _TERMS][-1] > _QUICK_WORK:
                pending = pending[hopeless]
                break
            plain, better, change = new[left], mended[left], change[left]
            pending, on_atom = pending[left], on_atom[left]
        cause = f"the tail at t={t[pending[0]]:.6g}, perhaps beside an atom, cannot reach {tol=:g}"
        raise ConvergenceError(cause, way_out="use a wider tol")

    def _kink_angles(self, frame: _Frame, t: Floats, terms: int, tol: float) -> Floats:
        """How far round the period, from each time, lies the atom that harms the series most."""
        if not frame.scale or terms == _TERMS[0]:
            return np.full(len(t), np.pi)
        times, masses, _ = self.in_time.atoms
        times, masses, angles = times[masses > tol], masses[masses > tol], np.full(len(t), np.pi)
        for i, time in enumerate(t if len(times) else ()):
            ahead = self._amount - self._amount / times * time
            each = np.pi * frame.sign * np.clip(ahead, -frame.scale, frame.scale) / frame.scale
            # The error that a kink leaves falls off like a normal density.
            angles[i] = each[np.argmax(np.log(masses) - (terms * each / _KINK_RADIANS) ** 2)]
        return angles

    def _works(self, frame: _Frame, t: Floats, mean: float) -> Floats:
        """The operations for each length of the series."""
        end, lengths = min(t.max(), _LAST_MEANS * mean), _TERMS.tolist()
        squaring = [self._squaring(frame, terms, len(t)) for terms in lengths]
        return np.minimum(squaring, [self._marching(frame, terms, end) for terms in lengths])

    def _drift(self, frame: _Frame) -> float:
        """Within this time, the paths at the two extreme speeds drift two scales apart."""
        return 2 * (frame.scale or math.inf) / np.ptp(self._speeds)

    def _pace(self, terms: int) -> float:
        # Steps in a unit of time. Their error is of second order, so it halves as the terms double.
        return _STEPS_PER_JUMP * self._rate * math.sqrt(terms / _TERMS[0])

    def _marching(self, frame: _Frame, terms: int, end: float) -> float:
        """The operations up to `end`. The waves add steps, fewer with each doubling of the time."""
        drifts = end / self._drift(frame)
        steps = end * self._pace(terms) + 2 * terms * (min(drifts, 1) + math.log2(max(drifts, 1)))
        return steps * ((terms * bool(frame.scale) + 1) * self._step_work + _STEP_OVERHEAD)

    def _squaring(self, frame: _Frame, terms: int, times: int) -> float:
        """The operations of the dense exponentials, one for each term and one for the atoms."""
        size, matrices = len(self._start), terms * bool(frame.scale) + 1
        return _PRODUCTS * matrices * size**2 * (size + times) if size <= _MAX_DENSE else math.inf

    def _series(self, frame: _Frame, t: Floats, terms: int, tol: float, mean: float) -> Complexes:
        amount, atoms = self._amount, self._atoms
        # The series has the period 2 × scale.
        z = contour(damping := math.log(20 / tol), terms if frame.scale else 0, 2)
        weights = taper(terms, terms)[: len(z)] / z / 2
        unit = frame.sign * (frame.scale or 1)
        gains = np.outer(self._speeds - frame.speed, z / unit)

        def tail(time: float, reached: float, unchanged: Floats, transform: Any) -> complex:
            masses = np.bincount(self._labels, unchanged)
            rest = transform - masses @ np.exp(-reached * gains)
            x = (amount - frame.speed * time) / unit / 2
            within = fourier_sum(weights * rest, damping * bool(frame.scale), x)
            short = within if frame.sign > 0 else self._start.sum() - masses.sum() - within
            return complex(short + masses @ before(time, atoms))

        drift, pace = self._drift(frame), self._pace(terms)
        squaring = self._squaring(frame, terms, len(t))
        if squaring < self._marching(frame, terms, min(t.max(), _LAST_MEANS * mean)):
            _check_work(squaring)
            # Rounding in the diagonal makes or destroys this much probability.
            if EPS / 2 * self._rate * min(t.max(), mean) > tol:
                cause = f"the chain jumps too often in this time for a tail within tol={tol:g}"
                way_out = "use a wider tol, or the mean and the variance"
                raise ConvergenceError(cause, way_out=way_out)
            return self._by_squaring(t, gains, atoms.min() or mean, tail)
        _check_work(self._marching(frame, terms, min(t.max(), mean)))
        results, now, left = np.zeros(len(t), dtype=complex), 0.0, 1.0
        plain, spread = self._start, np.outer(self._start, np.ones(len(z), dtype=complex))
        for i in np.argsort(t):
            # Stop now and then, to lengthen the steps and to see whether anything is left.
            while left >= tol / 20:
                target = min(t[i], max(2 * now, min(mean, drift)))
                _check_work(self._marching(frame, terms, target))
                steps = math.ceil((target - now) * (pace + 2 * terms / max(drift, now))) or 1
                h = (target - now) / steps
                advance = (self._split if now <= drift else self._relaxed)(gains, h)
                for _ in tracked(range(steps), "the tail given the size"):
                    plain, spread = _step(self._unchanged, plain, h), advance(spread)
                now, state = target, (plain, spread.sum(axis=0))
                if not frame.speed:
                    left = abs(tail(now, now, *state).real)
                if now == t[i]:
                    results[i] = tail(now, now, *state)
                    break
        return results

    def _split(self, gains: Complexes, h: float) -> Callable[[Any], Any]:
        """Strang's step: half the gain, the jumps, and the other half."""
        half = np.exp(-h / 2 * gains)[self._labels]
        return lambda v: half * _step(self._whole, (half * v).view(float), h).view(complex)

    def _relaxed(self, gains: Complexes, h: float) -> Callable[[Any], Any]:
        """The exponential step of Cox and Matthews (2002), for when the fast waves have died."""
        x = -h * gains
        small = np.abs(x) < 1e-3  # the series and the formula then both have ten digits or more
        safe = np.where(small, 1.0, x)
        second = np.where(small, 1 / 2 + x / 6 + x * x / 24, (np.expm1(safe) - safe) / safe**2)
        by_speed = np.exp(x), h * (1 + x * second), h * second
        decay, first, second = (each[self._labels] for each in by_speed)

        def advance(v: Any) -> Any:
            flow = (self._whole @ v.view(float)).view(complex)
            guess = decay * v + first * flow
            return guess + second * ((self._whole @ guess.view(float)).view(complex) - flow)

        return advance

    def _by_squaring(
        self, t: Floats, gains: Any, unit: float, tail: Callable[..., complex]
    ) -> Complexes:
        """Reach each time, to seven digits of `unit`, by the binary digits of its steps."""
        quantum = min(unit, 1 / self._rate if self._rate else unit) * 2.0**-22
        steps, size = np.rint(t / quantum), len(self._start)

        def evolved(matrices: Any) -> Any:
            states = np.zeros((len(matrices), size, len(t)), matrices.dtype) + self._start[:, None]
            ladder = expm1_doublings(matrices, quantum)
            for bit in range(math.frexp(steps.max())[1]):
                states += next(ladder) @ states * (np.floor(steps / 2.0**bit) % 2)
            return states

        whole, transforms = self._whole.toarray(), np.empty((gains.shape[1], len(t)), complex)
        at_once = 2**21 // (size * max(size, len(t)))  # a stack of matrices then takes 32 MB
        for part in parts(len(transforms), at_once, "the tail given the size"):
            losses = gains[self._labels, part].T[:, None] * np.eye(size)
            transforms[part] = evolved(whole - losses).sum(axis=1)
        unchanged = evolved(self._unchanged.toarray()[None])[0].T
        return np.array(list(map(tail, t, steps * quantum, unchanged, transforms.T)))


def _check_work(work: float) -> None:
    way_out = "the rates are too fast for this size, so use a wider tol"
    count = math.ceil(min(work, 1e30))  # the work may be infinite
    check.at_most("the count of operations for the tail", count, MAX_WORK, way_out)


def _step(generator: Any, values: Any, h: float) -> Any:
    """The exponential to second order, which stays non-negative for these steps."""
    return values + generator @ (h * values + generator @ (h * h / 2 * values))
