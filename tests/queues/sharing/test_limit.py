"""A limit and finite room, against a chain that lists every job, closed forms and simulation."""

import math
from collections import defaultdict

import numpy as np
import pytest
from scipy import integrate, sparse, stats
from scipy.sparse.linalg import expm_multiply
from support import close, random_phase_type, solve_stationary, within

import qbdlib as q
from qbdlib._results.question import Question
from qbdlib._solvers.limited.job import LimitedJob
from qbdlib._solvers.limited.methods import limited_queue
from qbdlib.queues import SharingQueue

ONE = q.Exponential(1.0)
H2 = q.HyperExponential([0.9, 0.1], [1.8, 0.2])
COXIAN = q.PhaseType([0.7, 0.3], [[-3, 1], [0.2, -1]])
BURSTS = q.MMPP([0.5, 2.5], [[-0.05, 0.05], [0.45, -0.45]])
MOVING = q.MAP([[-2, 0.5], [0.1, -0.6]], [[0.5, 1], [0.3, 0.2]])
TIMES = np.array([0.3, 2.0, 9.0])


def uneven(n):
    return (2 + math.sin(n)) / (n + 1)


class Listed:
    """A state lists the phase of each job in order of arrival; -1 while it waits."""

    def __init__(self, arrivals, law, share, limit, room):
        self.arrivals, self.law, self.share = arrivals, law, share
        self.limit, self.room = limit, room
        self.states, generator = self.explore([((), 0, None)])
        self.weights = solve_stationary(generator)

    def admitted(self, jobs):
        if -1 not in jobs[: self.limit]:
            return [(jobs, 1.0)]
        i = jobs.index(-1)
        return [((*jobs[:i], k, *jobs[i + 1 :]), p) for k, p in enumerate(self.law.initial) if p]

    def moves(self, jobs, phase, own):
        for target, (quiet, rate) in enumerate(
            zip(self.arrivals.d0[phase], self.arrivals.d1[phase], strict=True)
        ):
            yield (jobs, target, own), max(quiet, 0)
            for more, p in self.admitted((*jobs, -1)[: self.room]):
                yield (more, target, own), rate * p
        for i, k in enumerate(served := jobs[: self.limit]):
            speed = self.share(len(served))
            for to, rate in enumerate(self.law.generator[k]):
                yield ((*jobs[:i], to, *jobs[i + 1 :]), phase, own), speed * max(rate, 0)
            for rest, p in self.admitted(jobs[:i] + jobs[i + 1 :]):
                state = None if i == own else (rest, phase, own and own - (i < own))
                yield state, speed * self.law.exit_rates[k] * p

    def explore(self, starts):
        states, rates = list(starts), defaultdict(float)
        index = {state: i for i, state in enumerate(states)}
        for i, state in enumerate(states):
            for target, rate in self.moves(*state):
                rates[i, i] -= rate
                if rate and target:
                    if target not in index:
                        index[target] = len(states)
                        states.append(target)
                    rates[i, index[target]] += rate
        return states, sparse.coo_array((list(rates.values()), np.array(list(rates)).T)).toarray()

    def time(self, waiting, present=None, phase=None):
        flows = defaultdict(float)
        for (jobs, source, _), weight in zip(self.states, self.weights, strict=True):
            for target, rate in enumerate(self.arrivals.d1[source]):
                if (
                    len(jobs) < self.room
                    and present in (None, len(jobs))
                    and phase in (None, target)
                ):
                    for more, p in self.admitted((*jobs, -1)):
                        flows[more, target, len(jobs)] += weight * rate * p
        states, generator = self.explore(flows)
        start = np.array([flows.get(state, 0) for state in states]) / sum(flows.values())
        kept = np.array([own >= self.limit or not waiting for _, _, own in states])
        return start[kept], generator[np.ix_(kept, kept)]


def agrees(estimate, exact):
    value, low, high = map(np.asarray, (estimate.value, estimate.low, estimate.high))
    return np.all(
        (2 * low - value <= exact) & (exact <= 2 * high - value) & (high - low < 0.3 * value)
    )


@pytest.mark.parametrize(
    ("arrivals", "law", "limit", "room"),
    [
        (MOVING, COXIAN, 2, 6),
        (BURSTS, H2, 3, 5),
        (MOVING, COXIAN, 1, 4),
        (MOVING, ONE, 4, 9),
        (MOVING, COXIAN, 3, 3),
    ],
)
def test_finite_room_against_a_chain_that_lists_every_job(arrivals, law, limit, room):
    queue = SharingQueue(arrivals, law, 0.8, uneven, limit=limit, room=room)
    listed = Listed(arrivals, law, lambda n: 0.8 * uneven(n), limit, room)
    counts = np.array([len(jobs) for jobs, _, _ in listed.states])
    offered = listed.weights * [arrivals.d1[phase].sum() for _, phase, _ in listed.states]
    assert queue.population().pmf(np.arange(room + 1)) == close(np.bincount(counts, listed.weights))
    assert queue.blocking_probability() == close(offered[counts == room].sum() / offered.sum())
    for given in {}, {"present": room - 1}, {"present": 0, "phase": 1}, {"phase": 0}:
        for time, waiting in (queue.sojourn(**given), False), (queue.waiting(**given), True):
            start, generator = listed.time(waiting, **given)
            if not start.any():
                assert (time.mean(), time.sf(0), time.ppf(0.99)) == (0, 0, 0)
                continue
            means = np.linalg.solve(-generator, np.ones(len(start)))
            assert time.mean() == close(start @ means)
            assert time.moment(2) == close(2 * start @ np.linalg.solve(-generator, means))
            tails = [start @ expm_multiply(generator * t, np.ones(len(start))) for t in TIMES]
            assert time.sf([0, *TIMES]) == within([start.sum(), *tails])


@pytest.mark.parametrize("seed", range(6))
def test_the_unbounded_buffer_agrees_with_a_long_one_by_every_method(seed):
    rng = np.random.default_rng(seed)
    law, limit = random_phase_type(rng, 1 + seed % 3), 2 + seed % 2
    arrivals = [MOVING, BURSTS, q.Erlang(2, 1.5)][seed // 2]
    rate = getattr(arrivals, "rate", 1 / 1.5)
    capacity = rate * law.mean() / (0.3 * limit * uneven(limit))
    phase = 1 if seed < 2 else None
    question = Question(phase=phase)
    endless, long = (
        LimitedJob(
            limited_queue(
                SharingQueue(arrivals, law, capacity, uneven, limit=limit, room=room)._model
            ),
            question,
        )
        for room in (None, 90)
    )
    line, cut, exact = (
        endless.by_age(),
        endless.by_chain(),
        long._by_truncations(90 - limit, None),
    )
    times = exact.mean() * np.array([0.1, 1, 8])
    tails = exact.sf(times)
    assert line._uniformized.distribution(times, False) == within(tails)
    assert line._inverter.sf(times) == within(tails)
    assert cut.sf(times) == within(tails)
    assert line.pdf(times) == close(exact.pdf(times), 1e-6)
    assert line.lst([0, 0.5 + 2j]) == within(exact.lst([0, 0.5 + 2j]))
    for k in 1, 2, 4:
        assert [line.moment(k), cut.moment(k)] == close([exact.moment(k)] * 2)


def test_the_reference_values_for_a_limit():
    queue = SharingQueue(8 / 9, ONE, limit=3)
    assert (queue.sojourn().mean(), queue.waiting().mean()) == within((9, 6.3209877), 5e-8)
    assert queue.sojourn().sf([9, 45]) == within([0.3737555, 0.0070982], 6e-8)
    queue = SharingQueue(7, ONE, share=lambda n: 1 / (1 + 0.1 * n), limit=48, room=176)
    assert queue.sojourn().mean() == within(3.6765609, 5e-8)
    assert queue.waiting().mean() == within(0.01721596, 5e-9)
    assert queue.sojourn().sf([5, 20]) == within([0.2522821, 0.0059982], 6e-8)


@pytest.mark.parametrize(("servers", "load"), [(1, 0.5), (4, 0.99999), (3000, 0.98)])
def test_as_many_places_as_servers_is_erlangs_delay_queue(servers, load):
    queue = SharingQueue(2 * load * servers, ONE, 2.0, q.servers(servers), limit=servers)
    loss = 1.0
    for n in range(1, servers + 1):
        loss = load * servers * loss / (n + load * servers * loss)
    waits, rate = loss / (1 - load * (1 - loss)), 2 * servers * (1 - load)
    wait, times = queue.waiting(), np.array([0, 0.5, 4]) / rate
    assert wait.sf(times) == within(waits * np.exp(-rate * times))
    assert np.ravel(wait.atoms()) == within([0, 1 - waits])
    assert wait.ppf([(1 - waits) / 2, 0.99]) == close([0, math.log(100 * waits) / rate], 1e-6)
    assert wait.mean() == close(waits / rate)
    assert queue.sojourn().var() == close(waits * (2 - waits) / rate**2 + 1 / 4)
    late = waits * 2 * (np.exp(-rate * times) - np.exp(-2 * times)) / (2 - rate)
    assert queue.sojourn().sf(times) == within(np.exp(-2 * times) + late)
    assert queue.sojourn(3.0).sf(1.5 + times) == within(wait.sf(times))


@pytest.mark.parametrize("law", [q.Deterministic(2.0), stats.lomax(1.1, scale=0.2), H2])
def test_no_line_is_erlangs_loss_formula_for_any_law(law):
    queue = SharingQueue(3 / law.mean(), law, share=q.servers(5), limit=8, room=5)
    weights = stats.poisson(3).pmf(np.arange(6)) / stats.poisson(3).cdf(5)
    assert queue.population().pmf(np.arange(6)) == close(weights)
    assert queue.blocking_probability() == close(weights[-1])
    assert queue.sojourn().mean() == close(law.mean())
    assert queue.sojourn([1, 7]).mean() == close([1, 7])
    assert queue.waiting().mean() == 0


@pytest.mark.parametrize("room", [None, 1, 2, 12])
def test_fcfs_with_any_law_agrees_with_the_chain(room):
    rate = 1.0 if room is None else 2.5
    chain = SharingQueue(
        q.MMPP([rate] * 2, [[-1, 1], [1, -1]]), q.Erlang(2, 1.5), 2, limit=1, room=room
    )
    # As a law that is not known to have phases.
    formula = SharingQueue(rate, q.ZeroInflated(q.Erlang(2, 1.5), 1), 2, limit=1, room=room)
    counts = np.arange(14)
    assert formula.population().pmf(counts) == within(chain.population().pmf(counts), 1e-12)
    assert formula.population().sf([0, 5, 300]) == within(chain.population().sf([0, 5, 300]))
    assert formula.population().var() == close(chain.population().var())
    assert formula.blocking_probability() == close(chain.blocking_probability())
    if room is None:
        assert formula.sojourn().sf([0, *TIMES]) == within(chain.sojourn().sf([0, *TIMES]), 1e-6)
        assert formula.waiting(tol=1e-8).sf(TIMES) == within(chain.waiting().sf(TIMES))
    for k in (1, 2, 5) if room is None else (1,):
        assert formula.sojourn().moment(k) == close(chain.sojourn().moment(k))
        assert formula.waiting().moment(k) == close(chain.waiting().moment(k))
        assert formula.sojourn([0, 3]).moment(k) == close(chain.sojourn([0, 3]).moment(k))


def test_fcfs_with_constant_and_heavy_sizes():
    queue = SharingQueue(0.8, q.Deterministic(1), limit=1)
    assert (queue.waiting().mean(), queue.sojourn().var()) == close((2, 4 + 0.8 / 0.6))
    # Erlang's formula for the wait.
    times = np.array([0, 0.5, 1, 2, 3.7, 9])
    terms = [[(0.8 * (k - t), k) for k in range(int(t) + 1)] for t in times]
    erlang = [0.2 * sum(x**k * math.exp(-x) / math.factorial(k) for x, k in row) for row in terms]
    assert queue.waiting().cdf(times) == within(erlang, 1e-6)
    assert queue.sojourn().cdf([0.99, *times + 1]) == within([0, *erlang], 1e-6)
    assert queue.sojourn().ppf([0.1, erlang[-2]]) == close([1, 4.7], 1e-5)
    assert np.ravel(queue.sojourn().atoms()) == close([1, 0.2])
    heavy = SharingQueue(0.5, stats.lomax(2.5, scale=1.5), limit=1)
    assert heavy.sojourn().mean() == close(1 + 0.5 * 6 / (2 * 0.5))
    with pytest.raises(q.ConvergenceError, match="moment 2 is infinite"):
        heavy.sojourn().var()


@pytest.mark.slow
def test_fcfs_with_an_infinite_mean_wait_solves_the_renewal_equation():
    law, step = stats.lomax(1.9, scale=0.9), 0.001
    x = np.arange(4001) * step
    kernel, cdf = 0.3 * step * law.sf(x), np.full(len(x), 0.7)
    for n in range(1, len(x)):
        cdf[n] = (0.7 + kernel[n] * cdf[0] / 2 + kernel[1:n] @ cdf[n - 1 : 0 : -1]) / (
            1 - kernel[0] / 2
        )
    queue = SharingQueue(0.6, law, 2.0, limit=1)
    assert queue.waiting().cdf(x[::1000] / 2) == within(cdf[::1000], 1e-6)
    level = integrate.simpson(cdf[::-1] * law.pdf(x), x=x)
    assert queue.sojourn().ppf(level) == close(2.0, 1e-4)


def test_fcfs_with_a_sample_agrees_with_simulation():
    queue = SharingQueue(1.5, q.Empirical([0, 0.2, 0.2, 1, 3.6]), 3.0, limit=1)
    run, levels = queue.simulate(400_000), [0.5, 0.8, 0.99]
    assert agrees(run.quantile(levels), queue.sojourn().ppf(levels))
    assert agrees(run.sf([0, 1]), queue.sojourn().sf([0, 1]))
    assert agrees(run.sf([0, 1], values=run.waiting_times), queue.waiting().sf([0, 1]))


@pytest.mark.parametrize("room", [None, 7])
def test_the_law_given_the_size_averages_to_the_whole(room):
    queue = SharingQueue(MOVING, ONE, 1.0, uneven, limit=2, room=room)
    sizes, weights = np.polynomial.laguerre.laggauss(40)
    given, whole = queue.sojourn(sizes[:24]), queue.sojourn()
    assert weights[:24] @ given.moment(2) == close(whole.moment(2), 1e-6)
    assert weights[:24] @ given.lst(0.1) == close(whole.lst(0.1), 1e-6)
    assert queue.sojourn([0, 1]).var()[0] == close(queue.waiting().var())


@pytest.mark.slow
@pytest.mark.parametrize("room", [None, 6])
def test_the_tail_given_the_size_has_the_moments_and_the_atoms(room):
    given = SharingQueue(MOVING, ONE, 1.5, limit=2, room=room).sojourn(0.3)
    times, masses = given.atoms()
    assert times == close([0.2, 0.4])
    assert -np.diff(given.sf([0.2 - 1e-9, 0.2])) == within(masses[:1], 2e-3)
    assert given.ppf(masses[0] / 2) == times[0]
    assert given.sf(given.ppf(0.95)) == within(0.05, 1e-3)
    grid = np.concatenate([np.linspace(0.21, 0.39, 10), np.geomspace(0.41, 40, 60)])
    tails = given.sf(grid)
    area = (
        0.2
        + 0.02 * tails[:10].sum()
        + 0.01 * tails[10]
        + integrate.simpson(tails[10:], x=grid[10:])
    )
    assert area == close(given.mean(), 1e-3)


def test_a_job_that_finds_a_given_number():
    queue = SharingQueue(0.5, ONE, 2.0, limit=3)
    assert queue.waiting(present=7).sf(TIMES) == within(stats.gamma(5, scale=0.5).sf(TIMES))
    assert queue.waiting(present=4000).mean() == close(3998 / 2)
    found = np.arange(20)
    tails = [queue.sojourn(present=n).sf(2.0) for n in found]
    assert 0.75 * 0.25**found @ tails == within(queue.sojourn().sf(2.0))


@pytest.mark.parametrize("room", [None, 9])
def test_bounds_hold_the_tail(room):
    queue = SharingQueue(MOVING, COXIAN, 1.5, limit=2, room=room)
    for time in queue.sojourn(), queue.waiting(), queue.sojourn(present=4):
        lower, upper = time.sf_bounds(TIMES)
        assert np.all((lower - 1e-9 <= time.sf(TIMES)) & (time.sf(TIMES) <= upper + 1e-9))
        assert np.all(upper - lower <= 1e-8)


@pytest.mark.parametrize("room", [650, 10**12])
def test_a_room_that_is_hardly_ever_full(room):
    roomy, endless = (SharingQueue(BURSTS, H2, limit=4, room=x) for x in (room, None))
    assert roomy.sojourn().sf(TIMES) == within(endless.sojourn().sf(TIMES))
    assert roomy.waiting().mean() == close(endless.waiting().mean())
    assert roomy.blocking_probability() < 1e-12


def test_a_room_that_is_never_full_still_matters_to_a_job_that_finds_it_so():
    queue = SharingQueue(BURSTS, ONE, 1e6, limit=2, room=9)
    assert queue.blocking_probability() < 1e-40
    start, generator = Listed(BURSTS, ONE, lambda n: 1e6 / n, 2, 9).time(False, 8, 1)
    mean = start @ np.linalg.solve(-generator, np.ones(len(start)))
    assert queue.sojourn(present=8, phase=1).mean() == close(mean)
    # A server that is hardly ever full, with one place to wait: the wait is then one departure.
    wait = SharingQueue(1, ONE, 1, lambda n: min(1, 2 / n), limit=130, room=131).waiting()
    assert wait.moment(2) == close(wait.mean())


def test_a_load_within_rounding_of_the_capacity_is_refused():
    queue = SharingQueue(BURSTS, H2, 0.7 + 1e-12, limit=2)
    for time in queue.sojourn(), queue.waiting():
        with pytest.raises(q.ConvergenceError, match="capacity"):
            time.var()


def test_a_limit_that_is_never_reached_is_sharing():
    limited, shared = (SharingQueue(0.3, COXIAN, 2, lambda n: 1 / n, limit=x) for x in (14, None))
    assert limited.sojourn().sf(TIMES) == within(shared.sojourn().sf(TIMES))
    assert limited.sojourn().var() == close(shared.sojourn().var())


def test_stiff_sizes_keep_the_digits_of_the_wait():
    law = q.HyperExponential([1 - 1e-6, 1e-6], [2.0, 2e-6])
    chain = SharingQueue(q.MMPP([0.7, 0.7], [[-1, 1], [1, -1]]), law, limit=1)
    assert chain.waiting().moment(3) == close(SharingQueue(0.7, law, limit=1).waiting().moment(3))


def test_near_full_load_the_wait_is_exponential():
    queue = SharingQueue(BURSTS, H2, 0.7 / 0.999, limit=3)
    sojourn = queue.sojourn()
    assert sojourn.sf(sojourn.mean() * np.array([1, 4])) == within(np.exp([-1, -4]), 1e-3)


@pytest.mark.parametrize(("limit", "room"), [(4, None), (3, 8), (None, 5)])
def test_simulation_agrees(limit, room):
    queue = SharingQueue(BURSTS, H2, 0.6, q.servers(2), limit=limit, room=room)
    run, sojourn, wait = queue.simulate(500_000, seed=1), queue.sojourn(), queue.waiting()
    assert agrees(run.mean(), sojourn.mean())
    assert agrees(run.quantile([0.5, 0.99]), sojourn.ppf([0.5, 0.99]))
    assert agrees(run.mean(where=run.phases == 1), queue.sojourn(phase=1).mean())
    assert agrees(run.mean(where=abs(run.sizes - 1) < 0.03), queue.sojourn(1.0).mean())
    if room:
        assert agrees(run.blocking_probability(), queue.blocking_probability())
    if limit:
        assert agrees(run.mean(run.waiting_times), wait.mean())
        assert agrees(run.sf([0, 3], values=run.waiting_times), wait.sf([0, 3]))
        assert agrees(run.quantile(0.95, values=run.waiting_times), wait.ppf(0.95))


@pytest.mark.slow
def test_a_sweep_finds_the_limit_with_the_lowest_percentile():
    def share(n):
        return 1 / (n * (1 + 0.01 * (n - 1) ** 1.5))

    queues = [SharingQueue(BURSTS, H2, 1.5, share, limit=limit) for limit in range(1, 21)]
    percentiles = [queue.sojourn().ppf(0.99) for queue in queues]
    best = int(np.argmin(percentiles))
    assert 0 < best < 19
    assert agrees(queues[best].simulate(2_000_000).quantile(0.99), percentiles[best])
