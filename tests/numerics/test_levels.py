import numpy as np
import pytest
from hypothesis import given
from scipy import sparse
from scipy.linalg import lu_solve
from support import as_generator, close, rngs, solve_stationary, within

from qbdlib.numerics.markov import _banded, _dense
from qbdlib.numerics.markov._grid import Grid
from qbdlib.numerics.markov._sparse import assembled


@given(rngs)
def test_banded_elimination_in_slices_against_dense_algebra(rng):
    size, longest = rng.integers(2, 30), rng.integers(1, 6)
    gaps = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    jumps = rng.random((size, size)) * (
        (gaps == 1) | (gaps <= longest) & (rng.random((size, size)) < 0.5)
    )
    kills, right = rng.random(size) + 1j * rng.random(size), rng.normal(size=size)
    rates = sparse.csr_array(jumps)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_banded, "_SLICE", 200)
        solution = _banded.Banded(rates, kills, _banded.reach(rates)).solve(right)
        law = _banded.Banded(rates, np.zeros(size), _banded.reach(rates)).stationary()
    assert (np.diag(kills) - as_generator(jumps)) @ solution == within(right, 1e-12)
    assert law == within(solve_stationary(as_generator(jumps)), 1e-10)


def test_a_dense_factorization_in_panels(monkeypatch):
    monkeypatch.setattr(_dense, "_PANEL", 7)
    matrix = np.random.default_rng(0).normal(size=(30, 30))
    factors = np.asfortranarray(matrix)
    pivots = _dense.factorize(factors)
    assert matrix @ lu_solve((factors, pivots), np.ones(30)) == within(np.ones(30), 1e-11)


def test_a_grid_shifts_and_sums_polynomials_exactly():
    grid = Grid(16, [16, 32, 64, 1000], points=8)
    n = grid.nodes
    assert grid.masses @ n**13 == close(float(sum(k**13 for k in range(1128))), 1e-12)
    rise, fall = (assembled([step], len(n)) for step in (grid.rise, grid.fall))
    assert (rise @ n**7)[:-1] == close((n[:-1] + 1) ** 7, 1e-11)
    assert (fall @ n**7)[1:] == close((n[1:] - 1) ** 7, 1e-11)
