"""Is a population there at all?

The statistic is the largest signal-to-noise ratio of the population's tracks, over the mass laws
in its prior. The null model holds the other populations only, with their counts scaled together
until they explain all of the data's power. So power alone is never taken for a detection.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.errors import InputError, suggestion
from ..common.types import Array
from ..model import Scenario, Spectrum
from ..model.priors import Inference
from .parametrisation.amplitude_moments import present
from .parametrisation.coordinates import Coordinates
from .parametrisation.total_power import PowerModel
from .simulations import Simulator, require_simulations
from .statistics.low_frequency_cut import first_row, from_row
from .statistics.template_bank import Bank

NULLS = 199

THRESHOLD = 0.01
"""A detection is a p-value of this or less, which takes at least 99 null simulations."""

_LEAST_NULLS = 9
_FAINTEST = 1e-6  # of the null's counts, when the noise explains all of the power
_LOUDEST = 100.0  # of the same: the time that a null universe takes grows in proportion


@dataclass(frozen=True, eq=False)
class Detection:
    """The data's `statistic` for `population`, beside those of universes without it."""

    population: str
    statistic: float
    null_statistics: Array
    seed: int

    @property
    def exceeded(self) -> int:
        """How many null universes look at least as much like the population as the data do."""
        return int(np.sum(self.null_statistics >= self.statistic))

    @property
    def p_value(self) -> float:
        """(1 + exceeded) / (1 + nulls): never below what the number of nulls can show."""
        return (1 + self.exceeded) / (1 + len(self.null_statistics))

    @property
    def detected(self) -> bool:
        return self.p_value <= THRESHOLD

    @property
    def statement(self) -> str:
        """The result in words."""
        nulls, name = len(self.null_statistics), self.population
        found = (
            f"the statistic is {self.statistic:.1f}, and {self.exceeded or 'none'} of {nulls} "
            f"universes without it reached that (p = {self.p_value:.2g}"
        )
        found += ")." if self.exceeded else ", the smallest that this many can show)."
        if self.detected:
            return f"{name} is detected: {found}"
        if 1 / (1 + nulls) > THRESHOLD:
            return f"{name} is undecided: {found} A detection takes {1 / THRESHOLD - 1:.0f} nulls."
        return f"{name} is not detected: {found}"

    def summary(self) -> dict[str, Any]:
        return {
            "population": self.population,
            "detected": self.detected,
            "statement": self.statement,
            "statistic": self.statistic,
            "p_value": self.p_value,
            "threshold": THRESHOLD,
            "nulls": len(self.null_statistics),
            "largest_null": float(self.null_statistics.max()),
            "seed": self.seed,
        }


@dataclass(frozen=True, eq=False)
class Detector:
    """The test for `population`, on the rows from `row` upward. `null` is the model without it."""

    population: str
    row: int
    bank: Bank
    null: PowerModel

    @classmethod
    def build(cls, scenario: Scenario, population: str | None = None) -> "Detector":
        """By default the population is the one with the heaviest sources, which chirp fastest."""
        names = present(scenario)
        if len(names) < 2:
            raise InputError(
                "Detection tests one population against the others, and the scenario has "
                f"{len(names)}. Give it at least two with a count above zero."
            )
        if population is None:
            population = max(names, key=lambda name: scenario.populations[name].typical_mass)
        if population not in names:
            raise InputError(
                f"There is no population {population!r} with any sources. "
                f"{suggestion(population, names)}"
            )
        row = first_row(scenario)
        scenario = from_row(scenario, row)
        others = {name: scenario.populations[name] for name in names if name != population}
        null = Scenario(**{**dict(scenario), "populations": others, "inference": Inference()})
        bank = Bank.build(Coordinates(PowerModel.of(scenario)))
        return cls(population, row, bank, PowerModel.of(null))

    def __call__(self, power: Array) -> Array:
        """The statistic of a spectrum on the detector's own rows."""
        residual = self.null.residual(power, self.null.nearest_level(power))
        return self.bank.ratios(residual / (residual.std() or 1.0))[self.population].max()

    def test(self, spectrum: Spectrum, simulator: Simulator, nulls: int, seed: int) -> Detection:
        """Rank the data's statistic among `nulls` universes simulated at the data's own power."""
        require_simulations(nulls, _LEAST_NULLS, "test for a population")
        power = spectrum.power[self.row :]
        factor = max(np.exp(self.null.fit(power)) - self.null.floor, _FAINTEST)
        if factor > _LOUDEST:
            raise InputError(
                f"Without {self.population}, the data's power takes {factor:.3g} times the other "
                f"populations' counts, and the limit is {_LOUDEST:.0f}. Check their distances and "
                "the data's units, or raise their counts."
            )
        fitted = self.null.scenario.at(factor * self.null.scenario.fiducial)
        simulated = simulator("Simulating the null model", [fitted] * nulls, self)
        return Detection(self.population, float(self(power)), simulated, seed)
