"""All of a comparison that does not depend on the data, and so serves any number of data sets."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from typing import NamedTuple, Self

import numpy as np
from threadpoolctl import threadpool_limits

from ...common.types import Array, Indices, Mask, Progress
from ...model import Scenario
from ...sim.ensemble.runner import Stage
from ..parametrisation.mean_shapes import MeanShapes
from ..simulations import Simulator
from ..statistics.low_frequency_cut import first_row, from_row
from ..statistics.own_summaries import OwnSummaries
from ..statistics.summaries import Summaries, TrackFilters
from .common_summaries import CommonSummaries, Selection, common_mean
from .families import families_of
from .family_fit import FOLDS, FamilyFit, Integral, folds_of
from .importance import effective_size
from .recalibration import Recalibration

_PILOT = 16  # simulations that show how strong a family's tracks typically are
_HELD_OUT = 40  # of each model in each fold. They fix the weight to about 0.15
_QUICK = 300, 400  # importance draws for a held-out simulation, whose ln Z is then good to 0.2
_THOROUGH = 2000, 8000  # the same for data, to 0.05
_LEAST_DRAWS = 25  # effective importance draws. Fewer may have missed most of the evidence
_IN_CONTENTION = 7.0  # in ln Z. Farther below the best, a model has odds of under 1 in 1,000
_MARGIN = 0.25  # beyond the simulations' range, as a part of it: 1.5 sigma more if they are normal
_POSTERIOR_DRAWS = 1000  # enough to show a posterior that is pinned against its prior


class Evidences(NamedTuple):
    """What one data set says of each model, in the order of `Comparator.names`.

    Attributes:
        by_fold: ln Z as (folds, models), up to a constant that all models share.
        covariance: That of the errors of their mean, `logs`.
        undersampled: Whether each is near the greatest, and yet rests on few importance draws.
        posteriors: Draws of each model's free parameters.
        unlike: The names of the summaries in which the data are unlike each model's simulations.
    """

    by_fold: Array
    covariance: Array
    undersampled: Mask
    posteriors: list[Array]
    unlike: list[tuple[str, ...]]

    @property
    def logs(self) -> Array:
        return self.by_fold.mean(axis=0)


@dataclass(frozen=True, eq=False)
class Comparator:
    """Call it on a spectrum's power to get every model's evidence.

    Attributes:
        row: The lowest row of the spectrum that the summaries use.
        summaries: They are common to all models.
        selection: Those of them whose density is fitted.
        fits: The fit of each model's family, by the model's name.
        extremes: The least and the greatest value of each summary, as (models, 2, summaries).
        corrections: For each fold, the recalibration that was made without it.
        held_out: ln of each model's probability at even odds, in simulations that neither the
            density nor the correction had seen, as (true model, simulations, models).
    """

    row: int
    summaries: CommonSummaries
    selection: Selection
    fits: dict[str, FamilyFit]
    extremes: Array
    corrections: tuple[Recalibration, ...] = ()
    held_out: Array = field(default_factory=lambda: np.empty(0))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.fits)

    @classmethod
    def train(
        cls,
        models: Mapping[str, Scenario],
        simulator: Simulator,
        count: int,
        rng: np.random.Generator,
        own: OwnSummaries | None = None,
        progress: Progress | None = None,
    ) -> Self:
        """Simulate `count` realisations of each prior, and fit them."""
        row = 0 if own else max(map(first_row, models.values()))
        families = families_of({name: from_row(model, row) for name, model in models.items()})
        designs = {
            name: [member.power.scenario.at(values) for values in member.design(count)]
            for family in families
            for name, member in family.members.items()
        }
        mean, each = common_mean(families), []
        for number, family in enumerate(families, start=1):
            stage = Stage(f"Pilot simulations of family {number}", "Simulating to tune the filters")
            pilot = partial(simulator, stage, designs[next(iter(family.members))][:_PILOT])
            filters = TrackFilters.build(MeanShapes(family.coordinates.power, mean.shapes), pilot)
            each.append(Summaries(mean, filters))
        summaries, rows = CommonSummaries(tuple(each), own), {}
        for number, (name, scenarios) in enumerate(designs.items(), start=1):
            label = f"Simulating model {number} of {len(designs)}"
            simulated = simulator(
                Stage(f"Simulations of model {number}", label), scenarios, summaries
            )
            rows[name] = summaries.checked(simulated)
        extremes = np.array([[each.min(axis=0), each.max(axis=0)] for each in rows.values()])
        selection = Selection.of(summaries, np.vstack(list(rows.values())), rng)
        rows = {name: selection(each, rng) for name, each in rows.items()}
        fits: dict[str, FamilyFit] = {}
        import_module("sklearn.linear_model")  # its OpenMP must be loaded before it can be limited
        with threadpool_limits(1):  # on matrices this small, threads make the fits slower
            for done, family in enumerate(families):
                if progress is not None:
                    progress("Fitting the summaries' densities", done, len(families))
                fits |= dict.fromkeys(family.members, FamilyFit.of(family, mean, rows))
            return cls(row, summaries, selection, fits, extremes)._recalibrated(rows, rng, progress)

    def __call__(self, power: Array, rng: np.random.Generator, effort: int = 1) -> Evidences:
        """The error is the jackknife's over the folds, with the importance sampler's added.

        `effort` multiplies the number of that sampler's draws.
        """
        counts = effort * _THOROUGH[0], effort * _THOROUGH[1]
        every = self.summaries(power[self.row :])
        observed = self.selection(every[None], rng)[0]
        integrals = list(self._integrals(observed, range(FOLDS), counts, rng))
        logs = np.stack([each.logs for each in integrals], axis=1)
        by_fold = np.array([fix(each) for fix, each in zip(self.corrections, logs, strict=True)])
        sizes = np.array([effective_size(each.log_weights) for each in integrals])
        covariance = (FOLDS - 1) * np.cov(by_fold.T, ddof=0) + np.diag(1 / sizes)
        posteriors, unlike = [_resampled(each, rng) for each in integrals], []
        for name, (low, high), draws in zip(self.names, self.extremes, posteriors, strict=True):
            beyond = np.abs(every - (low + high) / 2) > (0.5 + _MARGIN) * (high - low)
            if (worst := self.fits[name].unexplained(name, observed, draws)) is not None:
                beyond[self.selection.columns[worst]] = True
            unlike.append(tuple(dict.fromkeys(np.array(self.summaries.names)[beyond].tolist())))
        mean = by_fold.mean(axis=0)
        undersampled = (sizes < _LEAST_DRAWS) & (mean > mean.max() - _IN_CONTENTION)
        return Evidences(by_fold, covariance, undersampled, posteriors, unlike)

    def _integrals(
        self, observed: Array, folds: range, sizes: tuple[int, int], rng: np.random.Generator
    ) -> Iterator[Integral]:
        return (fit.integral(name, observed, folds, sizes, rng) for name, fit in self.fits.items())

    def _recalibrated(
        self, rows: dict[str, Array], rng: np.random.Generator, progress: Progress | None
    ) -> Self:
        folds = folds_of(len(rows[self.names[0]]))
        held = np.concatenate([np.flatnonzero(folds == fold)[:_HELD_OUT] for fold in range(FOLDS)])
        logs = np.empty((len(rows), len(held), len(rows), 3))
        for place, index in enumerate(held):
            if progress is not None:
                progress("Comparing the models on held-out simulations", place, len(held))
            unseen = range(folds[index], folds[index] + 1)
            for true, own in enumerate(rows.values()):
                integrals = self._integrals(own[index], unseen, _QUICK, rng)
                logs[true, place] = [each.logs[0] for each in integrals]
        fits = list(dict.fromkeys(self.fits.values()))
        families: Indices = np.array([fits.index(fit) for fit in self.fits.values()])
        parts = [folds[held] == fold for fold in range(FOLDS)]
        corrections = tuple(Recalibration.fit(families, logs[:, ~part]) for part in parts)
        corrected = [fix(logs[:, part]) for fix, part in zip(corrections, parts, strict=True)]
        return replace(self, corrections=corrections, held_out=np.concatenate(corrected, axis=1))


def _resampled(integral: Integral, rng: np.random.Generator) -> Array:
    chances = np.exp(integral.log_weights - integral.log_weights.max())
    drawn = rng.choice(len(chances), _POSTERIOR_DRAWS, p=chances / chances.sum())
    return integral.parameters[drawn]
