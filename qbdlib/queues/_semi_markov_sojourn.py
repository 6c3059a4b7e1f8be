"""The whole law of the sojourn, and of the wait in random order, under arrivals with memory.

Under random order a job that finds k + 1 others waits as long as it would stay under sharing on
finding k (Wu and Takagi, Remark 2). So one chain serves both disciplines.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._base import Floats
from .._errors import ModelError
from ..laws import MAP, Exponential, SemiMarkovArrivals
from ._absorption import AbsorbedSojourn, AbsorptionTime, Mixture
from ._arrival_chain import as_phases
from ._geometric import MatrixTail
from ._given_size import GivenSize, SojournGivenSize
from ._lemma import Lemma, LemmaSojourn
from ._question import Question, unsupported
from ._sojourn import Sojourn
from ._tagged_job import TaggedJob, check_cap, check_size
from ._truncation import Caps, Solver
from ._wrapped import Thinned


class Arrival:
    """A job that arrives as `question` says. `seen` is the law of what arrivals find."""

    def __init__(
        self,
        arrivals: MAP | SemiMarkovArrivals,
        rate: float,
        seen: MatrixTail,
        question: Question,
        random: bool,
    ) -> None:
        self._arrivals, self._rate, self._seen = arrivals, rate, seen
        self._question, self._random = question, random
        self._phases = as_phases(arrivals)
        self._decay = float(np.abs(np.linalg.eigvals(seen.rate)).max())
        self._subject = question.subject("SemiMarkovQueue")

    def law(self) -> Sojourn:
        """The time that the question is about."""
        question = self._question
        if question.waiting:
            waits = float(self._start(check_cap((question.present or 0) + 1))[2])
            return Thinned(question, self._any_size(replace(question, waiting=False), False), waits)
        if question.size is None:
            return self._any_size(question, self._random)
        if self._phases is None:
            raise unsupported(f"{self._subject} given the size, unless the gaps are phase-type")
        caps = self._caps(lambda cap: GivenSize(self._job(cap, self._random), question.tol))
        return SojournGivenSize(question, self._subject, caps)

    def _caps(self, build: Callable[[int], Solver]) -> Caps[Solver]:
        return Caps(build, (self._question.present or 0) + 1, self._decay, self._question.tol)

    def _any_size(self, question: Question, then_served: bool) -> Sojourn:
        arrivals, rate = self._arrivals, self._rate
        if self._phases is None:
            assert isinstance(arrivals, SemiMarkovArrivals)

            def lemma(cap: int, tol: float) -> Lemma:
                start, _, waits = self._start(check_cap(cap))
                return Lemma(
                    arrivals, rate, start * (waits if then_served else 1), tol, then_served
                )

            return LemmaSojourn(question, self._subject, rate, self._decay, lemma)

        def mixture(cap: int) -> Mixture:
            job = self._job(cap, then_served)
            return [(1.0, AbsorptionTime(job, Exponential(rate), question.tol, question.method))]

        fastest = rate - self._phases[0].min()
        return AbsorbedSojourn(question, self._subject, fastest, rate, self._caps(mixture))

    def _start(self, cap: int) -> tuple[Floats, float, float]:
        """The law of the others that the job competes with, by number and type, up to `cap`.

        With it come the mass above the cap, and the probability that the job has to wait at all.
        Under random order the law is for a job that does.
        """
        seen, present, skipped = self._seen, self._question.present, int(self._random)
        types = (
            np.ones(len(seen.first))
            if self._question.phase is None
            else np.eye(len(seen.first))[self._question.phase]
        )
        rows = np.maximum(seen.levels(cap + 1 + skipped), 0.0) * types
        above = max(float(seen.beyond(cap + 1 + skipped) @ types), 0.0)
        if present is not None:
            found = rows[present] if self._question.phase is None else types
            rows, above = np.outer(np.arange(len(rows)) == present, found), 0.0
        total, waiting = rows.sum() + above, rows[skipped:].sum() + above
        if not total > 1e-280:
            raise ModelError(
                "no job arrives with this present and phase in steady state; choose others"
            )
        if not waiting > 1e-280:  # any law will do, since it gets no weight
            return rows[:-1] / total, 0.0, 0.0
        return rows[skipped:] / waiting, above / waiting, waiting / total

    def _job(self, cap: int, then_served: bool) -> TaggedJob:
        assert self._phases is not None
        hidden, ends, starts = self._phases
        check_size([len(hidden)] * (check_cap(cap) + 1))
        start, above, waits = self._start(cap)
        others = np.arange(cap + 1)
        # An arrival at the cap is lost, but still restarts the gap.
        rise = sparse.eye_array(cap + 1, k=1) + sparse.diags_array(1.0 * (others == cap))
        fall = sparse.diags_array(self._rate * others[1:] / (others[1:] + 1), offsets=-1)
        jumps = sparse.csr_array(
            sparse.kron(sparse.eye_array(cap + 1), sparse.csr_array(np.maximum(hidden, 0)))
            + sparse.kron(rise, sparse.csr_array(ends @ starts))
            + sparse.kron(fall, sparse.eye_array(len(hidden)))
        )
        jumps = jumps - sparse.diags_array(jumps.diagonal())
        levels, flows = np.repeat(others, len(hidden)), (start @ starts).ravel()
        speeds = 1 / (levels + 1.0)
        if then_served:
            # The job gets no service while it waits, and then has the server to itself.
            picked = sparse.csr_array(self._rate * speeds[:, None])
            jumps = sparse.block_array(
                [[sparse.csr_array((1, 1)), None], [picked, jumps]], format="csr"
            )
            flows, levels = np.append(1 - waits, waits * flows), np.append(0, levels)
            speeds = np.eye(1, len(levels))[0]
        return replace(TaggedJob.on_states(jumps, speeds, flows, levels), doubt=lambda: above)
