"""How an effect changes one population's tracks, from the two theories alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...analytic import Covariance, moments
from ...common.types import Array
from ...model import Scenario

_ROWS = 24  # the tracks are smooth in frequency, so a few rows stand for all
_SHOWN_AT = 0.75  # of the way up the band


@dataclass(frozen=True, eq=False)
class TrackChange:
    """Over all pairs of pixels at different times, weighted as a likelihood weights them:

    `amplitude` is what a fit of the plain tracks would measure, and `strength` the ratio of the
    tracks' own signal-to-noise ratios. `dropped` is the share of the squared ratio that lies
    between harmonics, where the likelihood does not look.

    `plain` and `changed` are the track between the first and last times, by row `lags`, as
    correlations at `frequency`.
    """

    amplitude: float
    strength: float
    dropped: float
    frequency: float
    lags: Array
    plain: Array
    changed: Array

    def summary(self) -> dict[str, Any]:
        return {"amplitude": self.amplitude, "strength": self.strength, "dropped": self.dropped}


def track_change(plain: Scenario, changed: Scenario, population: str) -> TrackChange:
    grid, mean = plain.grid, moments(plain).mean
    before, after = (
        moments(scenario, terms=["four_point"], populations=[population]).covariance
        for scenario in (plain, changed)
    )
    rows = np.unique(((np.arange(_ROWS) + 0.5) / _ROWS * grid.n_f).astype(int))
    lags = np.arange(max(before.reach, after.reach) + 1)
    apart = ~np.eye(grid.n_tau, dtype=bool) if grid.n_tau > 1 else np.ones((1, 1), bool)

    def correlations(covariance: Covariance, row: int) -> Array:
        others = mean[np.minimum(row + lags, grid.n_f - 1), None, :]
        return covariance.lags([row], lags)[0] / (mean[row, :, None] * others)

    gram, far = np.zeros((2, 2)), 0.0
    twice = np.where(lags == 0, 1.0, 2.0)[:, None]  # a pair in two rows is counted from both
    for row in rows:
        pair = np.array([correlations(covariance, row)[:, apart] for covariance in (before, after)])
        gram += np.einsum("alp,blp->ab", twice * pair, pair)
        pixel = grid.n_tau * row + row % grid.n_tau
        between = after.between_harmonics(pixel, np.arange(grid.size)) / mean.ravel()
        far += grid.n_tau * np.sum((between / mean.ravel()[pixel]) ** 2)

    shown = int(_SHOWN_AT * grid.n_f)
    return TrackChange(
        amplitude=float(gram[0, 1] / gram[0, 0]),
        strength=float(np.sqrt(gram[1, 1] / gram[0, 0])),
        dropped=float(far / (far + gram[1, 1])),
        frequency=float(grid.frequencies[shown]),
        lags=lags.astype(float),
        plain=correlations(before, shown)[:, 0, -1],
        changed=correlations(after, shown)[:, 0, -1],
    )
