"""Time a curve of mean sojourn against size, beside SciPy's ``expm_multiply``.

The queue has 200 levels and 50 phases. Our time includes making it and finding its steady state;
the peer is handed the matrix of (3.8) and the start, ready made.
"""

import resource
import sys
import time

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import qbdlib as q

LEVELS, PHASES, ARRIVAL_RATE = 200, 50, 18.0
SIZES = np.linspace(0.2, 10, 50)
CALLS = np.arange(PHASES)
CAPACITIES = PHASES - CALLS + 0.0
JUMPS = 30 * np.eye(PHASES, k=1) + np.diag(CALLS[1:], -1)


def make_queue() -> q.LevelDependentQueue:
    """A link of 50 units, of which calls hold up to 49."""
    return q.LevelDependentQueue(
        np.full((LEVELS + 1, PHASES), ARRIVAL_RATE),
        np.tile(CAPACITIES, (LEVELS + 1, 1)),
        JUMPS - np.diag(JUMPS.sum(axis=1)),
    )


def peer_matrix() -> sparse.csr_array:
    """(3.8) as a homogeneous system, with the constant 1 as its last unknown."""
    jobs = np.arange(1, LEVELS + 1)
    jumps = (
        sparse.kron(sparse.eye_array(LEVELS), JUMPS)
        + ARRIVAL_RATE * sparse.eye_array(LEVELS * PHASES, k=PHASES)
        + sparse.kron(sparse.diags_array(1 - 1 / jobs[1:], offsets=-1), np.diag(CAPACITIES))
    )
    slowdowns = np.kron(jobs, 1 / CAPACITIES)
    generator = sparse.diags_array(slowdowns) @ (jumps - sparse.diags_array(jumps.sum(axis=1)))
    blocks = [[generator, slowdowns[:, None]], [None, np.zeros((1, 1))]]
    matrix = sparse.block_array(blocks, format="csr")
    matrix.eliminate_zeros()
    return matrix


def main() -> None:
    began = time.perf_counter()
    queue = make_queue()
    ours = queue.sojourn(SIZES).mean()
    our_time = time.perf_counter() - began
    unit = 1e6 if sys.platform == "darwin" else 1e3
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    print(f"qbdlib         {our_time:7.2f} s, with a peak of {memory:.0f} MB for the process")

    matrix, start = peer_matrix(), np.concatenate(queue.after_arrival())
    initial = np.append(np.zeros(len(start)), 1.0)
    began = time.perf_counter()
    theirs = expm_multiply(matrix, initial, SIZES[0], SIZES[-1], len(SIZES))[:, :-1] @ start
    print(f"expm_multiply  {time.perf_counter() - began:7.2f} s")
    gap = np.abs(ours / theirs - 1).max()
    print(f"largest relative difference {gap:.0e}")
    if not gap < 1e-8:
        sys.exit("the two curves disagree")


if __name__ == "__main__":
    main()
