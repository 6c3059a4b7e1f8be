"""The formulas of Núñez Queija (1999), against the solvers, on small queues.

A check takes the paper's formulas as `Matrices`, so that a test can pass wrong ones. The other
side of each comparison comes from `by_chain`, which assumes none of them.
"""

from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate

import numpy as np

from ... import DiscriminatoryQueue, Erlang, Exponential, LevelDependentQueue
from ..._base import Floats
from ...numerics.markov._elimination import stationary
from .._claims import Claim, Claims, Statement, as_printed, claim, number
from ._examples import by_chain
from ._matrices import Matrices, generator


def _compare(
    said: Statement,
    paper: Matrices,
    formula: Callable[[float], Floats],
    sizes: tuple[float, ...] = (0.1, 1, 10),
    s: float = 0,
) -> Claim:
    """A formula's vector, averaged over an arrival's start, and in the last phase of level 2.

    The formula gives the mean at a size, or the transform if `s` is positive.
    """
    starts = np.array([paper.start, np.eye(len(paper.start))[2 * paper.phases - 1]])
    given: list[dict] = [{}, {"present": 1, "phase": paper.phases - 1}]
    solved = [[by_chain(paper.queue, size, s, **start) for start in given] for size in sizes]
    what = (
        f"For two starts and x = {', '.join(f'{size:g}' for size in sizes)}, the formula as "
        "written and the library's solution of the chain"
    )
    return said.agreement([starts @ formula(size) for size in sizes], solved, what, within=1e-7)


def _transform(said: Statement, paper: Matrices) -> Claim:
    return _compare(said, paper, lambda size: paper.transform(0.3, size), (0.1, 1), s=0.3)


def main_claims(paper: Matrices) -> Claims:
    """Section 3 and the chain at arrivals, on a queue without outages."""
    text = "The sojourn is the time to absorption under the generator (3.1)."
    absorbed = paper.start @ np.linalg.solve(-paper.tagged, np.ones(len(paper.start)))
    law = stationary(paper.whole)
    jobs = law @ (np.arange(len(law)) // paper.phases)
    admitted = law[: -paper.phases] @ paper.arrivals
    what = "The mean of that time and the mean sojourn by Little's law"
    yield Statement("Theorem 3.1", text).agreement(absorbed, jobs / admitted, what)

    said = Statement("(3.2)", "The generator 𝒢* of the queue with one permanent job.")
    reason = "Our text lacks it. We restore it from Remark 3.3 and the proof of Theorem 3.2."
    yield said.not_checkable(reason)

    said = Statement("Theorem 3.2", "Given the size, the sojourn has the transform (3.5).")
    yield _transform(said, paper)

    text = "Given the size, the mean sojourn is (3.6), with γ from (3.7)."
    yield _compare(Statement("Corollary 3.3", text), paper, paper.mean)

    text = "The state just after an arrival has the steady law of the matrix 𝒜."
    said = Statement("Section 7, the chain at arrivals", text)
    what = "That law and the steady state of the queue, weighted by the arrival rates,"
    yield said.difference(paper.start, np.concatenate(paper.queue.after_arrival()), what)


def clock_claims(paper: Matrices) -> Claims:
    """The remarks of Sections 3 and 4, on a queue without outages."""
    queue = paper.queue
    yield _reward_rate(queue.arrival_rates[0][0], len(queue.arrival_rates) - 1)

    said = Statement(
        "Remarks 3.4, 4.2 and 4.3",
        "The permanent job gets the capacity c* − ρ*, whose reciprocal is the mean slowdown "
        "on the service clock.",
    )
    slowdown = paper.on_service_clock() @ (1 / paper.speeds)
    speeds = [paper.capacity - paper.load, paper.law @ paper.speeds, 1 / slowdown]
    what = "The paper's three expressions and the mean speed of a very large job"
    yield said.agreement(speeds, 1e5 / np.diff(by_chain(queue, [1e5, 2e5]))[0], what, within=1e-7)

    text = "The limit holds for more general processes, and ties in with branching."
    reason = "These are arguments, with nothing to compute."
    yield Statement("Remarks 4.1 and 4.4", text).nothing_to_test(reason)


def series_claims(paper: Matrices) -> Claims:
    """The three series of Section 7, on a queue without outages."""
    said = Statement("(7.2)", "The mean is a series of positive terms.")
    yield _compare(said, paper, lambda size: paper.uniformized(size)[0])

    text = "The form with γ gives the same mean, up to ten mean sizes."
    yield _compare(Statement("(7.3), Remark 7.2", text), paper, lambda x: paper.uniformized(x)[1])

    said = Statement("(7.1)", "The derivatives of the mean at x = 0 come from the powers of ℛ⁻¹𝒢*.")
    eta = -(paper.permanent.diagonal() / paper.speeds).min()
    near, far = float(f"{2 / eta:.1g}"), float(f"{100 / eta:.2g}")
    what = f"At x = {near:g}, forty terms of the Taylor series and the library's solver"
    yield said.agreement(paper.taylor(near, 40)[-1], by_chain(paper.queue, near), what)

    text = "More terms improve on the tangent, but rounding errors may build up."
    errors = np.abs(paper.taylor(0.1, 3) / by_chain(paper.queue, 0.1) - 1)
    lost = abs(paper.taylor(far, 800)[-1] / by_chain(paper.queue, far) - 1) > 0.01
    yield Statement("Remark 7.5, the Taylor series", text).tried(
        "At x = 0.1, one, two and three terms are off by "
        f"{', '.join(f'{number(100 * error, 2)}%' for error in errors)}. At x = {far:g}, "
        f"rounding leaves the whole series {'more' if lost else 'less'} than 1% off."
    )


def outage_claims(paper: Matrices) -> Claims:
    """Section 5."""
    text = "A job of vanishing size stays for the rest of the outage that it finds."
    ends, lengths, _ = paper.outages(0)
    yield _compare(Statement("Lemma 5.1, Remark 7.3", text), paper, lambda _: lengths, (1e-12,))

    text = "With outages the transform is still a matrix exponential."
    yield _transform(Statement("Theorem 5.1, Lemma 5.2", text), paper)

    said = Statement("Corollary 5.2", "With outages the mean keeps its form.")
    yield _compare(said, paper, paper.mean)

    text = "A job that starts in an outage has an asymptote too."
    said = Statement("Corollary 5.3, Remark 5.1", text)
    offsets = lengths + ends @ paper.relative_costs()
    yield _compare(said, paper, lambda size: size * paper.slope + offsets, (1e4,))


def worked_claims(queue: LevelDependentQueue) -> Claims:
    """Remark 3.5 and Sections 8 and 9, at the rates of a queue with an environment."""
    rates = queue.arrival_rates, queue.capacities, queue.environment
    erlang = LevelDependentQueue(*rates, Erlang(2, 1.0))
    unbounded = LevelDependentQueue([[0.3, 0.3]], rates[1][:1], rates[2][0], unbounded=True)
    yield _mm1_with_limit(rates[0][0][0], len(rates[0]) - 1)
    yield _mm1(rates[0][0][0])
    yield _has_asymptote("Section 8.1", "With phase-type sizes", erlang)
    yield _other_class_as_environment()
    yield _has_asymptote("Section 8.3", "With bounded capacities and unlimited room", unbounded)

    text = "The asymptote survives sizes with an infinite variance."
    reason = "The model takes phase-type sizes only, whose moments are all finite."
    yield Statement("Section 9, the conjecture", text).not_checkable(reason)


@claim(
    "Section 8.2",
    "Discriminatory sharing fits the model, with the other classes as the environment.",
)
def _other_class_as_environment(said: Statement) -> Claim:
    """The load is light, so that a limit of 21 jobs in each class changes nothing.

    The moment equations need no chain, and a method that is named either answers or raises.
    """
    rates, laws, weight = (0.2, 0.05), (Exponential(1.0), Exponential(0.5)), 3
    own, others = np.ogrid[:22, :22]
    shares = weight * own / np.maximum(weight * own + others, 1)
    arrivals, departures = rates[1] * np.eye(len(shares), k=1), (1 - shares[:, 1:]) / laws[1].mean()
    environment = [generator(arrivals + np.diag(leaving, -1)) for leaving in departures]
    queue = LevelDependentQueue(np.full(shares.shape, rates[0]), shares, environment, laws[0])
    sizes, weighted = [0.1, 1, 10], DiscriminatoryQueue(rates, laws, [weight, 1])
    means = weighted.sojourn(size=sizes, job_class=0, method="moment equations").mean()
    what = (
        "For two classes and x = 0.1, 1, 10, the means in that model and from the equations for "
        "the moments under discriminatory sharing"
    )
    return said.agreement(by_chain(queue, sizes), means, what)


def _has_asymptote(where: str, case: str, queue: LevelDependentQueue) -> Claim:
    said = Statement(where, f"{case}, the mean still has an asymptote.")
    sizes = np.array([1e4, 1e5])
    what = "In an example with an environment, at x = 1e4 and 1e5, the mean and the line"
    return said.agreement(by_chain(queue, sizes), queue.asymptote()(sizes), what)


@claim("Remark 3.5, with a limit", "ρ* and the steps of γ have closed forms in the M/M/1/L queue.")
def _mm1_with_limit(said: Statement, rho: float, top: int) -> Claim:
    """The sum in the formula cancels, so it is taken in exact fractions."""
    r, shown = Fraction(rho), min(top, 20)
    terms = [j * r ** (j - 1) for j in range(1, top + 1)]
    load = r * sum(terms[:-1]) / sum(terms)
    sums = accumulate((1 / (1 - load) - k) * r**k for k in range(1, shown))
    steps = [float(total / (k * r ** (k + 1))) for k, total in enumerate(sums, 1)]
    queue = LevelDependentQueue([rho] * (top + 1), [1] * (top + 1), None)
    offsets = [queue.asymptote(present=n).offset for n in range(shown)]
    what = f"With L = {top}, for ρ* and {len(steps)} steps, computed values and formulas"
    return said.agreement([queue.asymptote().load, *np.diff(offsets)], [float(load), *steps], what)


@claim("Remark 3.5", "The mean sojourn from each state of the M/M/1 queue has a closed form.")
def _mm1(said: Statement, rho: float) -> Claim:
    """A start counts the tagged job too."""
    sizes, starts = np.array([0.1, 1, 10]), np.array([1, 2, 8])[:, None]
    formula = (sizes - (starts - 1 / (1 - rho)) * np.expm1(-sizes * (1 - rho))) / (1 - rho)
    queue = LevelDependentQueue([rho], [1], None, unbounded=True)
    means = [by_chain(queue, sizes, present=start - 1) for start in starts.flat]
    what = "For three starts and three sizes, computed values and the formula"
    return said.agreement(means, formula, what)


@claim(
    "(4.1)",
    "A large job's sojourn per unit of size tends to the mean of the level over μ times the "
    "capacity, on the service clock. The paper writes χ for that level and Ψ for the phase.",
)
def _reward_rate(said: Statement, rate: float, top: int) -> Claim:
    """In an M/M/1/L queue whose μ is not 1, so that the two readings differ."""
    mu = 2.0
    queue = LevelDependentQueue([rate] * (top + 1), [1] * (top + 1), None, Exponential(mu))
    slope = np.diff(by_chain(queue, [1e4, 2e4]))[0] / 1e4
    # On the service clock the number of other jobs is geometric, truncated at L - 1.
    jobs = np.arange(1, top + 1)
    slowdown = np.average(jobs, weights=(rate / mu) ** jobs)
    correction = "The limit has no μ, as in Remark 4.2."
    found = said.misprint(correction, actual=slope, printed=slowdown / mu, mended=slowdown)
    formula = r"g^* = \mathbb{E}\left[\frac{\chi}{\mu r_\Psi^{(\chi)}}\right]"
    return as_printed(found, formula, formula.replace(r"\mu ", ""))
