"""Is a population there at all?

The statistic is a likelihood ratio for the population's tracks, over the mass distributions in its
prior and in the other populations' (`statistics/track_evidence.py`). It is ranked among simulations
of the others alone, whose every free parameter is fitted to the data (`null_model.py`). It is taken
about a mean that was fitted with the population too, so power alone is never a detection.

Where rows are sparse, each is weighted by its own level (`statistics/sparse_rows.py`). The floor of
the faintest rows is then ranked among the nulls too. It is reported, but decides nothing, because
noise that is a little louder than the scenario's would raise it just as well.

A moving detector's rows are not weighted. Doppler shifts leave few of them empty, and the Galaxy's
modulation would give the weighted pixels of each window a common offset, which looks like tracks.
"""

from dataclasses import dataclass, replace
from itertools import cycle, islice
from typing import Any

import numpy as np
from scipy.stats import median_abs_deviation

from ..common.errors import InputError, suggestion
from ..common.tables import Displayed, Table, warnings_table
from ..common.types import Array, Progress
from ..model import TDI, Scenario, Spectrum, Strain
from ..model.arguments import public
from ..sim.ensemble.dask_backend import Scheduler
from ..sim.ensemble.runner import Stage, open_runner
from ..storage.checkpoint import CheckpointLike, peek
from .mask_choice import MaskLike
from .null_model import NullModel, amounts, with_free
from .parametrisation.amplitude_moments import present
from .parametrisation.coordinates import Coordinates
from .parametrisation.mean_shapes import MeanShapes
from .parametrisation.total_power import PowerModel
from .prepared_data import prepare
from .screening.findings import Screening
from .simulations import (
    Simulator,
    UserSimulator,
    chosen_simulator,
    masked_simulator,
    require_simulations,
)
from .statistics.low_frequency_cut import first_row, from_row
from .statistics.own_summaries import OwnSummaries, UserSummaries
from .statistics.sparse_rows import first_sparse_row, log_floor, weighted_residual
from .statistics.template_bank import Bank
from .statistics.track_evidence import TrackEvidence

NULLS = 199

THRESHOLD = 0.01
"""A detection is a p-value of this or less, which takes at least 99 null simulations."""

_LEAST_NULLS = 9
_NULLS = Stage("Simulating the null model", "Simulating the null model")
_PILOTS = Stage("Null pilots", "Simulating to fit the null model's tracks")
_DRAWN_NULLS = Stage("Null draws", _NULLS.label)


@dataclass(frozen=True, eq=False)
class Detection(Displayed):
    """What `detect` found.

    Attributes:
        population: The population that was sought.
        statistic: The signal-to-noise ratio of its tracks, beyond what the others' can explain.
            The deviations of the user's own summaries, if any, are added in quadrature.
        null_statistics: The same in each realisation without it.
        seed: The seed of those.
        warnings: What a user should know of the data or the result.
        doubts: Why the p-value is not to be trusted: outliers that are still in the data.
        screening: What `screen` found in the data.
        faint_rows_p: Where rows are sparse, the p-value of their floor being as high as it is.
    """

    population: str
    statistic: float
    null_statistics: Array
    seed: int
    warnings: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    screening: Screening | None = None
    faint_rows_p: float | None = None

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
        """Whether the p-value is 0.01 or less, in data that the model allows."""
        return self.p_value <= THRESHOLD and not self.doubts

    @property
    def statement(self) -> str:
        """The result in words."""
        nulls, name = len(self.null_statistics), self.population
        found = (
            f"the statistic is {self.statistic:.1f}, and {self.exceeded or 'none'} of {nulls} "
            f"realisations without it reached that (p = {self.p_value:.2g}"
        )
        found += ")." if self.exceeded else ", the smallest that this many can show)."
        if self.doubts:
            return f"{name} is undecided: {found} {self.doubts[0]}"
        if self.detected:
            return f"{name} is detected: {found}"
        if 1 / (1 + nulls) > THRESHOLD:
            return f"{name} is undecided: {found} A detection takes {1 / THRESHOLD - 1:.0f} nulls."
        return f"{name} is not detected: {found}"

    def headline(self) -> str:
        """The result in words."""
        if self.faint_rows_p is None:
            return self.statement
        if self.faint_rows_p > THRESHOLD:
            return (
                f"{self.statement} The faintest rows show no excess (p = {self.faint_rows_p:.2g})."
            )
        return (
            f"{self.statement} The faintest rows are louder than without it (p = "
            f"{self.faint_rows_p:.2g}), as they would also be under more noise."
        )

    def tables(self) -> list[Table]:
        """Any warnings."""
        return warnings_table(self.warnings)

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {
            "verdict": "inconclusive" if self.doubts else "pass",
            "population": self.population,
            "detected": self.detected,
            "statement": self.statement,
            "statistic": self.statistic,
            "p_value": self.p_value,
            "faint_rows_p_value": self.faint_rows_p,
            "threshold": THRESHOLD,
            "nulls": len(self.null_statistics),
            "largest_null": float(self.null_statistics.max()),
            "seed": self.seed,
            "warnings": list(self.doubts + self.warnings),
            "screening": self.screening and self.screening.summary(),
        }


@public
def detect(
    scenario: Scenario,
    spectrum: Spectrum | Strain | TDI,
    *,
    population: str | None = None,
    mask: MaskLike = None,
    nulls: int = NULLS,
    simulator: UserSimulator | None = None,
    summaries: UserSummaries | None = None,
    seed: int | None = None,
    scheduler: Scheduler = None,
    checkpoint: CheckpointLike = None,
    progress: Progress | None = None,
) -> Detection:
    """Test for one population's tracks, against simulated realisations without it.

    The data are screened first, and nothing is detected in data that still hold outliers.

    Args:
        scenario: A scenario, a preset's name or a file.
        spectrum: The data, on the scenario's grid. Strain or TDI is transformed first.
        population: Its name. By default the one with the heaviest sources: in the presets, the
            EMRIs.
        mask: What to leave out of the data, as in `sample`.
        nulls: How many realisations to simulate. The p-value is never below 1 / (nulls + 1).
        simulator: Your own, as in `sample`.
        summaries: Your own, as in `sample`. How far each lies from those of the nulls, either way,
            then adds to the statistic.
        seed: Fixes them. Without it one is drawn, and recorded in the result.
        scheduler: A Dask client or address on which to simulate.
        checkpoint: A file in which to save progress. The same call then resumes.
        progress: True for a bar, or a function of (stage, done, total).
    """
    data = prepare(scenario, spectrum, mask)
    scenario, spectrum = data.scenario, data.spectrum
    detector = TrackSearch.build(scenario, population, summaries)
    with open_runner(
        "detect", scenario, seed, scheduler=scheduler, checkpoint=checkpoint, progress=progress
    ) as runner:
        if peek(runner.checkpoint, _NULLS.key):
            detector = TrackSearch.build(scenario, population, summaries, as_in_0_2=True)
        found = detector.test(spectrum, chosen_simulator(runner, simulator), nulls, runner.seed)
    warnings = data.warnings
    if np.isinf(detector.evidence.norms).all():
        warnings += (
            f"On this grid the tracks of {detector.population} are the same as the other "
            "populations', so the test has no power. Lengthen the record, or raise grid.f_max.",
        )
    return replace(found, warnings=warnings, doubts=data.doubts, screening=data.screening)


@dataclass(frozen=True, eq=False)
class TrackSearch:
    """The test for `population`, on the rows from `row` upward. `null` is the model without it.

    The rows are sparse from `sparse` upward, counted from `row`. If `later`, the statistic differs
    from version 0.2's, and has another name in a checkpoint.
    """

    population: str
    row: int
    evidence: TrackEvidence
    mean: MeanShapes
    null: NullModel
    sparse: int | None = None
    own: OwnSummaries | None = None
    later: bool = False

    @classmethod
    def build(
        cls,
        scenario: Scenario,
        population: str | None = None,
        summaries: UserSummaries | None = None,
        as_in_0_2: bool = False,
    ) -> "TrackSearch":
        """By default the population is the one with the heaviest sources, which chirp fastest."""
        names = present(scenario)
        if len(amounts(scenario)) < 2:
            raise InputError(
                "Detection tests one population against the others, and the scenario has "
                f"{len(names)}. Give it at least two with a count above zero, or one and a "
                "background."
            )
        if population is None:
            population = max(
                names, key=lambda name: scenario.outlined().populations[name].typical_mass
            )
        if population not in names:
            raise InputError(
                f"There is no population {population!r} with any sources. "
                f"{suggestion(population, names)}"
            )
        own = None if summaries is None else OwnSummaries.of(summaries, scenario)
        row = 0 if own else first_row(scenario)
        scenario = from_row(scenario, row)
        bank = Bank.build(Coordinates(PowerModel.of(scenario)), as_in_0_2)
        whole = with_free(scenario, [*scenario.free, *amounts(scenario)], scenario.inference.priors)
        mean, null = MeanShapes.of(whole), NullModel.of(scenario, population)
        if not len(mean.shapes):  # the null's own mean then serves for any mixture
            mean = replace(mean, power=null.coordinates.power)
        sparse = None if as_in_0_2 or scenario.moving else first_sparse_row(scenario)
        later = bool(own) or sparse is not None or (scenario.detector.tdi and not as_in_0_2)
        return cls(
            population, row, TrackEvidence.of(bank, population), mean, null, sparse, own, later
        )

    def __call__(self, power: Array) -> Array:
        """The statistic of a spectrum on the detector's own rows."""
        return np.array(self.evidence(self._residual(power)))

    def numbers(self, power: Array) -> Array:
        """The statistic, ln of the faintest rows' power or else 0, and the user's summaries."""
        floor = 0.0
        if self.sparse is not None:
            floor = log_floor((power / self.mean.fit(power)[1])[self.sparse :])
        return np.array([self(power), floor, *(self.own(power) if self.own else ())])

    def of_rivals(self, power: Array) -> Array:
        """What such a spectrum says of the other populations' tracks."""
        return self.evidence.of_rivals(self._residual(power))

    def test(self, spectrum: Spectrum, simulator: Simulator, nulls: int, seed: int) -> Detection:
        """Rank the data's statistic among `nulls` realisations of the null, fitted to the data."""
        require_simulations(nulls, _LEAST_NULLS, "test for a population")
        power, simulator = spectrum.power[self.row :], masked_simulator(simulator, spectrum.mask)
        fitted = self.null.scenarios(
            self.mean,
            power,
            self.of_rivals(power),
            lambda pilots: simulator(_PILOTS, pilots, self.of_rivals),
        )
        stage = _DRAWN_NULLS if self.null.hidden else _NULLS
        models = list(islice(cycle(fitted), nulls))
        if not self.later:
            return Detection(
                self.population, float(self(power)), simulator(stage, models, self), seed
            )
        key = f"{stage.key}, with more numbers {self.own.digest if self.own else ''}".rstrip()
        simulated = simulator(Stage(key, stage.label, stage.key), models, self.numbers)
        rows = np.vstack([self.numbers(power), simulated])
        statistics = _joined(rows[:, 0], rows[:, 2:]) if self.own else rows[:, 0]
        floor_p = None if self.sparse is None else float(np.mean(rows[:, 1] >= rows[0, 1]))
        return Detection(
            self.population, float(statistics[0]), statistics[1:], seed, faint_rows_p=floor_p
        )

    def _residual(self, power: Array) -> Array:
        mean = self.mean.fit(power)[1]
        residual = self.mean.residual(power, mean)
        residual = residual / (residual.std() or 1.0)
        if self.sparse is not None:
            np.ma.getdata(residual)[self.sparse :] = weighted_residual(
                (power / mean)[self.sparse :]
            )
        return residual


def _joined(tracks: Array, own: Array) -> Array:
    """The tracks' ratio and the deviations of the `own` summaries, in quadrature.

    The data and the nulls are standardised together, so that their ranks stay exact.
    """
    deviations = own - np.median(own, axis=0)
    spread = median_abs_deviation(own, scale="normal")
    spread = np.where(spread > 0, spread, own.std(axis=0))
    return np.sqrt(
        tracks.clip(0) ** 2 + np.sum((deviations / np.where(spread > 0, spread, 1)) ** 2, axis=1)
    )
