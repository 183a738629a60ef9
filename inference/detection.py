"""Is a population there at all?

The statistic is the largest signal-to-noise ratio of the population's tracks, over the mass
distributions in its prior. The null model holds the other populations only, with their counts
and any free noise or slope fitted to all of the data's power. The statistic is taken about a mean
that was fitted with the population too. So power alone is never taken for a detection.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..common.errors import InputError, suggestion
from ..common.tables import Displayed
from ..common.types import Array, Progress
from ..model import TDI, Scenario, Spectrum, Strain
from ..model.arguments import public
from ..model.priors import Inference, PriorSetting
from ..sim.ensemble.dask_backend import Scheduler
from ..sim.ensemble.runner import Stage, open_runner
from ..storage.checkpoint import CheckpointLike
from .parametrisation.amplitude_moments import present
from .parametrisation.coordinates import Coordinates
from .parametrisation.mean_shapes import MeanShapes
from .parametrisation.total_power import PowerModel
from .simulations import Simulator, as_spectrum, require_simulations, simulator_on
from .statistics.low_frequency_cut import first_row, from_row
from .statistics.template_bank import Bank

NULLS = 199

THRESHOLD = 0.01
"""A detection is a p-value of this or less, which takes at least 99 null simulations."""

_STAGE = Stage("Simulating the null model", "Simulating the null model")
_LEAST_NULLS = 9
_FAINTEST = 1e-6  # of the null's counts, when the noise explains all of the power
_WILDEST = 1e14  # of the same: the end of the search
_LOUDEST = 100.0  # of the same: the time that a null realisation takes grows in proportion


@dataclass(frozen=True, eq=False)
class Detection(Displayed):
    """What `detect` found.

    Attributes:
        population: The population that was sought.
        statistic: The largest signal-to-noise ratio of its tracks in the data.
        null_statistics: The same in each realisation without it.
        seed: The seed of those.
    """

    population: str
    statistic: float
    null_statistics: Array
    seed: int

    @property
    def exceeded(self) -> int:
        """How many null realisations look at least as much like the population as the data do."""
        return int(np.sum(self.null_statistics >= self.statistic))

    @property
    def p_value(self) -> float:
        """(1 + exceeded) / (1 + nulls): never below what the number of nulls can show."""
        return (1 + self.exceeded) / (1 + len(self.null_statistics))

    @property
    def detected(self) -> bool:
        """Whether the p-value is 0.01 or less."""
        return self.p_value <= THRESHOLD

    @property
    def statement(self) -> str:
        """The result in words."""
        nulls, name = len(self.null_statistics), self.population
        found = (
            f"the statistic is {self.statistic:.1f}, and {self.exceeded or 'none'} of {nulls} "
            f"realisations without it reached that (p = {self.p_value:.2g}"
        )
        found += ")." if self.exceeded else ", the smallest that this many can show)."
        if self.detected:
            return f"{name} is detected: {found}"
        if 1 / (1 + nulls) > THRESHOLD:
            return f"{name} is undecided: {found} A detection takes {1 / THRESHOLD - 1:.0f} nulls."
        return f"{name} is not detected: {found}"

    def headline(self) -> str:
        """The result in words."""
        return self.statement

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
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


@public
def detect(
    scenario: Scenario,
    spectrum: Spectrum | Strain | TDI,
    *,
    population: str | None = None,
    nulls: int = NULLS,
    seed: int | None = None,
    scheduler: Scheduler = None,
    checkpoint: CheckpointLike = None,
    progress: Progress | None = None,
) -> Detection:
    """Test for one population's tracks, against simulated realisations without it.

    Args:
        scenario: A scenario, a preset's name or a file.
        spectrum: The data, on the scenario's grid. Strain or TDI is transformed first.
        population: Its name. By default the one with the heaviest sources: in the presets, the
            EMRIs.
        nulls: How many realisations to simulate. The p-value is never below 1 / (nulls + 1).
        seed: Fixes them. Without it one is drawn, and recorded in the result.
        scheduler: A Dask client or address on which to simulate.
        checkpoint: A file in which to save progress. The same call then resumes.
        progress: True for a bar, or a function of (stage, done, total).
    """
    spectrum = as_spectrum(scenario, spectrum)
    scenario = scenario.matching(spectrum)
    detector = TrackSearch.build(scenario, population)
    with open_runner(
        "detect", scenario, seed, scheduler=scheduler, checkpoint=checkpoint, progress=progress
    ) as runner:
        return detector.test(spectrum, simulator_on(runner), nulls, runner.seed)


@dataclass(frozen=True, eq=False)
class TrackSearch:
    """The test for `population`, on the rows from `row` upward. `null` is the model without it."""

    population: str
    row: int
    bank: Bank
    mean: MeanShapes
    null: Coordinates

    @classmethod
    def build(cls, scenario: Scenario, population: str | None = None) -> "TrackSearch":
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
        bank = Bank.build(Coordinates(PowerModel.of(scenario)))
        counts = [f"{name}.count" for name in names]
        whole = _with_free(scenario, [*scenario.free, *counts], scenario.inference.priors)
        mean, null = MeanShapes.of(whole), _null(scenario, population)
        if not len(mean.shapes):  # the null's own mean then serves for any mixture
            mean = replace(mean, power=null.power)
        return cls(population, row, bank, mean, null)

    def __call__(self, power: Array) -> Array:
        """The statistic of a spectrum on the detector's own rows."""
        residual = self.mean.residual(power)
        return self.bank.ratios(residual / (residual.std() or 1.0))[self.population].max()

    def test(self, spectrum: Spectrum, simulator: Simulator, nulls: int, seed: int) -> Detection:
        """Rank the data's statistic among `nulls` realisations at the data's own power."""
        require_simulations(nulls, _LEAST_NULLS, "test for a population")
        power, null = spectrum.power[self.row :], self.null.power.scenario
        amount = max(np.exp(self.mean.power.fit(power)) - self.mean.power.floor, _FAINTEST)
        if len(self.mean.shapes) or len(null.free) > len(null.populations):
            values = self.null.closest(self.mean.fit(power)[1])
        else:  # the data cannot tell one count from another, so all are scaled alike
            values = amount * null.fiducial
        fitted = null.at(values).model_copy(update={"inference": Inference()})
        factor = max(fitted.populations[n].count / p.count for n, p in null.populations.items())
        if factor > _LOUDEST:
            raise InputError(
                f"Without {self.population}, the data's power takes {factor:.3g} times the other "
                f"populations' counts, and the limit is {_LOUDEST:.0f}. Check their distances and "
                "the data's units, or raise their counts."
            )
        simulated = simulator(_STAGE, [fitted] * nulls, self)
        return Detection(self.population, float(self(power)), simulated, seed)


def _null(scenario: Scenario, population: str) -> Coordinates:
    """The scenario without `population`. Its counts are unbounded, and its cuts stay in place."""
    if any(each.snr_against == "confusion" for each in scenario.populations.values()):
        scenario = scenario.with_fixed_cuts()
    others = {name: scenario.populations[name] for name in present(scenario) if name != population}
    counts = {
        f"{name}.count": PriorSetting(min=_FAINTEST * each.count, max=_WILDEST * each.count)
        for name, each in others.items()
    }
    reshaping = [
        each.name
        for each in scenario.parameters
        if each.owner is None or (each.key == "slope" and each.owner in others)
    ]
    without = scenario.model_copy(update={"populations": others})
    return _with_free(without, [*counts, *reshaping], scenario.inference.priors | counts)


def _with_free(scenario: Scenario, free: list[str], priors: dict[str, PriorSetting]) -> Coordinates:
    kept = {name: prior for name, prior in priors.items() if name in free}
    inference = Inference(free=tuple(dict.fromkeys(free)), priors=kept)
    return Coordinates(PowerModel.of(scenario.model_copy(update={"inference": inference})))
