"""One set of summaries for all of the compared models.

Densities can be compared only if they are densities of the same numbers. These are the amplitudes
of the shapes that the mean spectrum takes in any model, the summaries that each family's learned
likelihood would use, and any of the user's own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from ...common.errors import InputError
from ...common.types import Array, Indices
from ..parametrisation.mean_shapes import MeanShapes, principal_components
from ..parametrisation.total_power import PowerModel
from ..statistics.summaries import CHECKS, Summaries
from .families import ModelFamily

OwnSummaries = Callable[[Array], Any]
"""A user's function from a spectrum's power, (n_f, n_tau), to a few numbers."""

OWN = "own summary"

_DRAWS = 64  # of each prior, to find the shapes of its mean
_FAINTEST_SHAPE = 1.0  # sigma, rms over the priors: a fainter one holds more noise than signal
_MOST_OWN = 20  # each summary adds some tens of coefficients to a fit, and their errors to ln B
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
    own_count: int = 0

    @property
    def names(self) -> tuple[str, ...]:
        ours = (name for summaries in self.each for name in summaries.names)
        return (*ours, *(f"{OWN} {index + 1}" for index in range(self.own_count)))

    def __call__(self, power: Array) -> Array:
        ours = [summaries(power) for summaries in self.each]
        return np.concatenate([*ours, own_values(self.own, power, self.own_count)])

    def checked(self, rows: Array, count: int) -> Array:
        """The `rows` that a simulator returned for `count` scenarios, if they are usable."""
        rows = np.asarray(rows, float)
        if rows.shape != (count, len(self.names)) or not np.isfinite(rows).all():
            raise InputError(
                f"The simulator did not return {count} rows of {len(self.names)} finite numbers. "
                "Return one row `compress(power)` for each scenario."
            )
        return rows


def own_values(own: OwnSummaries | None, power: Array, count: int | None = None) -> Array:
    """What the user's function gives for `power`, which must be `count` finite numbers."""
    if own is None:
        return np.empty(0)
    given = own(power.copy())
    try:
        values = np.asarray(given, float).ravel()
    except (TypeError, ValueError):
        values = np.empty(0)
    if given is None or not 1 <= len(values) <= _MOST_OWN or count not in (None, len(values)):
        raise InputError(
            f"`summaries` returned {len(values) * (given is not None)} numbers. Return 1 to "
            f"{_MOST_OWN}, and equally many for every spectrum."
        )
    if not np.isfinite(values).all():
        raise InputError(
            "`summaries` returned a number that is not finite. Masked pixels are NaN, so use "
            "functions that skip them, such as numpy.nanmean."
        )
    return values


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
        names, first_own = summaries.names, rows.shape[1] - summaries.own_count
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
