"""An estimate of a projection's error that does not compare degrees: the dual-weighted residual.

Let A u = f be the full equations, and α u the answer. For any trial function v the error is exactly

    α u - α v = y (f - A v),     where y A = α,

which is the residual weighted by the adjoint solution y (Becker and Rannacher 2001). We take for v
the projected solution without its polynomials of the highest degree. The generator raises a degree
by one, so the residual of v in the full equations is then known. It lies in those polynomials, and
the projected adjoint solution weighs it.

The signed sum is only the change with the last degree. On a false plateau that change is small
because large terms cancel between the levels. So the levels are added in absolute value.

The steady state π has an error of its own. There the adjoint solution z solves Poisson's equation
-G z = g - π g, in which g is the function whose mean is wanted.
"""

from collections.abc import Iterable

import numpy as np

from ..._base import Floats
from .chain import ProjectedChain
from .elimination import eliminated, solve_column, weighted_residual
from .tagged import Branch, Tagged

# Poisson's equation is singular. A killing rate of this much of the fastest rate is a thousand
# times the rounding in a row's sum, and slower than anything that the elimination can resolve.
_KILLING = 1e-13


def steady_error(chain: ProjectedChain, law: Floats, function: Floats, fastest: float) -> float:
    """The error of the mean of `function` under the stationary `law` of `chain`."""
    centred = function - (law @ function) * chain.one
    adjoint = solve_column(eliminated(chain.segments(_KILLING * fastest)), centred)
    top = chain.highest
    return weighted_residual(chain.segments(), (law * top)[None], (adjoint * top)[:, None])


def tagged_error(
    job: Tagged, branches: Iterable[Branch], s: float, order: int
) -> tuple[Floats, float]:
    """A function of the state that the job finds, and the error of its mean at the job's start.

    The function is the moment of this `order`, or for the order 0 the probability that the job
    outlasts an exponential time with the rate s.
    """
    chain, total, rows, columns = job.chain, 0 * job.chain.one, [], []
    for branch in branches:
        solve, values = job.shifted(branch.triangle, s), np.kron(branch.ends[0], chain.one)
        for factor in range(1, order + 1) or [s]:
            values = factor * solve(values)
        adjoint = solve(np.kron(branch.initial, job.start), adjoint=True)
        columns.append(values.reshape(-1, len(total)))
        rows.append(adjoint.reshape(-1, len(total)))
        total = total + (branch.initial @ columns[-1]).real
    # The killing rates and the job's own phases keep the degree, so they leave no residual. With
    # weights the job's speed raises it a little, which is left out.
    top = chain.highest
    adjoints, trials = np.vstack(rows) * top, np.vstack(columns) * ~top
    return total, weighted_residual(chain.segments(), adjoints, trials.T)
