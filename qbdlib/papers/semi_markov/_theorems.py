"""The theorems of Wu and Takagi (2005), each tested by a route that the paper does not take.

The Markov chain is asked for by name, as ``"krylov"``. Left to choose, the library may answer from
the matrix R or from the recursion (5), which are the results under test. Section 5 asks
for ``"transform"``, which is (5), since the default would apply (15) and (21).
"""

from functools import partial

import numpy as np
from scipy.optimize import brentq

from ... import ConvergenceError, LevelDependentQueue, SemiMarkovQueue
from ..._base import Floats
from ...laws import MMPP, Deterministic, Erlang, Exponential, SemiMarkovArrivals
from ...numerics.markov._elimination import stationary
from .._claims import Claim, Claims, Formula, Statement, as_printed, claim

# A small queue in which the gap depends only on the type before it, with a service rate of 1.
_ROUTING, _RATES = np.array([[0.7, 0.3], [0.2, 0.8]]), np.array([1.5, 0.3])
_SMALL = SemiMarkovArrivals(_ROUTING, [[Exponential(rate)] * 2 for rate in _RATES])
# The same queue as a Markov chain whose phase is the last arrival's type.
_CHAIN = LevelDependentQueue(
    [_RATES], [[1, 1]], np.zeros((2, 2)), on_arrival=_ROUTING, unbounded=True
)


def _transforms(s: float, count: int) -> Floats:
    """The transforms at s of the chain's sojourns, by the number of jobs found and by type."""
    sojourn = partial(_CHAIN.sojourn, method="krylov")
    return np.array([[sojourn(present=k, phase=i).lst(s) for i in (0, 1)] for k in range(count)])


def _kernel(s: complex) -> Floats:
    """A(s) of the small queue."""
    return (_RATES / (_RATES + s))[:, None] * _ROUTING


def expansion(arrivals: SemiMarkovArrivals, service_rate: float) -> tuple[Floats, Floats]:
    """The roots of (1) for two types, and the rows of G, scaled so that they add up to π.

    Each eigenvalue of A(μ - μz) meets z once.
    """

    def eigenpair(z: float, branch: int) -> tuple[float, Floats]:
        transforms = [[gap.lst(service_rate * (1 - z)) for gap in row] for row in arrivals.gaps]
        values, vectors = np.linalg.eig((arrivals.routing * transforms).T)
        index = values.real.argsort()[branch]
        return values[index].real, vectors[:, index].real

    top = 1 - 1e-5 * (1 - arrivals.rate / service_rate)
    if eigenpair(top, 1)[0] >= top:
        raise ConvergenceError("the largest root of (1) is too near 1 to bracket")
    roots = [brentq(lambda z, k=k: eigenpair(z, k)[0] - z, -1, top, xtol=1e-15) for k in (0, 1)]
    vectors = np.array([eigenpair(root, k)[1] for k, root in enumerate(roots)])
    weights = np.linalg.solve(vectors.T, stationary(arrivals.routing))
    return np.array(roots), weights[:, None] * vectors


def theorem_4(arrivals: SemiMarkovArrivals, service_rate: float) -> float:
    """(15) as the paper has it."""
    roots, vectors = expansion(arrivals, service_rate)
    return float(vectors.sum(axis=1) @ (1 / (1 - roots))) / service_rate


def small_means() -> tuple[float, float]:
    """The small queue's mean sojourn by (15), and by following one job until it leaves."""
    return theorem_4(_SMALL, 1.0), _CHAIN.sojourn(method="krylov").mean()


@claim("Section 2.1", "The mean gap α is minus the slope at 0 of the largest eigenvalue of A(s).")
def mean_gap_claim(said: Statement, largest: Formula = np.max) -> Claim:
    """By a central difference."""
    before, after = (largest(np.linalg.eigvals(_kernel(s)).real) for s in (-1e-6, 1e-6))
    what = "With two types, that slope and the average of the mean gaps"
    return said.agreement((before - after) / 2e-6, 1 / _SMALL.rate, what, within=1e-6)


def left_sides(theta1: float, theta2: float, r1: float, r2: float) -> list[float]:
    """The left sides of (32) to (35), as printed."""
    mixed = theta1 * r2 + theta2 * r1
    return [theta1 + theta1 + r1 + r2, r1 + r2, theta1 * theta2 + mixed, mixed]


def matching_claims(printed: Formula = left_sides) -> Claims:
    """(32) to (35) in Example 2, against a match that is read off the MMPP's own matrices."""
    theta1, theta2, r1, r2 = 3.75, 28.75, 0.05, 0.95
    mmpp = MMPP([theta1, theta2], [[-r1, r1], [r2, -r2]])
    # Both processes must have the same rates of decay in the density of a gap, the same mean gap,
    # and the same decay of the correlation between gaps, which is 1 - p - q for the types.
    slow, fast = np.sort(np.linalg.eigvals(-mmpp.d0).real)
    switching = 1 - np.linalg.eigvals(np.linalg.solve(-mmpp.d0, mmpp.d1)).real.min()
    slow_share = (1 / mmpp.rate - 1 / fast) / (1 / slow - 1 / fast)
    p, q = switching * slow_share, switching * (1 - slow_share)
    first, *rest = printed(theta1, theta2, r1, r2)

    text = "The sum of the four rates of the MMPP is λ₁ + λ₂, but θ₁ is printed twice."
    said, total = Statement("(32)", text), theta1 + theta2 + r1 + r2
    correction = "The second term is θ₂. The fault may have come in when the text was extracted."
    slip = said.misprint(correction, actual=fast + slow, printed=first, mended=total)
    tail = r" + r_1 + r_2 = \lambda_1 + \lambda_2"
    yield as_printed(slip, r"\theta_1 + \theta_1" + tail, r"\theta_1 + \theta_2" + tail)

    said = Statement("(33) to (35)", "These three equations complete the matching.")
    what = (
        "At λ = 5 we took λ₁, λ₂, p and q from the law of the MMPP's gaps and from their "
        "correlation. The two sides of each equation"
    )
    yield said.agreement(rest, [q * slow + p * fast, fast * slow, (p + q) * fast * slow], what)


def root_claims(kernel: Formula = _kernel, terms: Formula = expansion) -> Claims:
    """Theorems 1 and 2."""
    text = "For Re s > 0, det[zI − A(s + μ − μz)] has L roots inside the unit circle."
    circle = np.exp(2j * np.pi * np.arange(2001) / 2000)
    windings = []
    for s in (0.1, 1 + 3j, 0.2 - 5j):
        values = [np.linalg.det(z * np.eye(2) - kernel(s + 1 - z)) for z in circle]
        windings.append(round(np.diff(np.unwrap(np.angle(values))).sum() / (2 * np.pi)))
    yield Statement("Theorem 1", text).judge(
        np.equal(windings, 2),
        "With two types and three values of s, the turns of the determinant round 0 count "
        f"{', '.join(map(str, windings))}.",
    )

    text = "The roots and their eigenvectors give the queue seen on arrival."
    roots, vectors = terms(_SMALL, 1.0)
    law = (1 - roots) * roots ** np.arange(15)[:, None] @ vectors
    what = "On fifteen levels, (3) and a Markov chain in continuous time"
    yield Statement("Theorem 2, (2) to (4)", text).difference(law, _CHAIN.after_arrival(15), what)

    said = Statement("Assumption 1", "The roots have enough eigenvectors.")
    yield said.nothing_to_test("It is assumed, and the library's R does not need it.")


def transform_claims(newcomers: int = 1, power: int = 1) -> Claims:
    """Lemma 1 and Theorem 3, with the transforms from the chain of the 1999 paper.

    In (5), each gap ends with this many `newcomers`. The right side of (9) divides by this `power`
    of 1 - z.
    """
    s, count = 0.5, 16
    sigma = _transforms(s, count)

    said = Statement("Lemma 1, (5)", "The sojourns by type and by number found obey a recursion.")
    # Discounted, j services in a gap have the weight λ μ^j / (λ + μ + s)^(j + 1).
    decay, sides = 1 / (_RATES + 1 + s), []
    for k in range(count - 1):
        j = np.arange(k + 1)[:, None]
        later = (k + 1 - j) * _RATES * (sigma[k + newcomers - j[:, 0]] @ _ROUTING.T)
        sides.append((decay ** (j + 1) * (1 + later)).sum(axis=0) / (k + 1))
    what = f"For transforms at s = {s} from a Markov chain, its two sides"
    yield said.difference(sides, sigma[:-1], what, within=1e-7)

    text = "The generating function of those sojourns obeys a differential equation."
    said, z, n = Statement("Theorem 3, (9)", text), 0.2, np.arange(count)
    kernel = _kernel(s + 1 - z)
    left = (z * np.eye(2) - kernel) @ (n * z ** (n - 1.0) @ sigma) + z**n @ sigma
    right = (1 - kernel.sum(axis=1)) / ((1 - z) ** power * (s + 1 - z))
    yield said.difference(left, right, f"At z = {z}, its two sides", within=1e-7)

    said = Statement("Remark 1", "Equation (9) seems hard to solve explicitly.")
    yield said.nothing_to_test("This is a judgement, and not a number.")


def random_order_claims(shared: Formula = _transforms, terms: Formula = expansion) -> Claims:
    """Section 4, against the chain of a job that waits while k others wait and one is served."""
    count, s = 100, 0.5
    chosen = 1 / np.arange(1, count + 1)
    arrivals = np.kron(np.eye(count, k=1), _RATES[:, None] * _ROUTING)
    passed_over = np.kron(np.diag(1 - chosen[1:], -1), np.eye(2))
    generator = arrivals + passed_over - np.diag(np.tile(_RATES + 1, count))

    said = Statement(
        "Lemma 2, Remark 2, Theorem 5",
        "Finding k + 1 jobs under random order, a job waits as long as it would stay under "
        "sharing on finding k. So its wait obeys (5) and (9) too.",
    )
    transforms = np.linalg.solve(s * np.eye(2 * count) - generator, np.repeat(chosen, 2))
    what = f"At s = {s} and for k up to 3, the transforms from a Markov chain for each discipline"
    yield said.difference(transforms[:8], shared(s, 4).ravel(), what)

    text = "The roots and their eigenvectors give the mean wait under random order."
    roots, vectors = terms(_SMALL, 1.0)
    formula = roots / (1 - roots) @ vectors.sum(axis=1)
    means = np.linalg.solve(-generator, np.ones(2 * count))
    mean = np.ravel(_CHAIN.after_arrival(count + 1)[1:]) @ means
    what = "(21) and the mean from the Markov chain of a waiting job"
    yield Statement("Theorem 6, (21)", text).agreement(formula, mean, what, within=1e-6)


def special_case_claims(count: int = 3, spare_root: float = 0, own: int = 1) -> Claims:
    """Section 5, with `count` types: the next is uniform, and a gap depends on the type before it.

    The paper says that all roots but one equal `spare_root`, and that the mean sojourn exceeds the
    mean wait by the job's `own` mean size.
    """
    laws = [Exponential(2.0), Erlang(2, 3.0), Deterministic(1.5)][-count:]
    routing = np.full((count, count), 1 / count)
    arrivals = SemiMarkovArrivals(routing, [[law] * count for law in laws])
    queue = SemiMarkovQueue(arrivals, 1.0, "random")

    def transforms(s: float) -> Floats:
        return np.array([2 / (2 + s), (1 + 1.5 * s) ** -2, np.exp(-1.5 * s)])[-count:]

    root = brentq(lambda z: transforms(1 - z).mean() - z, 0, 0.99, xtol=1e-15)
    rate, wait = queue.rate_matrix(), root / (1 - root)
    share = transforms(1)[0] / transforms(1).sum()

    said = Statement("Section 5, A(s)", "A(s) repeats each type's transform αₗ(s) along its row.")
    correction = "Each αₗ needs the factor 1 / L, for the rows of A(0) to sum to 1."
    # The queue's root γ must be an eigenvalue of A(μ − μγ), a matrix of rank 1.
    rows = transforms(1 - rate.trace())
    slip = said.misprint(correction, actual=rate.trace(), printed=rows.sum(), mended=rows.mean())
    matrix = r"[\alpha_1(s), \dots, \alpha_L(s)]^\top \mathbf{1}^\top"
    yield as_printed(slip, "A(s) = " + matrix, r"A(s) = \tfrac{1}{L} " + matrix)

    said = Statement("Section 5, the roots", "All roots but one are then 0.")
    what = "With three types, the eigenvalues of R and these roots"
    yield said.difference(queue.roots(), [spare_root] * (count - 1) + [root], what)

    text = "The last column of G⁻¹, the inverse of the matrix of eigenvectors, is αₗ(μ − μγ) / γ."
    slip = Statement("Before (23), and (24)", text).misprint(
        "It is αₗ(μ) / α(μ), where α is the sum of the αₗ. That column must be orthogonal to the "
        "other rows of G, which belong to the root 0 and so to A(μ).",
        actual=rate[0, 0] / root,
        printed=transforms(1 - root)[0] / count / root,
        mended=share,
    )
    entry = r"(G^{-1})_{lL} = \alpha_l"
    yield as_printed(slip, entry + r"(\mu - \mu\gamma) / \gamma", entry + r"(\mu) / \alpha(\mu)")

    slip = Statement("(26)", "Every entry of G⁻¹(I − Γ)⁻¹ΓG1 is γ / (1 − γ).").misprint(
        "That is their average. Entry l is L αₗ(μ) / α(μ) times as large. The means (25) "
        "and (27) are right.",
        actual=np.linalg.solve(np.eye(count) - rate, rate.sum(axis=1))[0],
        printed=wait,
        mended=count * share * wait,
    )
    vector = r"G^{-1} (I - \Gamma)^{-1} \Gamma G \mathbf{1} = \frac{\gamma}{1 - \gamma} "
    yield as_printed(slip, vector + r"\mathbf{1}", vector + r"[L \alpha_l(\mu) / \alpha(\mu)]_l")

    text = (
        "The mean sojourn under sharing and the mean wait under random order are those of a "
        "queue with independent gaps."
    )
    times = SemiMarkovQueue(arrivals, 1.0).sojourn, queue.queueing_time
    means = [time(method="transform").mean() for time in times]
    what = "With three types, the means from the recursion (5) and the formulas"
    yield Statement("(25), (27)", text).agreement(means, [wait + own, wait], what, within=1e-6)
