"""The parameters of the chapter ``state_dependent``."""

from dataclasses import dataclass

from ..._base import Floats
from .. import _declaration as declare


@dataclass(eq=False)
class Parameters(declare.Declaration):
    subject = "Several servers, or any share function (Brandt and Brandt)"
    paper = "Brandt and Brandt"
    place = 4

    loads: Floats = declare.number(
        (0.2, 0.5, 0.8, 0.95), "The loads per server, ρ / m.", low=1e-6, high=0.999, is_load=True
    )
    server_counts: list[int] = declare.whole(
        (1, 2, 4, 8), "The numbers of servers, m.", high=10_000
    )
    sizes: Floats = declare.number(
        (0.01, 0.1, 1.0, 10.0),
        "The job's sizes τ. Constant sizes use those up to 1.",
        low=1e-9,
        high=1e9,
    )
    plotted_servers: int = declare.whole(
        2, "The number of servers in the figures and examples.", high=1000
    )
    pooling_load: float = declare.example_load(0.8, "The load of the examples past the paper.")
    simulated_jobs: int = declare.simulated_jobs(1_000_000)
    seed: int = declare.seed()
