"""Phase-type queues at 50 digits, by formulas that the library does not use."""

import mpmath

mp = mpmath.mp.clone()
mp.dps = 50


def mm1_tail(load, t):
    """Morrison's (1985) integral for P{W > t} in the M/M/1 queue with service rate 1."""
    load, t = mp.mpf(load), mp.mpf(t)
    root, idle = mp.sqrt(load), 1 - load

    def integrand(angle):
        turn = (2 * root - (1 + load) * mp.cos(angle)) / (idle * mp.sin(angle))
        decay = idle**2 * t / (1 + load - 2 * root * mp.cos(angle))
        return mp.exp(-angle * turn - decay) / (1 + mp.exp(-mp.pi * turn)) * mp.sin(angle)

    edges = [0, *(mp.pi / 2**k for k in range(20, -1, -1))]
    return float(2 * mp.quad(integrand, edges, method="gauss-legendre", maxdegree=5) / idle)


class PhaseQueue:
    """The transform of Ott and Yashkov in its usual form, which cancels in double precision."""

    def __init__(self, queue):
        law = queue.service
        self.arrival, self.initial = mp.mpf(queue.arrival_rate), mp.matrix([law.initial.tolist()])
        self.generator = mp.matrix(law.generator.tolist())
        self.initial /= sum(self.initial)
        self.ones = mp.ones(len(law.initial), 1)
        self.exits = -self.generator * self.ones
        self.loads = self.arrival * self.initial * mp.inverse(-self.generator)
        self.load = sum(self.loads)

    def matrix(self, s):
        matrix = mp.zeros(len(self.ones) + 1)
        matrix[0, 0], matrix[0, 1:] = s + self.arrival, -self.arrival * self.initial
        matrix[1:, 0], matrix[1:, 1:] = self.exits, self.generator
        return matrix

    def lst(self, s, size, present=None):
        state = mp.expm(self.matrix(s) * size) * mp.ones(len(self.ones) + 1, 1)
        found = (self.loads * state[1:, 0])[0]
        if present is None:
            return (1 - self.load) / (state[0] - found)
        return (found / self.load / state[0]) ** present / state[0]

    def mean_and_variance(self, size, present=None):
        """Central differences of the transform's logarithm, which is 0 at s = 0."""
        with mp.workdps(90):
            step = mp.mpf(10) ** -20 * (1 - self.load) / size
            up, down = (mp.log(self.lst(s, mp.mpf(size), present)) for s in (step, -step))
            middle = mp.log(self.lst(0, mp.mpf(size), present))
            return float((down - up) / (2 * step)), float((up - 2 * middle + down) / step**2)

    def hyperexponential_tail(self, t, terms=16):
        """Euler inversion of the transform, averaged over the size, good to about 1e-10.

        Its fixed rule needs a heavy load, under which the integrand dies before it oscillates.
        """
        rates = [-self.generator[i, i] for i in range(len(self.ones))]
        readout = mp.matrix([[1, *(-self.loads)]])

        def transform(s):
            roots, vectors = mp.eig(self.matrix(s))
            parts = zip(
                readout * vectors, mp.lu_solve(vectors, mp.ones(len(roots), 1)), strict=True
            )
            weights, growth = [a * b for a, b in parts], max(root.real for root in roots)

            def integrand(x):
                density = mp.fdot(self.initial, [rate * mp.exp(-rate * x) for rate in rates])
                return density / mp.fdot(weights, [mp.exp(root * x) for root in roots])

            end, first = 45 / (growth + min(rates)), 1 / max(*rates, abs(s) / (1 - self.load))
            edges = [0, *(end / 3**k for k in range(int(mp.log(end / first, 3)) + 2, -1, -1))]
            return (1 - self.load) * mp.quad(integrand, edges, method="gauss-legendre", maxdegree=4)

        total = 0
        for k in range(2 * terms + 1):
            z = terms * mp.log(10) / 3 + 1j * mp.pi * k
            weight = sum(mp.binomial(terms, j) for j in range(max(k - terms, 0), terms + 1))
            total += (-1) ** k * weight * (1 if k else 0.5) * ((1 - transform(z / t)) / z).real
        return float(total * 10 ** (mp.mpf(terms) / 3) / 2**terms)
