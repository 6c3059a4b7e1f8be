"""The law of the service that a Markov chain has given by time t, against one amount.

The service Y(t) is the integral of a speed that depends on the state. While the speed has not
changed, Y(t) is known exactly; those paths are the atoms, and are followed on their own. The rest
has a density, and is found from its transform in the amount. A small chain gets that by matrix
exponentials. A large one is marched forward in time, with each step split into the chain's jumps
and the gain in service.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .. import _checks as check
from .._base import EPS, Floats, Integers
from .._errors import ConvergenceError
from ._exponential import expm1_doublings
from ._inversion import taper

MAX_WORK = 60_000_000_000
_MAX_DENSE = 400
_TERMS = (32, 64, 128, 256, 512, 1024, 2048, 4096)


def speed_classes(speeds: Floats) -> tuple[Floats, Integers]:
    """The distinct speeds, up to rounding, and the index of each state's."""
    distinct, index = np.unique(speeds, return_inverse=True)
    new = np.append(True, np.diff(distinct) > 1e-13 * distinct[1:])
    return distinct[new], (np.cumsum(new) - 1)[index]


def same_speed(jumps: Any, labels: Integers) -> Any:
    """The jumps that leave the speed as it is."""
    entries = jumps.tocoo()
    kept = labels[entries.row] == labels[entries.col]
    return sparse.csr_array(
        (entries.data[kept], (entries.row[kept], entries.col[kept])), jumps.shape
    )


def before(t: Any, atoms: Any) -> Any:
    """Whether t comes before the atoms. A time that is one of them up to rounding does not."""
    return t < atoms * (1 - 8 * EPS)


class Accumulated:
    """P{Y(t) < amount}, for a chain with these `jumps`, `speeds` and `start`."""

    def __init__(self, jumps: Any, speeds: Floats, start: Floats) -> None:
        self._speeds, self._labels = speed_classes(speeds)
        leaving = sparse.diags_array(jumps.sum(axis=1))
        self._whole = sparse.csr_array((jumps - leaving).T)
        self._unchanged = sparse.csr_array((same_speed(jumps, self._labels) - leaving).T)
        self._start, self._rate = start, float(leaving.diagonal().max())

    def short_of(self, amount: float, t: Floats, tol: float, mean: float) -> Floats:
        """At finite times from 0 on. `mean` is the mean time at which the amount is reached.

        Twice the terms must change a result by less than a quarter of `tol`.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            atoms = np.where(self._speeds > 0, amount / self._speeds, np.inf)
        early = before(t, atoms.min())
        values = np.where(early, 1.0, 0.0)
        # By Markov's inequality nothing is left at the latest times.
        pending = np.flatnonzero(~early & (t * tol < 20 * mean))
        values[pending], last = np.inf, np.zeros(len(t))
        # At an atom the density jumps, and the error is a multiple of 1 / terms: extrapolate.
        on_atom = np.array([(np.abs(atoms - time) < 1e-7 * time).any() for time in t])
        for terms in _TERMS:
            if not len(pending):
                break
            plain = self._series(amount, atoms, t[pending], terms, tol, mean)
            new = plain + on_atom[pending] * (plain - last[pending])
            settled = np.abs(new - values[pending]) <= tol / 4
            values[pending], last[pending], pending = new, plain, pending[~settled]
        if len(pending):
            raise ConvergenceError(
                f"the tail given the size did not reach tol={tol:g} at t={t[pending[0]]:.6g}, "
                "which may lie beside an atom; use a wider tol"
            )
        return values

    def _series(
        self, amount: float, atoms: Floats, t: Floats, terms: int, tol: float, mean: float
    ) -> Floats:
        # The series has the period 2 × amount. No amount at all leaves only the atoms.
        k = np.arange(terms if amount else 0)
        z = (math.log(20 / tol) + 2j * np.pi * k) / 2
        weights = np.exp(z) / z * taper(terms, terms)[k] * np.where(k, 1.0, 0.5)
        gains = np.outer(self._speeds, z / (amount or 1))

        def tail(time: float, reached: float, unchanged: Floats, transform: Any) -> float:
            masses = np.bincount(self._labels, unchanged)
            rest = transform - masses @ np.exp(-reached * gains)
            return float((weights @ rest).real + masses @ before(time, atoms))

        size = len(self._start)
        pace = 1.5 * self._rate * math.sqrt(terms / _TERMS[0]) + terms * np.ptp(self._speeds) / (
            amount or math.inf
        )
        per_step = (len(z) + 1) * (4 * self._whole.nnz + 12 * size) + 40_000
        marching = min(t.max(), 30 * mean) * pace * per_step
        squaring = (
            30 * (len(z) + 1) * (size**3 + size**2 * len(t)) if size <= _MAX_DENSE else math.inf
        )
        if squaring < marching:
            _check_work(squaring)
            return self._by_squaring(t, gains, atoms.min() or mean, tail)
        _check_work(min(t.max(), mean) * pace * per_step)
        results, now, left = np.zeros(len(t)), 0.0, 1.0
        plain, spread = self._start, np.outer(self._start, np.ones(len(z), dtype=complex))
        for i in np.argsort(t):
            # Stop now and then, to see whether anything is left.
            while left >= tol / 20 and (target := min(t[i], max(2 * now, mean))) >= now:
                _check_work(target * pace * per_step)
                steps = math.ceil((target - now) * pace) or 1
                h = (target - now) / steps
                half = np.exp(-h / 2 * gains)[self._labels]
                for _ in range(steps):
                    plain = _step(self._unchanged, plain, h)
                    spread = half * _step(self._whole, (half * spread).view(float), h).view(complex)
                now, left = target, tail(target, target, plain, spread.sum(axis=0))
                if now == t[i]:
                    results[i] = left
                    break
        return results

    def _by_squaring(
        self, t: Floats, gains: Any, unit: float, tail: Callable[..., float]
    ) -> Floats:
        """Reach each time, to seven digits of `unit`, by the binary digits of its steps."""
        quantum = min(unit, 1 / self._rate if self._rate else unit) * 2.0**-22
        steps = np.rint(t / quantum)

        def evolved(matrices: Any) -> Any:
            states = np.tile(
                self._start[:, None].astype(matrices.dtype), (len(matrices), 1, len(t))
            )
            ladder = expm1_doublings(matrices, quantum)
            for bit in range(math.frexp(steps.max())[1]):
                states += next(ladder) @ states * (np.floor(steps / 2.0**bit) % 2)
            return states

        whole, identity = self._whole.toarray(), np.eye(len(self._start))
        parts = np.array_split(
            gains[self._labels].T,
            1 + gains.shape[1] * len(whole) * max(len(whole), len(t)) // 2**21,
        )
        transforms = [
            evolved(whole - part[:, None] * identity).sum(axis=1) for part in parts if len(part)
        ]
        rows = np.vstack([np.empty((0, len(t))), *transforms]).T
        unchanged = evolved(self._unchanged.toarray()[None])[0].T
        return np.array(
            [tail(*case) for case in zip(t, steps * quantum, unchanged, rows, strict=True)]
        )


def _check_work(work: float) -> None:
    way_out = "the rates are too fast for this size; use a wider tol, or queue.simulate"
    check.at_most(
        "the count of operations for the tail", math.ceil(min(work, 1e30)), MAX_WORK, way_out
    )


def _step(generator: Any, values: Any, h: float) -> Any:
    """The exponential to second order, which stays non-negative for these steps."""
    return values + generator @ (h * values + generator @ (h * h / 2 * values))
