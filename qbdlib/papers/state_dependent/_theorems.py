"""The theorems of Brandt and Brandt (2010), each written out and tested on a small queue.

Each check names its method. Left to choose, the library may answer by insensitivity or by the
product of Example 2.1, which are among the results under test. The covariance equations give only
the variance, so c² and the second moment among constant sizes take their mean from (1.6).
"""

from functools import partial

import numpy as np
from scipy import linalg, special

from ... import PhaseTypeQueue, StateDependentQueue, servers
from ..._base import Floats
from ...laws import Deterministic, Erlang, Exponential, Law, ZeroInflated
from ...numerics.markov._elimination import stationary
from .._claims import Claim, Claims, Formula, Statement, claim, number, tally
from .._two_phases import generator, states

_ORDERS = (2, 3, 4)
_CHAIN, _COVARIANCE = "Markov chain", "covariance equations"
# The first size stands for the limit of small jobs, and the last for that of large ones.
_SIZES = np.array([1e-7, 0.1, 1, 10, 1e9])


def queue_of(sizes: Law, load: float, count: int) -> StateDependentQueue:
    """`count` servers with this load on each, for sizes of mean 1."""
    return StateDependentQueue(load * count, sizes, servers(count))


def tight_queue(load: float, count: int, q: float) -> StateDependentQueue:
    """Sizes from the family (3.21), with mean 1."""
    return queue_of(ZeroInflated(Deterministic(1 / q), q), load, count)


def _occupancy(load: float, count: int) -> tuple[Floats, Floats]:
    """p(n) of (1.2) and χ(n + 1), on `count` servers at a load of up to 0.9 each."""
    n = np.arange(1, 1001)
    slowdowns = np.maximum(n / count, 1)
    weights = np.cumprod(np.append(1, load * count * slowdowns / n))[:-1]
    return weights / weights.sum(), slowdowns


@claim(
    "(1.2), (1.5), (1.6)", "The population and the mean sojourn ignore the shape of the size law."
)
def occupancy_claim(
    said: Statement, load: float, count: int, occupancy: Formula = _occupancy
) -> Claim:
    """Against the Markov chain of the jobs' phases, with Erlang sizes."""
    # At this load, a queue that reaches the truncation has a probability below 1e-11.
    load, sizes, counts = min(load, 0.4), np.array([0.1, 3]), states(count + 30)
    total, chain = counts.sum(axis=1), partial(generator, load * count, Erlang(2, 1.0), counts)
    found = stationary(chain(count / np.maximum(total, count)).toarray())
    # Beside a tagged job the others are slower. On its service clock every rate is χ times as
    # large, and the last column of the bordered matrix integrates χ into real time.
    beside = chain(count / np.maximum(total + 1, count)).toarray()
    chi = np.maximum((total + 1) / count, 1)[:, None]
    bordered = np.pad(chi * np.column_stack([beside, np.ones(len(chi))]), [(0, 1), (0, 0)])
    given_size = [found @ linalg.expm(size * bordered)[:-1, -1] for size in sizes]
    law, slowdowns = occupancy(load, count)
    mean = law @ slowdowns
    return said.agreement(
        [*law[:12], mean, *(sizes * mean)],
        [*np.bincount(total, found)[:12], found @ total / (load * count), *given_size],
        "With Erlang sizes, we solved the Markov chain on the jobs' phases for p(0) to p(11), the "
        "mean sojourn, and the mean at two sizes. These and the formulas",
        within=1e-7,
    )


def sides(k: int, sizes: Floats, law: Floats, factors: Floats) -> tuple[Floats, Floats]:
    """The two sides of (1.8), where the `factors` are the slowdowns."""
    return (sizes * (law @ factors)) ** k, sizes**k * (law @ factors**k)


def bound_claims(load: float, count: int, bounds: Formula = sides, power: int = 3) -> Claims:
    """The bounds of Theorems 1.1, 3.2 and 4.1, against the moments with exponential sizes.

    A bound that is merely too wide would still hold, so each must also be reached: the upper by
    small jobs, and the lower by large ones. (1.11) gives the third moment this `power` of χ.
    """
    queue, (law, slowdowns) = queue_of(Exponential(1.0), load, count), _occupancy(load, count)
    for where, name, time, factors in (
        ("Theorem 1.1", "sojourn", queue.sojourn, slowdowns),
        ("Theorem 4.1", "wait", queue.sharing_delay, slowdowns - 1),
    ):
        text = f"Each moment of the {name} lies between two bounds. Tiny jobs reach the upper."
        moments = np.array([time(_SIZES, method=_CHAIN).moment(k) for k in _ORDERS])
        lower, upper = np.swapaxes([bounds(k, _SIZES, law, factors) for k in _ORDERS], 0, 1)
        inside = (lower * (1 - 1e-8) <= moments) & (moments <= upper * (1 + 1e-8))
        small, large = np.isclose(moments[:, [0, -1]].T, [upper[:, 0], lower[:, -1]], 1e-4, 0)
        yield Statement(where, text).judge(
            [*inside.flat, *small, *large],
            f"Orders 2 to 4 lie between them in {tally(inside)} cases. To 0.01%, {tally(small)} "
            f"reach the upper at τ = 1e-7, and {tally(large)} reach the lower at τ = 1e9.",
        )

    said = Statement("(1.11)", "A small job that finds n others keeps the slowdown χ(n + 1).")
    found = [0, 3, 20]
    thirds = [queue.sojourn(1e-7, present=n, method=_CHAIN).moment(3) / 1e-21 for n in found]
    what = "At τ = 1e-7 and for three values of n, third moments and limits"
    yield said.agreement(thirds, slowdowns[found] ** power, what, within=1e-4)

    text = (
        "If the sum (1.7) and the k-th moment of the size are finite, so is that of the "
        "sojourn over all sizes."
    )
    ceilings = [queue.service.moment(k) * bounds(k, 1, law, slowdowns)[1] for k in _ORDERS]
    fractions = np.divide([queue.sojourn(method=_CHAIN).moment(k) for k in _ORDERS], ceilings)
    yield Statement("Theorem 3.2", text).judge(
        fractions <= 1 + 1e-8,
        "By (1.8) the product of the two must bound it. Orders 2 to 4 are "
        f"{', '.join(number(x, 3) for x in fractions)} times that product.",
    )


@claim(
    "Theorem 3.1",
    "Each moment of the sojourn is an integral of the conditional moments of one order less.",
)
def recursion_claim(said: Statement, factor: int = 3) -> Claim:
    """(3.22) with k = 3, which is also its `factor`, in the form that (2.37) gives it."""
    queue, (nodes, weights) = queue_of(Exponential(1.0), 0.2, 2), special.roots_sh_legendre(8)
    seconds = [queue.sojourn(nodes, present=n, method=_CHAIN).moment(2) for n in range(20)]
    integral = factor * np.prod(_occupancy(0.2, 2), axis=0)[:20] @ seconds @ weights
    what = "On two servers, that integral and the third moment at the size 1"
    return said.agreement(integral, queue.sojourn(1.0, method=_CHAIN).moment(3), what, within=1e-7)


TRANSFORMS = Statement(
    "Lemma 2.1, Theorem 2.1, Corollary 2.1, Remark 3.1, (3.25)",
    "Transforms and moments can be written with the solutions of a system of partial "
    "differential equations.",
).not_checkable(
    "The paper solves that system only in Example 2.1, whose consequence we check, and many of "
    "these formulas are damaged in the extracted text."
)


def variance_claims(factor: int = 2, order: Formula = sorted) -> Claims:
    """Section 4, on two servers with Erlang sizes, so that c² of the size is not 1.

    The last term of (4.2) has this `factor`, and the three values of c² stand in this `order`.
    """
    law = Erlang(2, 2.0)
    queue = StateDependentQueue(0.3, law, servers(2))
    stay, wait = queue.sojourn(method=_CHAIN), queue.sharing_delay(method=_CHAIN)

    text = "The variances of the sojourn and the wait are tied by two identities."
    # The density of these sizes is x exp(-x), the weight of this Gauss rule.
    sizes, weights = special.roots_genlaguerre(40, 1)
    spread = weights @ queue.sojourn(sizes, method=_CHAIN).var()
    lefts = [each.mean() ** 2 * (each.scv() - law.scv()) for each in (stay, wait)]
    lefts.append(wait.var() + law.var() + factor * law.scv() * wait.mean() * law.mean())
    what = "With Erlang sizes, and with each variance computed apart, their sides"
    yield Statement("(4.1), (4.2)", text).agreement(lefts, [spread, spread, stay.var()], what, 1e-6)

    text = "Relative to its mean the size varies least, then the sojourn, then the wait."
    scvs = [each.scv() for each in (law, stay, wait)]
    evidence = f"Their values of c² are {', '.join(map(number, scvs))}."
    yield Statement("Section 4", text).judge(scvs == order(scvs), evidence)


def closed_forms(a: float, xi: Floats) -> tuple[Floats, Floats]:
    """(5.3) and (5.4)."""
    f = (np.exp(xi) - 1 - xi) / xi**2
    g = ((12 * xi - 10) * np.exp(xi) + 9 + np.exp(-2 * xi)) / (18 * xi**2)
    return 1 - 2 * (1 - a) * f, a - (1 - a**2) * f + (1 + a) * (1 - a) ** 3 * g


def constant_size_claims(formulas: Formula = closed_forms) -> Claims:
    """(5.3) and (5.4), against the Markov chain of old and new jobs."""
    a, sizes = 0.4, np.array([0.3, 1.0])
    for m, formula in enumerate(formulas(a, a * sizes), 1):
        text = (
            f"With constant sizes and m = {m}, c² has a closed form. We restored it from the text."
        )
        # For one or two servers the library applies these very formulas. So the speed here stops
        # falling at 60 jobs, which come together with a probability below 1e-20.
        queue = StateDependentQueue(m * a, Deterministic(1.0), partial(_levelled, m))
        scvs = queue.sojourn(sizes, method=_COVARIANCE).scv()
        what = f"At load {a}, the formula and a Markov chain of old and new jobs"
        yield Statement(f"(5.{2 + m})", text).agreement(formula, scvs, what, within=1e-7)


@claim(
    "(1.10), (3.21)",
    "With a rare, huge size and otherwise none, jobs of every size reach the bound.",
)
def tightness_claim(said: Statement, load: float, count: int, q: float = 1e-7) -> Claim:
    """The bound is reached as `q` tends to 0."""
    queue = tight_queue(load, count, q)
    scvs = queue.sojourn([0.1, 10], method=_COVARIANCE).scv()
    what = f"At q = {q:g} and τ = 0.1 and 10, c² and the bound"
    return said.agreement(scvs, queue.scv_bound(), what, within=1e-4)


@claim("Section 5, (3.21)", "The sizes of (3.21) have c² = (1 − q) / q.")
def tight_sizes_claim(said: Statement, scv: Formula = lambda q: (1 - q) / q) -> Claim:
    """The last sentence of Section 5."""
    chances = np.array([0.01, 0.5])
    scvs = [tight_queue(0.5, 1, q).service.scv() for q in chances]
    what = "At two values of q, the moments of the law and the formula"
    return said.agreement(scvs, scv(chances), what)


@claim(
    "Theorem 4.1, the limits",
    "The sizes of (3.21) make the wait reach its bound, and a small job that finds n others "
    "waits χ(n + 1) − 1 times its size.",
)
def waiting_limits_claim(
    said: Statement, load: float, count: int, lost: Formula = lambda chi: chi - 1
) -> Claim:
    """The last two statements of Theorem 4.1, on one or two servers."""
    tight, sizes, found = tight_queue(load, count, 1e-7), [0.1, 10], np.array([3, 20])
    plain = queue_of(Exponential(1.0), load, count)
    seconds = tight.sharing_delay(sizes, method=_COVARIANCE).moment(2)
    thirds = [plain.sharing_delay(1e-7, present=n, method=_CHAIN).moment(3) / 1e-21 for n in found]
    limits = [*tight.waiting_bounds(2, sizes)[1], *lost((found + 1) / count) ** 3]
    what = "Second moments at q = 1e-7, third moments at τ = 1e-7, and their limits"
    return said.agreement([*seconds, *thirds], limits, what, within=1e-4)


@claim(
    "After Theorem 1.1",
    "A stable queue can have an infinite bound, as with φ(n) = (n + k + 1) / n² at ρ = 1.",
)
def infinite_claim(said: Statement, share: Formula = lambda n: (n + 3) / n**2) -> Claim:
    """With k = 2. A sum diverges if each tenfold step in its length adds as much as the last."""
    n = np.arange(1.0, 10**5 + 1)
    slowdowns = 1 / share(n)
    weights = np.cumprod(np.append(1, slowdowns / n))[:-1]
    ends = [10**3 - 1, 10**4 - 1, -1]
    masses, sums = np.cumsum([weights, weights * slowdowns**2], axis=1)[:, ends] / weights.sum()
    (_, rest), (earlier, later) = np.diff([masses, sums])
    return said.judge(
        [rest < 1e-6, later > 0.99 * earlier],
        f"For k = 2, the sum (1.7) is {', '.join(number(x, 3) for x in sums)} after 1e3, 1e4 and "
        f"1e5 terms. The last step adds only {rest:.0e} of the sum (1.1), which decides stability.",
    )


@claim("Example 2.1, Remark 2.1", "On one server with permanent jobs, the transform is a product.")
def permanent_claim(said: Statement, load: float, power: int = 3) -> Claim:
    """Two permanent jobs raise the transform to this `power`."""
    plain = PhaseTypeQueue(load, Exponential(1.0)).sojourn([0.2, 2], method="transform")
    crowded = StateDependentQueue(load, Exponential(1.0), servers(1, permanent=2))
    return said.difference(
        crowded.sojourn([0.2, 2], method=_CHAIN).lst(1 - load),
        plain.lst(1 - load) ** power,
        "With two permanent jobs, the birth-death chain's transform and the cube of the plain one",
    )


def _levelled(m: int, n: int) -> float:
    return m / min(max(n, m), 60)
