"""The parameters of the chapter ``phase_type``."""

from dataclasses import dataclass

from ..._base import Floats
from .. import _declaration as declare


@dataclass(eq=False)
class Parameters(declare.Declaration):
    subject = "Phase-type job sizes (Sericola, Guillemin and Boyer)"
    paper = "Sericola et al."
    place = 5

    load: float = declare.example_load(0.85, "The load ρ in Figures 1, 5 and 6.")
    mean_size: float = declare.fraction(
        0.5, "The mean size in Figure 1, whose slow phase has mean 1.", low=1e-4
    )
    scvs: Floats = declare.number(
        (1.0, 1.5, 2.0, 2.5, 2.9), "The values of c² in Figure 1, below 2 / mean_size - 1.", low=1
    )
    short_load: float = declare.fraction(
        0.3, "The load of the short jobs in Figures 2 to 4, ρ₁.", low=1e-4, is_load=True
    )
    long_load: float = declare.fraction(
        0.6, "The load of the long jobs in Figures 2 to 4, ρ₂.", low=1e-4, is_load=True
    )
    long_scales: Floats = declare.number(
        (2.0, 5.0, 100.0), "The values of κ in Figures 2 and 3.", low=1, high=1e8
    )
    short_scales: Floats = declare.number(
        (100.0, 1000.0, 10000.0), "The values of κ in Figure 4.", low=1, high=1e8
    )
    serial_scales: Floats = declare.number(
        (2.0, 10.0, 100.0, 10000.0), "The values of κ in Figures 5 and 6.", low=1, high=1e8
    )
    leak_rate: float = declare.number(
        0.5, "The rate of leaving from the first stage in Figure 6, v₁.", low=0, high=1e4
    )
    simulated_jobs: int = declare.simulated_jobs(500_000)
    seed: int = declare.seed()
