"""The spectral theory of Núñez Queija (1997), tested on queues small enough to write out.

The paper writes N for the environment's last state, and the book writes K. The checks take T(z)
and the law (2.1) as the keywords `matrix` and `law`, so that a test can pass wrong ones.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import eig, null_space

from ... import LevelDependentQueue, VaryingRateQueue
from ..._base import Floats
from .._claims import Claim, Claims, Formula, Statement, answered_by, as_printed, claim, ours, tally

# Far above a general eigensolver's rounding on these small matrices, and far below their true gaps.
_ROUNDING = 1e-9


def environment(queue: VaryingRateQueue) -> Floats:
    """The generator (2.4)."""
    jumps = np.diag(queue.up_rates, 1) + np.diag(queue.down_rates, -1)
    return jumps - np.diag(jumps.sum(axis=1))


def environment_law(queue: VaryingRateQueue) -> Floats:
    """The probabilities p of (2.1)."""
    weights = np.append(1, np.cumprod(queue.up_rates / queue.down_rates))
    return weights / weights.sum()


def polynomial(queue: VaryingRateQueue, z: float) -> Floats:
    """The matrix polynomial T(z) of (3.5)."""
    return (1 - z) * np.diag(queue.arrival_rate - z * queue.service_rates) + z * environment(queue)


def roots_and_vectors(queue: VaryingRateQueue, arrival: float) -> tuple[Floats, Floats]:
    """The finite roots of det T(z) and their left null vectors, as a general eigenproblem."""
    one, zero = np.eye(len(queue.service_rates)), np.zeros((len(queue.service_rates),) * 2)
    local = environment(queue) - np.diag(arrival + queue.service_rates)
    first = np.block([[zero, one], [-arrival * one, -local.T]])
    roots, vectors = eig(first, np.block([[one, zero], [zero, np.diag(queue.service_rates)]]))
    order = np.argsort(np.abs(roots))[: (np.abs(roots) < 1e9).sum()]
    return roots[order].real, vectors[: len(one), order].T.real


def sped_up(queue: VaryingRateQueue, speed: float) -> VaryingRateQueue:
    """The queue with its environment this many times as fast."""
    rates = speed * queue.up_rates, speed * queue.down_rates
    return VaryingRateQueue(queue.arrival_rate, queue.service_rates, *rates)


@claim("(2.5)", "The queue is stable if and only if λ is below Σ pᵢμᵢ.")
def stability(said: Statement, queue: VaryingRateQueue, *, law: Formula = environment_law) -> Claim:
    """The library refuses an unstable queue, so this one has a limit on its jobs, which grows."""
    capacity, states = law(queue) @ queue.service_rates, len(queue.service_rates)

    def empty(load: float, room: int) -> float:
        rates = [[load * capacity] * states] * (room + 1), [queue.service_rates] * (room + 1)
        return LevelDependentQueue(*rates, environment(queue)).joint(1)[0].sum()

    below, at, above = (empty(load, 400) / empty(load, 200) for load in (0.95, 1, 1.05))
    return said.judge(
        np.abs([below - 1, at - 0.5, above]) < [0.01, 0.02, 0.01],
        "As a limit on the jobs grows, only a stable queue keeps its chance of being empty. At the "
        "loads 0.95, 1 and 1.05, raising the limit from 200 to 400 multiplies that chance by "
        f"{below:.2f}, {at:.2f} and {above:.2f}.",
    )


def _eigenvalues(matrix: np.ndarray) -> np.ndarray:
    """By a general solver, which does not assume that they are real."""
    return np.sort_complex(np.linalg.eigvals(matrix))


def _positive(queue: VaryingRateQueue) -> VaryingRateQueue:
    """Most of Section 4 assumes that no service rate is 0."""
    rates = queue.service_rates + 0.5, queue.up_rates, queue.down_rates
    return VaryingRateQueue(queue.arrival_rate, *rates)


def spectral_claims(link: VaryingRateQueue, *, matrix: Formula = polynomial) -> Claims:
    """Sections 3 and 4, on the small link with half a unit of speed added, and as it is."""
    queue, top = _positive(link), len(link.up_rates)
    z = np.array([-2, 0.01, 0.5, 1, 3, 40])

    said = Statement("(3.2), (3.6)", "T(z) factors into a part with R and a part with G.")
    rate, passage, one = queue.rate_matrix(), queue.passage_matrix(), np.eye(top + 1)
    factored = [(rate - x * one) @ np.linalg.solve(rate, one - x * passage) / (1 + x**2) for x in z]
    whole = [matrix(queue, x) / (1 + x**2) for x in z]
    what = "At six values of z, the two sides"
    yield said.difference(queue.arrival_rate * np.array(factored), whole, what)

    text = "For real z other than 0, the eigenvalues of T(z) are real and distinct."
    direct = np.array([_eigenvalues(matrix(queue, x)) for x in z])
    real = np.abs(direct.imag).max(axis=1) < _ROUNDING
    distinct = real & (np.diff(direct.real).min(axis=1) > _ROUNDING)
    evidence = f"They are at {tally(distinct)} values of z from −2 to 40."
    yield Statement("Theorem 4.1", text).judge(distinct, evidence)

    reason = "The chapter draws them. No finite set of values could refute continuity."
    yield Statement("Theorem 4.2", "The eigenvalues are continuous in z.").nothing_to_test(reason)
    yield _disc_claim(queue, matrix)

    text = "At z = 1 the largest eigenvalue is 0, and the others are negative."
    second, first = _eigenvalues(matrix(queue, 1)).real[-2:]
    evidence = f"The largest two are {first:z.6f} and {second:.6f}."
    yield Statement("Theorem 4.3", text).judge(abs(first) < _ROUNDING < -second, evidence)

    text = "Every curve crosses 0 in (0, 1), and all but the top one do so again above 1."
    roots = queue.roots()
    places = 0, (1 + roots[top]) / 2, 1 + 1e-6, 2 * roots[-1]
    signs = np.sign([_eigenvalues(matrix(queue, x)).real for x in places])
    yield Statement("Corollary 4.1, Theorem 4.4", text).judge(
        np.concatenate([signs[0], -signs[1], -signs[2, :-1], signs[2, -1:], signs[3]]) > 0,
        f"Of {top + 1} curves, {(signs[0] > 0).sum()} start positive, {(signs[1] < 0).sum()} "
        f"are negative just below 1, and {(signs[3] > 0).sum()} are positive far above it.",
    )
    yield ours(_slope_claim(queue, matrix))
    yield _determinant_misprint(queue, matrix(queue, 1.0))

    text = "Of the distinct roots, K + 1 are in (0, 1), one is 1, and K are above."
    yield _root_count(Statement("Theorem 4.5", text), queue)
    text = "Each service rate of 0 takes away one root above 1."
    yield _root_count(Statement("Remark 4.1", text), link)
    yield _breakdown_claim()


@claim(
    "Proof of Theorem 4.2",
    "The displayed bound puts the k-th smallest eigenvalue in the Gershgorin disc of row k.",
)
def _disc_claim(said: Statement, queue: VaryingRateQueue, matrix: Formula) -> Claim:
    """At a z so large that the discs lie apart."""
    z = 40
    centres, radii = matrix(queue, z).diagonal(), -z * environment(queue).diagonal()
    inside = np.abs(_eigenvalues(matrix(queue, z))[:, None] - centres) < radii
    own, some = inside.diagonal(), inside.any(axis=1)
    seen = f"At z = {z}, {tally(own)} lie in their own row's disc, and {tally(some)} in some row's."
    correction = "It lies in the disc of some row, as the proof's words say, and that is enough."
    mends = some.all() and not own.all()
    found = replace(said.judge(own, seen), correction=correction if mends else "")
    mended = r"|\tau_k(z) - t_i(z)| \le q_i |z| \text{ for some } i"
    return as_printed(found, r"|\tau_k(z) - t_k(z)| < q_k |z|", mended)


@claim("The top curve", "At z = 1 its slope is c − λ.")
def _slope_claim(said: Statement, queue: VaryingRateQueue, matrix: Formula) -> Claim:
    """The step (D) of the chapter's proof.

    For a real function, f(1 + ih) has the imaginary part h f'(1) up to a term in h³. Unlike a
    difference of two values, that does not cancel.
    """
    slope = _eigenvalues(matrix(queue, 1 + 1e-7j))[-1].imag / 1e-7
    what = "That slope, by a general eigensolver, and c − λ"
    return said.difference(slope, queue.mean_capacity - queue.arrival_rate, what)


def _root_count(said: Statement, queue: VaryingRateQueue) -> Claim:
    found, top = roots_and_vectors(queue, queue.arrival_rate)[0], len(queue.up_rates)
    counts = np.histogram(found, [0, 1 - _ROUNDING, 1 + _ROUNDING, np.inf])[0].tolist()
    zeros = np.count_nonzero(queue.service_rates == 0)
    distinct = counts == [top + 1, 1, top - zeros] and np.diff(found).min() > _ROUNDING
    return said.judge(
        distinct and np.allclose(found, queue.roots(), rtol=1e-7, atol=0),
        f"With K = {top} and {zeros} of the rates at 0, a general eigensolver finds {counts[0]}, "
        f"{counts[1]} and {counts[2]} roots below, at and above 1. They are compared with those "
        "from bisection.",
    )


@claim(
    "Proof of Theorem 4.4",
    "With det T(z) = (1 − z) g(z), g(1) has the product of the downward rates from k = 0.",
)
def _determinant_misprint(said: Statement, queue: VaryingRateQueue, matrix: np.ndarray) -> Claim:
    """`matrix` is T(1). With λ − μᵢ in its last column, its determinant is g(1) of (4.3)."""
    matrix[:, -1] = queue.arrival_rate - queue.service_rates
    law = environment_law(queue)
    factor = (-1) ** len(queue.up_rates) * (queue.arrival_rate - law @ queue.service_rates) / law[0]
    printed, mended = factor * np.prod([0, *queue.down_rates]), factor * np.prod(queue.down_rates)
    correction = "The product starts at k = 1, since the downward rate in state 0 is 0."
    found = said.misprint(correction, actual=np.linalg.det(matrix), printed=printed, mended=mended)
    formula = r"g(1) = (-1)^N \frac{\prod_{k=0}^N q_k^{(-)}}{p_0} (\lambda - \bar p M \bar e)"
    return as_printed(found, formula, formula.replace("k=0", "k=1"))


@claim("Remark 4.2", "For a server with breakdowns, the roots solve a quadratic.")
def _breakdown_claim(said: Statement) -> Claim:
    """det T(z) is a cubic, so four values fix it."""
    queue, z = VaryingRateQueue(0.5, [1, 0], [0.2], [0.8]), np.arange(4.0)
    cubic = np.polyfit(z, [np.linalg.det(polynomial(queue, x)) for x in z], 3)
    roots = np.sort(np.roots(np.polydiv(cubic, [1, -1])[0]))
    what = "The roots of det T(z) / (z − 1) and the eigenvalues of R"
    return said.agreement(roots, _eigenvalues(queue.rate_matrix()), what)


def expansion_claims(queue: VaryingRateQueue, *, law: Formula = environment_law) -> Claims:
    """Sections 2 and 5. The mean sojourn comes from a method that does not use Little's law."""
    text = "The environment's law fixes the expansion of the joint law."
    roots = queue.spectrum()
    vectors = np.array([null_space(polynomial(queue, r).T, _ROUNDING)[:, 0] for r in roots])
    amounts = np.linalg.solve(vectors.T, law(queue)) * (1 - roots)
    expansion = amounts * roots ** np.arange(20)[:, None] @ vectors
    what = "On twenty levels, that expansion and the matrix-geometric form"
    yield Statement("(2.1), (5.3) to (5.6)", text).difference(expansion, queue.joint(20), what)

    text = "The boundary equations fix the probabilities of an empty queue."
    rate, one = queue.rate_matrix(), np.eye(len(roots))
    boundary = environment(queue) - queue.arrival_rate * one + rate * queue.service_rates
    first = null_space(boundary.T, _ROUNDING)[:, 0]
    first /= np.linalg.solve(one - rate.T, first).sum()
    what = "Their solution and the expansion"
    yield Statement("(5.1), (5.2)", text).difference(first, expansion[0], what)

    text = "The expansion gives the moments, and Little's law the mean sojourn."
    jobs = (amounts * roots / (1 - roots) ** 2) @ vectors.sum(axis=1)
    mean = answered_by("Markov chain", queue.sojourn(method="krylov"), lambda time: time.mean())
    what = "That mean and the one from the chain that follows a single job"
    yield Statement("(5.7), Remark 5.1", text).agreement(jobs / queue.arrival_rate, mean, what)


def limit_claims(queue: VaryingRateQueue) -> Claims:
    """Section 6."""
    slow, fast, z = sped_up(queue, 1e-16), sped_up(queue, 1e12), np.array([0.5, 2.0])
    arrival, capacity = queue.arrival_rate, float(environment_law(queue) @ queue.service_rates)

    text = "The eigenvalues tend to those of a still environment, or grow like a fast one's."
    curves = [slow.eigenvalue_curves(z), fast.eigenvalue_curves(z) / 1e12]
    still = np.sort((1 - z[:, None]) * (arrival - z[:, None] * queue.service_rates))
    moving = z[:, None] * _eigenvalues(environment(queue)).real
    what = "At the speeds 1e-16 and 1e12, eigenvalues and limits"
    yield Statement("Lemma 6.1", text).difference(curves, [still, moving], what)

    text = "In a slow environment the roots tend to λ / μᵢ, or to 1 where μᵢ ≤ λ."
    limits = sorted(arrival / max(mu, arrival) for mu in queue.service_rates)
    what = "At the speed 1e-16, roots and limits"
    yield Statement("Theorem 6.1", text).difference(slow.spectrum(), limits, what, within=1e-6)

    text = "In a fast environment the largest root tends to the load, and the others to 0."
    limits = [0] * len(queue.up_rates) + [arrival / capacity]
    what = "At the speed 1e12, roots and limits"
    yield Statement("Theorem 6.2", text).difference(fast.spectrum(), limits, what)

    text = "The limiting M/M/1 queue has the service rate 1 / Σ pᵢμᵢ."
    correction = "The rate is Σ pᵢμᵢ, as in the next sentence and in the theorem."
    slip = Statement("Before Theorem 6.2", text).misprint(
        correction, actual=arrival / fast.spectrum()[-1], printed=1 / capacity, mended=capacity
    )
    yield as_printed(slip, r"1 / \sum_{i=0}^N p_i \mu_i", r"\sum_{i=0}^N p_i \mu_i")


def _with_feedback(base: VaryingRateQueue, high: float, threshold: int) -> np.ndarray:
    """The levels 0 to J + 1 by (7.1), with the R of the queue without feedback."""
    rate, n = base.rate_matrix(), len(base.service_rates)
    moves = np.kron(np.eye(threshold + 1), environment(base))
    moves += high * np.eye(len(moves), k=n)
    moves += np.diag(np.tile(base.service_rates, threshold), -n)
    system = moves - np.diag(moves.sum(axis=1))
    system[-n:, -n:] += rate * base.service_rates - base.arrival_rate * np.eye(n)
    head = np.linalg.svd(system.T)[2][-1].reshape(-1, n)
    total = head[:-1].sum() + np.linalg.solve(np.eye(n) - rate.T, head[-1]).sum()
    return np.vstack([head, head[-1] @ rate]) / total


def feedback_claims(link: VaryingRateQueue, *, roots_at: Formula = roots_and_vectors) -> Claims:
    """Section 7. Remark 7.1 is about the equations below the threshold, whose T(z) has λ₀."""
    base, levels = _positive(link), 6
    high, rates = 0.9 * base.mean_capacity, (base.service_rates, base.up_rates, base.down_rates)
    queue = VaryingRateQueue(base.arrival_rate, *rates, [high] * levels)
    joint = queue.joint(levels + 3)

    text = "With feedback, the first levels solve a finite system and R does the rest."
    flows = np.append([high] * levels, [queue.arrival_rate] * 3)[:, None] * joint
    served = np.vstack([0 * joint[:1], joint[1:] * queue.service_rates])
    inflow = np.vstack([0 * flows[:1], flows[:-2]]) + served[1:] + joint[:-1] @ environment(queue)
    yield Statement("(7.1)", text).difference(
        [inflow, _with_feedback(base, high, levels)],
        [(flows + served)[:-1], joint[:-1]],
        "Up to one level past the threshold, the solution of (7.1) is compared with the "
        "library's law, and each state's flow in with its flow out. The pairs",
    )

    text = "With two arrival rates, the first levels are a sum over all the roots of det T(z)."
    roots, vectors = roots_at(queue, high)
    terms = (roots[:, None] ** np.arange(levels + 1))[..., None] * vectors[:, None]
    basis = terms.reshape(len(roots), -1).T
    basis, target = basis / np.linalg.norm(basis, axis=0), joint[: levels + 1].ravel()
    nearest = basis @ np.linalg.lstsq(basis, target)[0]
    what = "Up to the threshold, the library's law and the nearest such sum, with T(z) at λ₀,"
    yield Statement("Remark 7.1", text).difference(nearest, target, what)

    text = "Real feedback arrives late, but the model could still give insight."
    yield Statement("Remark 7.2", text).nothing_to_test("The paper has no model of the delay.")
