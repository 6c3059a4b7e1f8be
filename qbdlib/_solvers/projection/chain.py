"""The projected generator of the queue, alone or as a permanent job sees it, and its steady state.

A vector holds a function of the state: at each level of the mesh and in each state of the
environment, the coefficients of its Bernstein form. A row holds a law: the mean of each polynomial
there. The first polynomial is 1, so its entry in a row is a probability.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import sparse

from ... import _checks as check
from ..._base import Floats
from ..chain.tagged_job import check_flow
from .basis import Basis
from .elimination import Segment, Step
from .levels import Levels, Mesh


class ProjectedChain:
    """The other jobs, beside a permanent one with this `own_weight`, or beside none if that is 0.

    Unless the phases are `weighted`, all jobs have the weight 1.
    """

    def __init__(
        self, levels: Levels, mesh: Mesh, basis: Basis, weighted: bool, own_weight: float = 0.0
    ) -> None:
        if own_weight and not mesh.widths:
            mesh = Mesh(mesh.singles - 1, (), 0)
        self.mesh, self._basis, self._weighted, self._own = mesh, basis, weighted, own_weight
        self.jobs = mesh.grid.nodes
        self.rates = [levels.at(jobs + bool(own_weight)) for jobs in self.jobs]
        self.sizes = [basis.size(jobs) for jobs in self.jobs]
        self._runs = np.repeat(self.sizes, [len(rates.capacities) for rates in self.rates])

    @cached_property
    def one(self) -> Floats:
        """The constant function."""
        one = np.zeros(self._runs.sum())
        one[np.cumsum(self._runs) - self._runs] = 1.0
        return one

    @cached_property
    def speed(self) -> Any:
        """The matrix that multiplies a function by the speed of the permanent job."""
        if self._weighted:
            steps = (self._speed(node).dense() for node in range(len(self.jobs)))
            return sparse.block_diag(list(steps), format="csr")
        pairs = zip(self.rates, self.jobs, strict=True)
        speeds = np.concatenate([rates.capacities / (jobs + 1) for rates, jobs in pairs])
        return sparse.diags_array(np.repeat(speeds, self._runs), format="csr")

    @cached_property
    def highest(self) -> Any:
        """Which entries of a vector belong to the polynomials of the highest degree."""
        return np.concatenate([self._basis.highest[:size] for size in self._runs])

    def function(self, by_state: Iterable[Any]) -> Floats:
        """A function of the level and the environment alone, from its values at each node."""
        pairs = zip(by_state, self.rates, strict=True)
        values = [np.broadcast_to(x, len(rates.arrivals)) for x, rates in pairs]
        return self.one * np.repeat(np.concatenate(values), self._runs)

    def segments(self, per_time: complex = 0.0, per_service: complex = 0.0) -> Iterator[Segment]:
        """Minus the generator, with these killing rates of the permanent job."""
        for k in reversed(range(len(self.mesh.segments))):
            yield self._segment(k, per_time, per_service)

    def _shared(self, node: int, matrix: Floats) -> Floats:
        """A map of the polynomials, divided by the total weight of the jobs present."""
        jobs, size, basis = self.jobs[node], self.sizes[node], self._basis
        if not (self._weighted and jobs):
            return matrix / (jobs + self._own or 1.0)
        total = jobs * basis.weight[:size, :size] + basis.spread[:size, :size]
        return np.linalg.solve(total + self._own * np.eye(size), matrix)

    def _speed(self, node: int) -> Step:
        share = self._shared(node, self._own * np.eye(self.sizes[node]))
        return Step(np.diag(self.rates[node].capacities), share)

    def _segment(self, k: int, per_time: complex, per_service: complex) -> Segment:
        nodes, (rise, fall, out_up, out_down) = self.mesh.segments[k], self.mesh.steps[k]
        first, last, count = nodes.start, nodes.stop - 1, nodes.stop - nodes.start
        rates, size, basis = self.rates[first], self.sizes[first], self._basis
        states, identity, highest = len(rates.capacities), np.eye(size), last + 1 == len(self.jobs)
        jumps, arriving = check.off_diagonal(rates.environment), rates.accepted
        rising, falling = rates.rises(), rates.falls()
        if highest and count == 1:
            # An arrival is lost here, but where it can it still moves the environment.
            jumps = jumps + rising if rising.shape == jumps.shape else jumps
            arriving = 0 * arriving
        moves = np.diag(jumps.sum(axis=1) + arriving + per_time + 0 * per_service) - jumps
        block = np.zeros((count, states * size, count, states * size), moves.dtype)
        unserved, capacities = Step(moves, identity).dense(), np.diag(rates.capacities)
        up = down = None
        for i, node in enumerate(range(first, last + 1)):
            jobs = self.jobs[node]
            exits = jobs * basis.exits[:size, :size]
            served = exits - basis.drift[:size, :size] + per_service * self._own * identity
            block[i, :, i] = unserved + Step(capacities, self._shared(node, served)).dense()
            above = size if highest else self.sizes[node + 1]
            arrival = np.eye(size, above) + basis.arrival[:size, :above] / (jobs + 1)
            departure = self._shared(node, exits)
            if count > 1:
                rises, falls = Step(rising, arrival).dense(), Step(falling, departure).dense()
                for j in range(count):
                    block[i, :, j] -= rise[i, j] * rises + fall[i, j] * falls
            if node == first and node:
                down = Step(out_down * falling, departure[:, : self.sizes[node - 1]])
            if node == last and not highest:
                up = Step(out_up * rising, arrival)
        return Segment(block.reshape(count * states * size, -1), size, up, down)


class SteadyState:
    """The stationary law of a `chain` with no permanent job.

    ``joint[k][i]`` is the weight of node k and state i, and `masses` are the sums over i. At a
    single level they are probabilities. In a panel they average a smooth function of the level.
    """

    def __init__(self, chain: ProjectedChain, shapes: list[Floats], logs: Floats) -> None:
        self.mesh, self.jobs, self._rates = chain.mesh, chain.jobs, chain.rates
        counts = [nodes.stop - nodes.start for nodes in self.mesh.segments]
        self._shapes = [
            shape
            for whole, nodes, count in zip(shapes, self.mesh.segments, counts, strict=True)
            for shape in whole.reshape(count, -1, chain.sizes[nodes.start])
        ]
        scales, sums = np.repeat(logs, counts), np.array([x[:, 0].sum() for x in self._shapes])
        self._scales = np.exp(scales) / (np.exp(scales) @ sums)
        self.masses: Floats = self._scales * sums
        self.joint = [scale * x[:, 0] for scale, x in zip(self._scales, self._shapes, strict=True)]
        # For each level, the logarithm of its probability, up to a constant.
        self.logs: Floats = scales + np.log(np.abs(sums) / self.mesh.grid.masses)

    def flows(self) -> tuple[float, float]:
        """The long-run rates of the arrivals that are accepted and that are blocked."""
        pairs = list(zip(self.joint, self._rates, strict=True))
        accepted = sum(row @ rates.accepted for row, rates in pairs)
        return float(accepted), float(sum(row @ (x.arrivals - x.accepted) for row, x in pairs))

    def row(self) -> Floats:
        """The whole law."""
        pairs = zip(self._scales, self._shapes, strict=True)
        return np.concatenate([scale * shape.ravel() for scale, shape in pairs])

    def start(self, tagged: ProjectedChain, present: int | None, phase: int | None) -> Floats:
        """The law of the others just after a job is accepted, given how many and the state."""
        rows = [
            (self._entering(node, phase).T @ self._shapes[node]).ravel()
            * (self._scales[node] if present is None else node == present)
            for node in range(len(tagged.jobs))
        ]
        flows = np.concatenate(rows)
        check_flow(np.abs(flows).max())
        return flows / (flows @ tagged.one)

    def on_arrival(
        self, tagged: ProjectedChain, present: int | None, phase: int | None, values: Floats
    ) -> Floats:
        """The adjoint of `start`: the rate at which such jobs come, times their `values`."""
        parts, end = [np.zeros(shape.size) for shape in self._shapes], 0
        for node, size in enumerate(tagged.sizes):
            entering = self._entering(node, phase) * (present in (None, node))
            parts[node] = Step(entering, np.eye(size)) @ values[end:]
            end += entering.shape[1] * size
        return np.concatenate(parts)

    def arrivals(self, phase: int | None) -> Floats:
        """At each node, the rate of the arrivals that lead to this phase, given the level."""
        laws = (shape[:, 0] / shape[:, 0].sum() for shape in self._shapes)
        return np.abs([(law @ self._entering(k, phase)).sum() for k, law in enumerate(laws)])

    def _entering(self, node: int, phase: int | None) -> Floats:
        up = self._rates[node].rises()
        return up if phase is None else up * (np.arange(up.shape[1]) == phase)

    def distance(self, other: "SteadyState") -> float:
        """The total variation between their laws of the number of jobs.

        The meshes may differ, so the levels are grouped between the nodes of this one.
        """
        edges = np.rint(self.jobs)
        moved = np.diff(self.at_least(edges) - other.at_least(edges), append=0.0)
        return float(np.abs(moved).sum() / 2)

    def at_least(self, n: Floats) -> Floats:
        """The probability of n jobs or more, for whole n."""
        mesh, tails = self.mesh, np.append(np.cumsum(self.masses[::-1])[::-1], 0.0)
        values = np.where(n > mesh.height, 0.0, tails[np.minimum(n, mesh.singles).astype(int)])
        for nodes, width in zip(mesh.segments[mesh.singles :], mesh.widths, strict=True):
            # The tail is the polynomial that falls at each node by the probability there.
            levels, points = self.jobs[nodes], mesh.points
            low, inside = round(levels[0]), (round(levels[0]) <= n) & (n < round(levels[0]) + width)
            here, after, asked = (
                legvander(2 * (x - low) / width - 1, points)[:, 1:] - 1
                for x in (levels, levels + 1, n[inside])
            )
            probabilities = self.masses[nodes] / mesh.grid.masses[nodes]
            coefficients = np.linalg.solve(here - after, probabilities)
            values[inside] = tails[nodes.stop] + asked @ coefficients
        return values
