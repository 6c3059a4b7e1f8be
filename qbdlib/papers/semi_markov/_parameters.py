"""The parameters of the chapter ``semi_markov``."""

from dataclasses import dataclass

from ..._base import Floats
from .. import _declaration as declare


@dataclass(eq=False)
class Parameters(declare.Declaration):
    subject = "Arrivals with memory (Wu and Takagi)"
    paper = "Wu and Takagi"
    place = 3

    service_rate: float = declare.number(10.0, "The service rate, μ.")
    loads: Floats = declare.load(
        tuple(k / 20 for k in range(1, 20)), "The loads λ / μ in Figures 1 and 2."
    )
    switch_probabilities: Floats = declare.number(
        (0.2, 0.3),
        "Example 1: the chances p and q that the type changes.",
        low=1e-6,
        high=1,
        length=2,
    )
    rate_ratio: float = declare.number(
        0.5, "Example 1: λ₂ / λ₁, where λ₂ is the rate across a change of type.", low=1e-6, high=1e6
    )
    quiet_factor: float = declare.fraction(
        0.75, "Example 2: θ₁ / λ, the rate between bursts over the mean rate.", low=0
    )
    switch_rates: Floats = declare.number(
        (0.05, 0.95), "Example 2: the rates r₁ and r₂ at which bursts start and end.", length=2
    )
    burst_load: float = declare.example_load(0.5, "The load of everything but Figures 1 and 2.")
    simulated_jobs: int = declare.simulated_jobs(500_000)
    seed: int = declare.seed()
