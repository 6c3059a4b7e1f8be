"""The same questions, put to the peers. Only LINE's pure Python functions are called."""

from collections.abc import Callable
from typing import Any

import ciw
import numpy as np
from line_solver.api.mam.mapm1ps import map_m1ps_cdf_respt
from line_solver.api.qsys.mg1ps import qsys_mg1_ps
from line_solver.lib.thirdparty.butools.mam.qbd import QBDSolve
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import qbdlib as q

from . import models


def phase_type_tail(queue: q.PhaseTypeQueue, times: Any) -> np.ndarray:
    """LINE's M/G/1 tail. The call also computes the density and the second moment."""
    law = queue.service
    return 1 - qsys_mg1_ps(queue.arrival_rate, law.initial, law.generator, t=times)["cdfUncond"]


def map_tail(arrivals: q.MAP, service_rate: float, times: Any) -> np.ndarray:
    """LINE's MAP/M/1 tail."""
    return map_m1ps_cdf_respt(arrivals.d0, arrivals.d1, service_rate, times)


def mean_population(queue: q.VaryingRateQueue) -> float:
    """BuTools' π₀ and R, and from them π₀ R (I - R)⁻² 1."""
    identity = np.eye(len(queue.service_rates))
    jumps = np.diag(queue.up_rates, 1) + np.diag(queue.down_rates, -1)
    up, down = queue.arrival_rate * identity, np.diag(queue.service_rates)
    empty = jumps - np.diag(jumps.sum(axis=1)) - up
    first, rate = map(np.asarray, QBDSolve(*map(np.asmatrix, (down, empty - down, up, empty))))
    sums = np.linalg.solve(identity - rate, np.linalg.solve(identity - rate, identity.sum(axis=1)))
    return (first @ rate @ sums).item()


def mean_by_size(levels: int, phases: int) -> Callable[[], np.ndarray]:
    """SciPy on (3.8) of Núñez Queija (1999), with the constant 1 as a last unknown.

    The matrix and the start are made here, so that only the exponential is timed.
    """
    arrival, capacities, environment = models.level_rates(phases)
    jobs = np.arange(1, levels + 1)
    jumps = (
        sparse.kron(sparse.eye_array(levels), np.maximum(environment, 0))
        + arrival * sparse.eye_array(levels * phases, k=phases)
        + sparse.kron(sparse.diags_array(1 - 1 / jobs[1:], offsets=-1), np.diag(capacities))
    )
    slowdowns = np.kron(jobs, 1 / capacities)
    generator = sparse.diags_array(slowdowns) @ (jumps - sparse.diags_array(jumps.sum(axis=1)))
    blocks = [[generator, slowdowns[:, None]], [None, np.zeros((1, 1))]]
    matrix = sparse.block_array(blocks, format="csr")
    matrix.eliminate_zeros()
    start = np.concatenate(models.level_dependent(levels, phases).after_arrival())
    initial, sizes = np.append(np.zeros(len(start)), 1.0), models.SIZES
    return lambda: expm_multiply(matrix, initial, sizes[0], sizes[-1], len(sizes))[:, :-1] @ start


class _Noted(ciw.dists.Exponential):
    """Keeps its draws, so that the same jobs can be replayed."""

    def __init__(self, rate: float, draws: list[float]) -> None:
        super().__init__(rate)
        self.note = draws.append

    def sample(self, t: Any = None, ind: Any = None) -> float:
        value = super().sample(t, ind)
        self.note(value)
        return value


def simulate(queue: q.PhaseTypeQueue, jobs: int) -> tuple[Any, list[float], list[float]]:
    """Ciw's finished run of an M/M/1 queue, and the gaps and sizes that it drew."""
    gaps: list[float] = []
    sizes: list[float] = []
    network = ciw.create_network(
        arrival_distributions=[_Noted(queue.arrival_rate, gaps)],
        service_distributions=[_Noted(1 / queue.service.mean(), sizes)],
        number_of_servers=[float("inf")],
    )
    ciw.seed(0)
    run = ciw.Simulation(network, node_class=ciw.PSNode)
    run.simulate_until_max_customers(jobs)
    return run, gaps, sizes
