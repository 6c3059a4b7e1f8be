"""The sojourn behind an unbounded buffer, by uniformization.

While a job waits, the server and the arrivals behind it move independently, so a step is two small
matrix products. The chain needs no truncation of the backlog that the job finds, and counts only as
many later jobs as can have come so far. This use of Jensen's series (1953) with the age process is
ours.
"""

import numpy as np
from scipy import sparse

from ..._base import EPS, Floats
from ..._progress import Progress
from ..._results.question import require
from ...numerics.markov._poisson import poisson_mixture, poisson_range
from .waiting import Age

# The jobs behind that are counted at first. The count grows by half whenever mass reaches its end.
FIRST_BUFFER = 32
# The mass at that end, in tolerances, from which it grows. Each step adds that mass to the error,
# so this leaves room for some thousands of steps just below it.
_AT_END = 1e-4


class UnboundedUniformization:
    """For the jobs that `age` counts, whether they wait or start at once. The steps are kept."""

    def __init__(self, age: Age, tol: float) -> None:
        server = age.steady.server
        self._server, self._tol, self._rate = server, tol, server.fastest
        quiet, size = -server.quiet.min(), len(age.start)
        self._ageing = (age.generator + (self._rate - quiet) * np.eye(size)) / self._rate
        arrivals = np.hstack([server.quiet + quiet * np.eye(len(server.quiet)), server.arrive])
        self._arrivals = arrivals.T / self._rate
        # The last column reads off the probability that the job is still waiting.
        self._exits = np.dstack([age.exits / self._rate, age.remaining])
        # By the phase of the arrivals, the kind of job, the jobs behind, and the state of `age`.
        self._waiting = np.zeros((len(server.quiet), len(age.kinds), 1, size))
        self._waiting[age.kinds, np.arange(len(age.kinds)), 0] = age.start / age.total
        self._serving = np.kron(age.served, server.law.initial[:, None]).ravel() / age.total
        self._lengthen(FIRST_BUFFER)
        self._history: list[tuple[float, float]] = []
        self._error = age.noise

    def distribution(self, t: Floats, density: bool) -> Floats:
        """The tail or the density."""
        means = np.minimum(t * self._rate, 1e18)
        history, last = self._history, poisson_range(means.max())[1]
        with Progress("uniformization", last + 1 - len(history)) as bar:
            while len(history) <= last and (not history or history[-1][0] > self._tol / 16):
                self._step()
                bar.advance()
        error = self._error + 16 * EPS * len(history) + self._tol / 16
        require(error, self._tol, "the tail by uniformization")
        return poisson_mixture(np.array(history)[:, int(density)], means)

    def _lengthen(self, buffer: int) -> None:
        server = self._server
        serving, phases = server.serving(server.law, buffer), len(server.quiet)
        jumps = server.jumps(serving.service, serving.arrival)
        self._finish = serving.finish.repeat(phases)
        stays = self._rate - jumps.sum(axis=1) - self._finish
        self._service = sparse.csr_array((jumps + sparse.diags_array(stays)).T / self._rate)
        self._full = serving.full * phases
        self._serving = np.pad(self._serving, (0, len(self._finish) - len(self._serving)))
        more = buffer + 1 - self._waiting.shape[2]
        self._waiting = np.pad(self._waiting, [(0, 0), (0, 0), (0, more), (0, 0)])

    def _step(self) -> None:
        waiting, serving = self._waiting, self._serving
        phases, _, lengths, size = waiting.shape
        leaving = (waiting @ self._exits).sum(axis=1)
        reading = leaving[..., -1].sum() + serving.sum(), self._finish @ serving
        at_end = leaving[:, -1, -1].sum() + serving[self._full :].reshape(lengths, -1)[-1].sum()

        serving = self._service @ serving
        starting = leaving[..., :-1].transpose(1, 2, 0)[:, :, None]
        serving[self._full :] += (starting * self._server.law.initial[:, None]).ravel()
        quiet, arrived = (self._arrivals @ waiting.reshape(phases, -1)).reshape(2, *waiting.shape)
        quiet += (waiting.reshape(-1, size) @ self._ageing).reshape(waiting.shape)
        quiet[:, :, 1:] += arrived[:, :, :-1]
        quiet[:, :, -1] += arrived[:, :, -1]
        if len(self._history) % 16 == 0:  # subnormal numbers are slow
            quiet[quiet < 1e-150], serving[serving < 1e-150] = 0.0, 0.0

        self._waiting, self._serving, self._error = quiet, serving, self._error + at_end
        self._history.append(reading)
        if at_end > self._tol * _AT_END:
            self._lengthen(lengths * 3 // 2)
