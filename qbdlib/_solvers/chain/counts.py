"""The numbers of jobs in the phases of their size, and how they move.

For sizes with the law (β, T) and the exit rates t, let nᵢ jobs be in phase i, each at the speed cᵢ.
One of them moves to phase j at the rate nᵢ cᵢ Tᵢⱼ, and one leaves at the rate nᵢ cᵢ tᵢ. An arrival
starts in phase j with the probability βⱼ. Each chain with phase-type sizes builds on these.
"""

from typing import Any

import numpy as np

from ..._base import Floats, Integers
from ...laws import PhaseType
from ...numerics.markov._counts import all_counts, shifted
from ...numerics.markov._sparse import Entries, assembled, joined, on_diagonal


class Counts:
    """The rows of `counts`, as `all_counts` lists them, for sizes with this `law`.

    `levels` is the number of jobs in each row. In the highest level an arrival is lost.
    """

    def __init__(self, law: PhaseType, counts: Any) -> None:
        self._law, self.counts = law, counts
        self.levels: Integers = np.rint(counts.sum(axis=1)).astype(np.int64)
        self._full = self.levels == self.levels[-1]

    @classmethod
    def up_to(cls, law: PhaseType, cap: int) -> "Counts":
        """Every row with at most `cap` jobs."""
        return cls(law, all_counts(len(law.initial), cap))

    def moves(self, arrivals: Any, speeds: Any) -> list[Entries]:
        """The rates of departures, of changes of phase, and of arrivals.

        `arrivals` is the arrival rate and `speeds` the speed of a job in each phase. Either may be
        given by row. An arrival that is lost stays in its row.
        """
        law, outside = self._law, len(self._law.initial)
        # The outside counts as one more phase, from which jobs arrive and to which they leave.
        table = np.block([[law.generator, law.exit_rates[:, None]], [law.initial, 0.0]])
        intensities = np.column_stack([self.counts * speeds, arrivals * ~self._full])
        none, lost = on_diagonal(np.zeros(0)), on_diagonal(arrivals * self._full)
        by_gain = {-1: [none], 0: [none], 1: [lost]}
        for source, target in np.argwhere(table > 0).tolist():
            step = self._step(source, target, intensities[:, source] * table[source, target])
            by_gain[(source == outside) - (target == outside)].append(step)
        return [joined(steps) for steps in by_gain.values()]

    def jumps(self, arrivals: Any, speeds: Any) -> Any:
        """All those `moves`, as the rates between different rows."""
        return assembled(self.moves(arrivals, speeds), len(self.counts), diagonal=False)

    def _step(self, source: int, target: int, rates: Floats) -> Entries:
        """One job fewer in the phase `source` and one more in `target`, at a rate for each row."""
        phases = np.arange(self.counts.shape[1])
        return shifted(self.counts, 1 * (phases == target) - (phases == source), rates)
