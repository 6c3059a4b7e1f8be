"""The paper's matrices and formulas, written out densely, to be compared with the solvers.

They are for small queues with exponential sizes, whose arrivals and departures leave the phase
alone. Vectors run over the states (k, i) with k ≥ 1, level by level.
"""

import numpy as np
from scipy.linalg import expm
from scipy.special import pdtrc

from ... import LevelDependentQueue
from ..._base import Floats
from ...numerics.markov._elimination import stationary


def generator(jumps: np.ndarray) -> Floats:
    """The generator with these rates between its states."""
    return jumps - np.diag(jumps.sum(axis=1))


class Matrices:
    """𝒢 of (2.1) is ``whole``, 𝒢* is ``permanent``, and ℛ has ``speeds`` on its diagonal.

    ``tagged`` is ℋ of (3.1) without its absorbing state, and ``start`` is a of Section 7.
    """

    def __init__(self, queue: LevelDependentQueue) -> None:
        self.queue = queue
        rates, mu = np.array(queue.capacities), 1 / queue.service.mean()
        rows, self.phases = rates.shape
        n, jobs = self.phases, np.repeat(np.arange(1, rows), self.phases)
        self.arrivals = np.ravel(queue.arrival_rates[:-1])
        self.capacities = rates[1:].ravel()
        self.speeds = self.capacities / jobs
        moves = np.kron(np.eye(rows), queue.environment[0]) + np.diag(self.arrivals, n)
        self.whole = generator(moves + np.diag(mu * self.capacities, -n))
        departures = (jobs - 1) * mu * self.speeds
        self.permanent = generator(moves[n:, n:] + np.diag(departures[n:], -n))
        self.tagged = self.permanent - np.diag(mu * self.speeds)
        self.start = stationary(self.arrival_chain() - np.eye(len(jobs)))
        #: π*, c*, ρ* and the slope 1 / (c* − ρ*) of Corollary 3.3.
        self.law = stationary(self.permanent)
        self.capacity = self.law @ self.capacities
        self.load = self.law[:-n] @ self.arrivals[n:] / mu
        self.slope = 1 / (self.capacity - self.load)

    def on_service_clock(self) -> Floats:
        """The steady law of the time-changed process, whose generator is ℛ⁻¹𝒢*."""
        return stationary(self.permanent / self.speeds[:, None])

    def arrival_chain(self) -> Floats:
        """𝒜 of Section 7, from its blocks T."""
        n, top = self.phases, len(self.speeds) // self.phases
        blocks, chain = self.whole.reshape(top + 1, n, top + 1, n), np.zeros((top, n, top, n))
        for k in range(1, top + 1):
            reached = np.eye(n)
            for level in range(k, -1, -1):
                times = reached @ np.linalg.inv(-blocks[level, :, level])
                if level < top:
                    chain[k - 1, :, level] = times @ blocks[level, :, level + 1]
                if level:
                    reached = times @ blocks[level, :, level - 1]
        return chain.reshape(top * n, -1)

    def outages(self, s: float) -> tuple[Floats, Floats, Floats]:
        """Lemma 5.1: 𝒰(s) and the mean lengths E[U], then the exponent of Theorem 5.1.

        The first two have a row for every state. One with service is an outage of no length.
        """
        on, g = self.speeds > 0, self.permanent - s * np.eye(len(self.speeds))
        ends, lengths = np.eye(len(on))[:, on], np.zeros(len(on))
        ends[~on] = np.linalg.solve(-g[~on][:, ~on], g[~on][:, on])
        lengths[~on] = np.linalg.solve(-self.permanent[~on][:, ~on], np.ones((~on).sum()))
        return ends, lengths, g[on] @ ends / self.speeds[on, None]

    def transform(self, s: float, size: float) -> Floats:
        """Theorem 5.1 with Lemma 5.2. Without outages that is (3.5)."""
        ends, _, exponent = self.outages(s)
        return ends @ expm(size * exponent).sum(axis=1)

    def relative_costs(self) -> Floats:
        """γ of Corollary 5.2, on the states with service. Without outages it solves (3.7)."""
        on, (_, lengths, clock) = self.speeds > 0, self.outages(0)
        costs = (1 + self.permanent[on] @ lengths) / self.speeds[on]
        # Each row gains the normalisation, whose value is 0, and the system becomes regular.
        system = (self.law * self.speeds)[on] - clock
        return np.linalg.solve(system, costs - self.slope)

    def mean(self, size: float) -> Floats:
        """Corollary 5.2 with (5.3). Without outages that is (3.6)."""
        (ends, lengths, clock), costs = self.outages(0), self.relative_costs()
        line = size * self.slope + costs
        return lengths + ends @ (line - expm(size * clock) @ costs)

    def uniformized(self, size: float) -> tuple[Floats, Floats]:
        """The mean by (7.2) and by (7.3), without outages."""
        clock, costs = self.outages(0)[2], self.relative_costs()
        eta = -clock.diagonal().min()
        step, powers = np.eye(len(clock)) + clock / eta, [1 / self.speeds]
        for _ in range(int(eta * size + 10 * np.sqrt(eta * size)) + 20):
            powers.append(step @ powers[-1])
        series = pdtrc(np.arange(len(powers)), eta * size) @ powers / eta
        decay = expm(eta * size * (step - np.eye(len(clock))))
        return series, size * self.slope + costs - decay @ costs

    def taylor(self, size: float, terms: int) -> Floats:
        """The first partial sums of the mean's Taylor series, from (7.1), without outages."""
        clock, parts = self.outages(0)[2], [size / self.speeds]
        for n in range(2, terms + 1):
            parts.append(size / n * clock @ parts[-1])
        return np.cumsum(parts @ self.start)
