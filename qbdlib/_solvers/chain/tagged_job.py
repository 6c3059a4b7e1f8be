"""The Markov chain that a tagged job sees while it stays, and the pieces that it is built from."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ... import _checks as check
from ..._base import Floats, Integers
from ..._errors import ModelError, TooLargeError
from ..._models.levels import MAX_LEVELS
from ...laws import PhaseType
from ...numerics.markov._resolvent import Resolvent, Solver

# The limits keep a chain and its factors to about a gigabyte.
MAX_STATES = 1_000_000
MAX_BLOCK_ENTRIES = 120_000_000
# What a bound on the error of a start adds for rounding, in a sum over that many states.
START_NOISE = 1e-12


@dataclass(frozen=True, eq=False)
class TaggedJob:
    """The process with one permanent job: G* in Núñez Queija (1999).

    Functions of the state are vectors, and the CSR matrix `jumps` holds the rates off the diagonal.
    The job is served at `speeds`, and `start` averages a function over the state just after its
    arrival.

    The same algebra serves when functions are held as coefficients of polynomials. Then the
    generator has a `diagonal` of its own, `one` is the constant function, and the matrix `clock`
    multiplies by the rate at which real time passes.
    """

    jumps: Any
    speeds: Floats
    start: Floats
    levels: Integers
    one: Floats
    clock: Any
    diagonal: Floats | None = None
    # If the top level is a truncation: a bound on the error of `start`, in total variation.
    start_error_bound: Callable[[], float] | None = None
    # A quicker way than `Resolvent` for a chain of some special form, as `resolvent` is called.
    solver: Callable[[Any, float], Any] | None = None
    # The steps of uniformization within which the chain is a wave that has yet to pass. Until then
    # a Krylov space holds it badly.
    wave_steps: int = 0

    @classmethod
    def on_states(
        cls, jumps: Any, speeds: Floats, flows: Floats, levels: Integers, error_bound: Any = None
    ) -> "TaggedJob":
        """A Markov chain in real time, which the job enters in proportion to `flows`."""
        check_flow(flows.sum())
        one, clock = np.ones(len(speeds)), sparse.eye_array(len(speeds))
        return cls(jumps, speeds, flows / flows.sum(), levels, one, clock, None, error_bound)

    @cached_property
    def is_chain(self) -> bool:
        """Whether it is a true Markov chain. A grid has negative rates and weights."""
        return self.jumps.data.min(initial=0.0) >= 0 and self.start.min() >= 0

    def resolvent(self, killing: Any, accuracy: float) -> Solver:
        """The inverse of diag(killing) - G*, to this relative `accuracy`."""
        if self.solver:
            return self.solver(killing, accuracy)
        return Resolvent(self.jumps, killing, accuracy, self.diagonal)

    def with_size(self, own: PhaseType) -> "TaggedJob":
        """The job with its own phase in the state, if its size has the law `own`.

        The `speeds` of the result are the rates at which the job leaves. So it is a job whose size
        is exponential with mean 1, and its sojourn is the time until the chain is absorbed.
        """
        phases = len(own.initial)
        if phases == 1:
            return replace(self, speeds=self.speeds * own.exit_rates[0])
        jumps, exits = with_own_phase(self.jumps, self.speeds, own)
        start = np.outer(self.start, own.initial).ravel()
        levels, one = self.levels.repeat(phases), self.one.repeat(phases)
        clock, diagonal = sparse.kron(self.clock, sparse.eye_array(phases), "csr"), self.diagonal
        if diagonal is not None:
            # The job's own changes of phase are a proper generator, without the exits.
            changes = np.kron(self.speeds, own.generator.diagonal() + own.exit_rates)
            diagonal = diagonal.repeat(phases) + changes
        return TaggedJob(jumps, exits, start, levels, one, clock, diagonal, self.start_error_bound)


def check_flow(rate: float) -> None:
    """Refuse conditions with which jobs arrive at this rate, if that is next to 0."""
    if not rate > 1e-280:
        raise ModelError(
            "no job arrives with this present and phase in steady state, or too few for a "
            "float; choose others"
        )


def check_cap(cap: int) -> int:
    """Refuse a chain with too many levels to list."""
    what = "the number of levels, each with one state or more,"
    return check.at_most(what, cap, MAX_LEVELS, "lower the load, or use a wider tol")


def check_size(states_by_level: list[int], own_phases: int = 1) -> None:
    """Refuse a chain that is too large, from the number of its states in each level."""
    way_out = "use fewer levels, phases or classes, or a wider tol if the queue is unbounded"
    states = own_phases * sum(states_by_level)
    check.at_most("the number of states", states, MAX_STATES, way_out)
    entries = sum((own_phases * count) ** 2 for count in states_by_level)
    if entries > MAX_BLOCK_ENTRIES:
        raise TooLargeError(
            f"the {states:,} states lie in levels whose squared sizes add up to {entries:,}, "
            f"past the limit of {MAX_BLOCK_ENTRIES:,}",
            way_out=way_out,
        )


def check_phases(phases: int, cap: int, own_phases: int = 1) -> None:
    """`check_size`, for at most `cap` jobs in this many phases."""
    if phases == 1:  # such a chain is built from arrays, with no step of Python for each level
        check.at_most("the number of states", (cap + 1) * own_phases, MAX_STATES, "lower the load")
        return
    levels = range(check_cap(cap) + 1)
    check_size([math.comb(n + phases - 1, phases - 1) for n in levels], own_phases)


def with_own_phase(jumps: Any, speeds: Floats, own: PhaseType) -> tuple[Any, Any]:
    """Add the tagged job's own phase to the state: the new jumps, and its rates of leaving."""
    others = sparse.kron(jumps, sparse.eye_array(len(own.initial)), format="csr")
    changes = check.off_diagonal(own.generator)
    itself = sparse.kron(sparse.diags_array(speeds), changes, format="csr")
    return others + itself, np.kron(speeds, own.exit_rates)
