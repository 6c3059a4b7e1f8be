"""The Markov chain of limited processor sharing.

The server is shared by at most `limit` jobs, and is *saturated* when it has that many. Later jobs
wait in a buffer, in FCFS order. With n jobs in service, of which nᵢ are in phase i of the size law
(α, T), one of those moves to phase j at the rate nᵢ speed(n) Tᵢⱼ. A job that ends is replaced from
the buffer by one whose phase has the law α.

A *row* holds the numbers nᵢ and the number waiting. A *state* is a row and a phase of the arrivals.
Jobs in the buffer have no phase yet, so past the limit every level is as wide as the one before,
and the chain is a QBD.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ... import _checks as check
from ..._base import Floats, Integers
from ..._models.arrivals import Phases
from ..._models.shares import Speeds
from ...laws import PhaseType
from ...numerics.markov._counts import how_many
from ...numerics.markov._sparse import assembled, entries_of, without_diagonal
from ..chain.counts import Counts
from ..chain.tagged_job import MAX_LEVELS, MAX_STATES, with_own_phase

WAY_OUT = "use fewer phases, a lower limit or less room"

# The rates of service between rows, the probabilities of where an arrival leads, and the jobs.
Rows = tuple[Any, Any, Integers]


class Serving(NamedTuple):
    """`LimitedServer.rows` as a tagged job in service sees them, with its own phase last.

    It leaves at the rates `finish`. The rows with a saturated server start at `full`, by the number
    waiting.
    """

    service: Any
    arrival: Any
    jobs: Integers
    finish: Floats
    full: int


class LimitedServer:
    """The arrivals move by `quiet` without an arrival and by `arrive` with one, as D₀ and D₁.

    ``speed(n)`` is the speed of each of n jobs in service.
    """

    def __init__(self, arrivals: Phases, law: PhaseType, speed: Speeds, limit: int) -> None:
        quiet, ends, starts = arrivals
        self.quiet, self.arrive, self.law, self.limit = quiet, ends @ starts, law, limit
        phases = len(law.initial)
        check.at_most("limit", limit, MAX_LEVELS, WAY_OUT)
        check_states(how_many(phases, limit) * len(quiet))
        self.speeds: Floats = np.append(0.0, speed(np.arange(1, limit + 1)))
        # The rate at which a saturated server finishes jobs. It depends on the mean size alone.
        self.capacity = limit * self.speeds[-1] / law.mean()
        # Whether the number of jobs in service, and so the jobs behind one, change its speed.
        self.shared = bool(np.ptp(self.speeds[1:]))
        # The number of rows in each level past the limit.
        self.width = math.comb(limit + phases - 1, phases - 1)
        rows = Counts.up_to(law, limit)
        self._jobs = rows.levels
        self.firsts: Integers = np.searchsorted(self._jobs, np.arange(limit + 2))
        moves = (assembled([x], len(self._jobs), diagonal=False) for x in rows.moves(1.0, 1.0))
        self._leave, self._change, self._enter = moves
        # A bound on the rate of all events together, in any state.
        most_service = float((np.arange(limit + 1) * self.speeds).max())
        self.fastest: float = -most_service * law.generator.min() - quiet.min()

    def level(self, jobs: int) -> slice:
        """The rows with so many jobs in service, and none waiting."""
        return slice(self.firsts[jobs], self.firsts[jobs + 1])

    def saturated(self, permanent: int = 0) -> tuple[Any, Any]:
        """At saturation: the changes of phase, and the departures, each of which is replaced."""
        full, speed = self.level(self.limit - permanent), self.speeds[-1]
        return speed * self._change[full, full], speed * self._leave[full] @ self._enter[:, full]

    def vacancies(self) -> Any:
        """The rates from a saturated server to the jobs that a departure leaves in it."""
        return self.speeds[-1] * self._leave[self.level(self.limit), self.level(self.limit - 1)]

    def rows(self, buffer: int, permanent: int = 0, *, open_ended: bool = False) -> Rows:
        """Every row with up to `buffer` jobs waiting, beside some `permanent` jobs in service.

        An arrival at a full buffer is lost, but moves its phase, unless that is `open_ended`.
        """
        full = self.level(self.limit - permanent)
        low, width = slice(full.stop), full.stop - full.start
        size = check_states((full.stop + buffer * width) * len(self.quiet)) // len(self.quiet)
        jobs = self._jobs[low] + permanent
        changes, replacements = self.saturated(permanent)
        lengths = np.arange(buffer + 1)
        steps = sparse.eye_array(buffer + 1, k=1)
        steps += sparse.diags_array(1.0 * (lengths == buffer) * (not open_ended))
        with_waiting = sparse.kron(sparse.diags_array(1.0 * (lengths > 0)), changes, "csr")
        with_waiting += sparse.kron(sparse.eye_array(buffer + 1, k=-1), replacements, "csr")
        without = sparse.diags_array(self.speeds[jobs]) @ (self._change + self._leave)[low, low]
        longer = sparse.kron(steps, sparse.eye_array(width), "csr")
        service = assembled([entries_of(without), entries_of(with_waiting, full.start)], size)
        arrival = assembled(
            [entries_of(self._enter[low, low]), entries_of(longer, full.start)], size
        )
        return service, arrival, np.append(jobs, np.repeat(self.limit + lengths[1:], width))

    def serving(self, own: PhaseType, buffer: int) -> Serving:
        """The rows of the other jobs, while a job whose size has the law `own` is in service."""
        service, arrival, jobs = self.rows(buffer, 1)
        phases, speeds = len(own.initial), self.speeds[np.minimum(jobs, self.limit)]
        check_states(len(jobs) * phases * len(self.quiet))
        service, finish = with_own_phase(service, speeds, own)
        arrival = sparse.kron(arrival, sparse.eye_array(phases), "csr")
        full = int(self.firsts[self.limit - 1]) * phases
        return Serving(service, arrival, np.repeat(jobs, phases), finish, full)

    def jumps(self, service: Any, arrival: Any) -> Any:
        """The rates between different states, from those between the rows."""
        pairs = (
            (service, np.eye(len(self.quiet))),
            (arrival, self.arrive),
            (sparse.eye_array(service.shape[0]), check.off_diagonal(self.quiet)),
        )
        total: Any = sum(sparse.kron(a, sparse.csr_array(b), "csr") for a, b in pairs)
        return without_diagonal(total)


def check_states(count: int) -> int:
    """Refuse a chain with too many states."""
    return check.at_most("the number of states", count, MAX_STATES, WAY_OUT)
