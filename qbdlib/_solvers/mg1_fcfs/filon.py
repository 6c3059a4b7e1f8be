"""The Laplace transform of a law's tail, by Filon's method.

Each panel's polynomial is integrated against the wave exactly. So the panels follow only the law,
and a kink, which needs thousands of waves, costs no more for each than a smooth law does.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ..._base import Complexes, Floats, in_parts
from ...laws import Law
from ...laws._scipy_law import too_rough
from ...numerics.transforms._panels import NODES, resolving_rule

# The polynomials that `resolving_rule` resolves on each panel.
_ORDERS = 17
# Below this many radians in half a panel the nodes resolve a wave. Above, the recurrence is stable.
_SLOW = 12.0


def tail_transform(law: Law, s: Complexes) -> Complexes:
    """∫ exp(-s x) P{S > x} dx, at points with one positive real part."""
    damping, ends = s.real.min(), law.ppf([0.0, 1.0])
    # Past this size the damping, exp(-40), leaves less than rounding.
    end = min(40 / damping, ends[1])
    doublings = law.mean() * 2.0 ** np.arange(math.log2(end / law.mean()))

    def damped(x: Floats) -> Floats:
        return np.exp(-damping * x) * law.sf(x)

    edges = np.unique(np.clip([0.0, *ends, *doublings], 0, end))
    rule = resolving_rule(damped, edges, 4e-15 / damping)
    if rule is None:
        raise too_rough(law)
    nodes, weights = (x.reshape(-1, len(NODES)) for x in rule)
    centres, radii, masses = nodes.mean(axis=1), weights.sum(axis=1) / 2, weights * damped(nodes)

    def integrals(waves: Floats) -> Complexes:
        return (np.exp(-1j * waves * centres) * _panels(masses, waves * radii)).sum(axis=1)

    # A limit on memory: about a million pairs of a wave and a node at a time.
    return in_parts(integrals, s.imag[:, None], 1 + 2**20 // nodes.size, "transform")


def _panels(masses: Floats, angles: Floats) -> Complexes:
    """Each panel's integral about its centre, for waves that turn by these `angles` to its end."""
    slow = np.abs(angles) < _SLOW
    x = np.where(slow, _SLOW, angles)
    # The mean of Pₙ(u) exp(-i x u) over [-1, 1] is (-i)ⁿ jₙ(x), a spherical Bessel function.
    before, bessel = np.cos(x) / x, np.sin(x) / x
    sums: Any = 0j
    for n, moment in enumerate((masses @ legendre.legvander(NODES, _ORDERS - 1)).T):
        sums += (2 * n + 1) * (-1j) ** n * moment * bessel
        before, bessel = bessel, (2 * n + 1) / x * bessel - before
    direct = np.exp(-1j * angles[slow, None] * NODES) * masses[np.nonzero(slow)[1]]
    sums[slow] = direct.sum(axis=1)
    return sums
