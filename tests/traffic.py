"""Request logs with a known law, drawn without the library."""

import numpy as np


def modulated_times(rng, rates, generator, count):
    """The first arrivals of a Markov-modulated Poisson process."""
    jumps = np.maximum(generator, 0)
    state, now, times = int(np.argmax(rates)), 0.0, []
    while len(times) < count:
        length = rng.exponential(1 / jumps[state].sum())
        times.extend(now + length * np.sort(rng.random(rng.poisson(rates[state] * length))))
        now, state = now + length, rng.choice(len(rates), p=jumps[state] / jumps[state].sum())
    return np.array(times[:count])
