"""One set of summaries for all of the compared models.

Densities can be compared only if they are densities of the same numbers. These are the amplitudes
of the shapes that the mean spectrum takes in any model, the track filters of each family's learned
likelihood, the pixels' variance and tilt, and any of the user's own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from ...common.errors import InputError
from ...common.types import Array, Indices
from ..parametrisation.mean_shapes import MeanShapes, principal_components
from ..parametrisation.total_power import PowerModel
from ..statistics.own_summaries import OwnSummaries
from ..statistics.summaries import CHECKS, Summaries
from .families import ModelFamily

_DRAWS = 64  # of each prior, to find the shapes of its mean
_FAINTEST_SHAPE = 1.0  # sigma, rms over the priors: a fainter one holds more noise than signal
_NOVEL = 0.1  # of a summary's variance. One that others predict better adds more error than news
_NOVEL_OWN = 1e-3  # the same for a user's, which is left out only if it all but repeats ours


def common_mean(families: Sequence[ModelFamily]) -> MeanShapes:
    """The principal components of ln(mean) over every model's prior."""
    power = families[0].coordinates.power
    members = (member for family in families for member in family.members.values())
    means = np.vstack([member.power.predicted(member.design(_DRAWS)) for member in members])
    changes = np.log(means / power.fiducial.ravel())
    return MeanShapes(power, principal_components(changes, _FAINTEST_SHAPE))


def amplitude_model(mean: MeanShapes, power: PowerModel) -> Callable[[Array], Array]:
    """A function from the free parameters of `power` to the amplitudes of `mean` that they give."""
    pixels, own = power.cells[0], power.fiducial.ravel()
    at_fiducial = mean.shapes @ np.log(own / mean.power.fiducial.ravel())
    by_cell = np.array([np.bincount(power.cell_labels, shape) for shape in mean.shapes]).T
    return lambda values: (
        at_fiducial + np.log(power.predicted(values, pixels) / own[pixels]) @ by_cell
    )


@dataclass(frozen=True, eq=False)
class CommonSummaries:
    """Call it on a spectrum's power to get each family's summaries, then the user's `own`."""

    each: tuple[Summaries, ...]
    own: OwnSummaries | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for part in (*self.each, self.own) if part for name in part.names)

    def __call__(self, power: Array) -> Array:
        return np.concatenate([part(power) for part in (*self.each, self.own) if part])

    def checked(self, rows: Array) -> Array:
        """The `rows` that a simulator returned, if they are usable."""
        if rows.shape[1:] != (len(self.names),) or not np.isfinite(rows).all():
            raise InputError(
                f"The simulator did not return rows of {len(self.names)} finite numbers. Return "
                "one row `compress(power)` for each scenario."
            )
        return rows


@dataclass(frozen=True, eq=False)
class Selection:
    """The columns of the summaries whose density is fitted.

    A user's summaries may have any scale, and may be counts. So each is replaced by the normal
    score of its rank among all models' simulations, `ranked`, with ties broken at random.
    """

    columns: Indices
    ranked: Array

    @classmethod
    def of(cls, summaries: CommonSummaries, rows: Array, rng: np.random.Generator) -> Self:
        """Keep the mean's amplitudes, and each later summary that the earlier do not predict."""
        names, first_own = summaries.names, sum(len(each.names) for each in summaries.each)
        ranked = np.sort(rows[:, first_own:], axis=0).T
        scored = cls(np.arange(len(names)), ranked)(rows, rng)
        scored = (scored - scored.mean(axis=0)) / np.maximum(scored.std(axis=0), 1e-300)
        kept = list(range(len(summaries.each[0].mean.shapes)))
        for index in range(len(kept), len(names)):
            if names[index] in CHECKS or np.ptp(rows[:, index]) == 0:
                continue
            earlier, column = scored[:, kept], scored[:, index]
            news = np.var(column - earlier @ np.linalg.lstsq(earlier, column, rcond=None)[0])
            repeats_family = len(summaries.each[0].names) <= index < first_own
            if news > (_NOVEL if repeats_family else _NOVEL_OWN):
                kept.append(index)
        return cls(np.array(kept), ranked)

    def __call__(self, rows: Array, rng: np.random.Generator) -> Array:
        rows = rows.copy()
        for index, known in enumerate(self.ranked, start=-len(self.ranked)):
            low, high = (known.searchsorted(rows[:, index], side) for side in ("left", "right"))
            rank = low + 0.5 + (high - low) * rng.random(len(rows))
            rows[:, index] = special.ndtri(rank / (len(known) + 1))
        return rows[:, self.columns]
