"""What a signal-to-noise cut removes from a population."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...common.tables import Record
from ...model import Population, Scenario
from ...model.arguments import public
from ...model.parameters import percent
from ...model.waveform import amplitude
from .chirp_rate_density import TAIL
from .weighted_distribution import SourceLaw


@dataclass(frozen=True)
class Removed(Record):
    """Among the sources born in the band: the expected number removed, and their shares of the
    sums of A^2 (the power) and of A^4 (the tracks)."""

    count: float
    power_share: float
    track_share: float

    def entries(self) -> dict[str, str]:
        """The number removed, and their shares in percent."""
        shares = {"power": percent(self.power_share), "tracks": percent(self.track_share)}
        return {"sources": f"{self.count:,.1f}"} | shares

    def summary(self) -> dict[str, Any]:
        return asdict(self)


@public
def removed(scenario: Scenario) -> dict[str, Removed]:
    """The effect of `snr_max` on each population that has one."""
    return {
        name: _removed(scenario, population)
        for name, population in scenario.populations.items()
        if population.snr_max is not None
    }


def _removed(scenario: Scenario, population: Population) -> Removed:
    low, high = max(scenario.grid.f_min, population.nu_min), scenario.grid.f_max
    if low >= high:
        return Removed(0.0, 0.0, 0.0)
    edges = np.geomspace(low, high, 401)
    nu = np.sqrt(edges[1:] * edges[:-1])[:, None]
    sigma = population.log_mass_std
    scores, step = np.linspace(-TAIL, TAIL + 20 / 3 * sigma, 600, retstep=True)
    counts = -population.count * np.diff((edges / population.nu_min) ** (-8 / 3))[:, None]
    counts = counts * step * np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
    strength = amplitude(nu, np.exp(population.log_mass_mean + sigma * scores), 1.0)
    log_limit = np.log(scenario.resolved_amplitude(population, nu) / strength)

    def lost_and_whole(power: int) -> tuple[float, float]:
        law, weights = SourceLaw(population, power), counts * strength**power
        whole = weights.sum() * law.distance_moment()
        return max(whole - (weights * law.distance_moment(log_limit)).sum(), 0.0), whole

    (count, _), *sums = map(lost_and_whole, (0, 2, 4))
    return Removed(float(count), *(float(lost / whole) if whole else 0.0 for lost, whole in sums))
