"""The parameters of the chapter ``state_dependent``."""

from dataclasses import dataclass

from ..._base import Floats
from . import _declaration as declare


@dataclass(eq=False)
class Parameters(declare.Declaration):
    subject = "Several servers, or any share function (Brandt and Brandt)"

    loads: Floats = declare.load((0.2, 0.5, 0.8, 0.95), "The loads per server, ρ / m.")
    server_counts: list[int] = declare.whole((1, 2, 4, 8), "The numbers of servers, m.")
    sizes: Floats = declare.number(
        (0.01, 0.1, 1.0, 10.0), "The job's sizes τ. Constant sizes use those up to 1."
    )
    plotted_servers: int = declare.whole(2, "The number of servers in the figures and examples.")
    pooling_load: float = declare.load(0.8, "The load of the examples past the paper.")
    simulated_jobs: int = declare.simulated_jobs(1_000_000)
    seed: int = declare.seed()
