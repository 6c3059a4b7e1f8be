"""The rate matrix of a chain that climbs one level at a time and may fall any number.

It is the least nonnegative solution of R = Σ Rᵏ Aₖ (Neuts 1981), found here by Newton's method.
"""

import numpy as np
from scipy.linalg import schur

from ..._base import Floats
from ..._errors import ConvergenceError
from ..._progress import tracked

# At worst, next to full load, a step halves the error. So this many are never all needed.
_MAX_STEPS = 100

# Near full load the plain equation holds only half the digits of a float. `polish` adds the rest.
_ROUGH = 1e-7


def tail_sums(rate: Floats, blocks: Floats) -> Floats:
    """Σ Rⁱ blocks[i + j] for each j. Terms are joined in pairs, which halves the series."""
    sums = blocks.copy()
    if len(blocks) > 1:
        sums[:-1:2] += rate @ blocks[1::2]
        sums[::2] = tail_sums(rate @ rate, sums[::2])
        sums[1:-1:2] += rate @ sums[2::2]
    return sums


def _newton_step(rate: Floats, blocks: Floats) -> Floats:
    """The correction Δ that solves Δ - Σ Rʲ Δ Sⱼ = Σ Rᵏ Aₖ - R, where Sⱼ = Σ Rⁱ A[i + j + 1].

    In the Schur basis of R its rows can be found one by one, from the last: O(L⁴), not O(L⁶).
    """
    size, count = len(rate), len(blocks) - 1
    sums = tail_sums(rate, blocks)
    total, sums = sums[0], sums[1:]
    triangle, basis = schur(rate, output="complex")
    powers = np.eye(size, dtype=complex)[None]
    while len(powers) < count:
        powers = np.concatenate([powers, powers[: count - len(powers)] @ (powers[-1] @ triangle)])
    residual = basis.conj().T @ (total - rate)
    step = np.zeros((size, size), dtype=complex)
    by_term, by_row = sums.reshape(count, -1), sums.reshape(-1, size)
    for i in tracked(range(size - 1, -1, -1), "a step of Newton's method", "rows"):
        known = (powers[:, i, i + 1 :] @ step[i + 1 :]).ravel()
        own = powers[:, i, i]
        system = np.eye(size) - (own.real @ by_term + 1j * (own.imag @ by_term)).reshape(size, size)
        right = residual[i] + known.real @ by_row + 1j * (known.imag @ by_row)
        step[i] = np.linalg.solve(system.T, right)
    return (basis @ step).real


def solve_series(blocks: Floats, start: Floats) -> Floats:
    """The least R ≥ 0 with R = Σ Rᵏ blocks[k], to about seven digits.

    Newton's method rises monotonically to it from any `start` that solves a shorter series.
    """
    rate = start
    for _ in range(_MAX_STEPS):
        step = _newton_step(rate, blocks)
        rate = rate + step
        if np.abs(step).max() <= _ROUGH * rate.max():
            return rate
    raise ConvergenceError("the rate matrix did not converge", way_out="lower the load")


def polish(blocks: Floats, rest: Floats, rate: Floats, law: Floats) -> tuple[Floats, Floats]:
    """R to full precision, and the size of the last correction to each entry.

    `rest` holds the row sums of the blocks that were left out; with them each row sums to 1.
    Near full load the root z = 1 comes close to the spectrum of R and costs half the digits.
    These steps are therefore taken on an equivalent equation that has this root divided out.
    What that adds to a column is in proportion to the stationary `law` of the blocks' sum, so the
    column of a rare type keeps its digits.
    """
    size = len(rate)
    sums = blocks.sum(axis=2)
    beyond = np.cumsum(np.vstack([rest, sums[:0:-1]]), axis=0)[::-1]
    deflated = np.concatenate([blocks, np.zeros((1, size, size))])
    deflated[1] += sums[0][:, None] * law
    deflated[2:] -= beyond[1:, :, None] * law
    for _ in range(3):  # the first doubles the seven digits, and the last measures the noise
        step = _newton_step(rate, deflated)
        rate = rate + step
    return rate, np.abs(step)
