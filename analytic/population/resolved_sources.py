"""What a signal-to-noise cut removes from a population."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...common.tables import Record
from ...model import Population, Scenario
from ...model.arguments import public
from ...model.parameters import percent


@dataclass(frozen=True)
class Removed(Record):
    """The resolved sources among those whose initial frequency is in the band.

    For sources with many lines, the count is of all that are resolved, in the band or not.

    Attributes:
        count: Their expected number.
        power_share: Their share of the sum of A^2, which is the power.
        track_share: Their share of the sum of A^4, which is the strength of the tracks.
    """

    count: float
    power_share: float
    track_share: float

    def summary(self) -> dict[str, Any]:
        """The three numbers, as plain JSON values."""
        return asdict(self)

    def entries(self) -> dict[str, str]:
        """The number removed, and their shares in percent."""
        shares = {"power": percent(self.power_share), "tracks": percent(self.track_share)}
        return {"sources": f"{self.count:,.1f}"} | shares


@public
def removed(scenario: Scenario) -> dict[str, Removed]:
    """The effect of `snr_max` on each population that has one, by name.

    Args:
        scenario: The populations, and the band.
    """
    return {
        name: _removed(scenario, population)
        for name, population in scenario.populations.items()
        if population.snr_max is not None
    }


def _removed(scenario: Scenario, population: Population) -> Removed:
    if population.flows:
        left = scenario.unresolved(population)
        whole = scenario.unresolved(population._with({"snr_max": None}))
        f = np.linspace(scenario.grid.f_min, scenario.grid.f_max, 401)
        both = [[each.per_hertz(p, f).sum() for each in (left, whole)] for p in (2, 4)]
        shares = (max(float(1 - kept / all_), 0.0) if all_ else 0.0 for kept, all_ in both)
        return Removed(population.count * left.resolved(), *shares)
    frequency = population.mixture.frequency
    low, high = max(scenario.grid.f_min, frequency.low), min(scenario.grid.f_max, frequency.high)
    if low >= high:
        return Removed(0.0, 0.0, 0.0)
    edges = np.geomspace(low, high, 401)
    nu, widths = np.sqrt(edges[1:] * edges[:-1]), population.count * np.diff(edges)
    limit = scenario.resolved_amplitude(population, nu)

    def lost_and_whole(power: int) -> tuple[float, float]:
        sums = population.amplitude_sums(nu, power)
        whole = float(widths @ sums.total())
        return max(whole - float(widths @ sums.total(limit)), 0.0), whole

    (count, _), *sums = map(lost_and_whole, (0, 2, 4))
    return Removed(float(count), *(float(lost / whole) if whole else 0.0 for lost, whole in sums))
