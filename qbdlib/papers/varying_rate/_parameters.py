"""The parameters of the chapter ``varying_rate``."""

from dataclasses import dataclass

from ..._base import Floats
from .. import _declaration as declare


@dataclass(eq=False)
class Parameters(declare.Declaration):
    subject = "A capacity that varies (Núñez Queija 1997)"
    paper = "Núñez Queija 1997"
    place = 1

    units: int = declare.whole(17, "The number of service units, K.", high=5000)
    priority_load: float = declare.number(
        10.0, "The load that the priority calls offer, ρ_Y = ν / η."
    )
    priority_arrival_rates: Floats = declare.number(
        (0.1, 1.0, 10.0, 100.0), "The values of ν, the speed of the calls.", low=1e-6, high=1e9
    )
    loads: Floats = declare.load(
        tuple(k / 20 for k in range(1, 20)), "The loads λ / c in Figures 1 and 2."
    )
    tail_load: float = declare.example_load(0.5, "The load of everything but Figures 1 and 2.")
    small_units: int = declare.whole(
        3, "The units of the small link whose roots are drawn.", high=8
    )
    feedback_thresholds: list[int] = declare.whole(
        (5, 20, 100), "The numbers of jobs, J, that set off feedback.", high=10_000
    )
    throttle: float = declare.fraction(
        0.1, "The part of the arrival rate that feedback leaves.", low=1e-6
    )
    reserved_units: int = declare.whole(
        2, "Further units that no call can take, in Remark 8.1.", low=0, high=5000
    )
    waiting_room: int = declare.whole(
        3, "The places for calls to wait, in Remark 8.1.", low=0, high=500
    )
    simulated_jobs: int = declare.simulated_jobs(500_000)
    seed: int = declare.seed()
