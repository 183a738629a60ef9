"""How an effect changes one population's tracks, from the two theories alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...analytic import Covariance, moments
from ...common.types import Array
from ...model import Scenario
from .ignored_response import isotropic_gain

_ROWS = 24  # the tracks are smooth in frequency, so a few rows stand for all
_SHOWN_AT = 0.75  # of the way up the band


@dataclass(frozen=True, eq=False)
class TrackChange:
    """Over all pairs of pixels at different times, weighted as a likelihood weights them:

    `amplitude` is what a fit of the plain tracks would measure, and `strength` the ratio of the
    tracks' own signal-to-noise ratios. `dropped` is the share of the squared ratio that lies
    between harmonics, where the likelihood does not look. A TDI response has its sky average
    divided out of the first, and its own noise, foreground and two channels counted in the second.

    `plain` and `changed` are the track between the first and last times, by row `lags`, at
    `frequency`, over the product of the two pixels' means.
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

    calibrated, deviation = mean * isotropic_gain(changed), mean
    if changed.detector.tdi:
        deviation = moments(changed).mean / np.sqrt(len(changed.detector.channels))

    def correlations(covariance: Covariance, row: int, unit: Array) -> Array:
        others = unit[np.minimum(row + lags, grid.n_f - 1), None, :]
        return covariance.lags([row], lags)[0] / (unit[row, :, None] * others)

    views = (before, mean), (after, calibrated), (after, deviation)
    gram, far = np.zeros((3, 3)), 0.0
    twice = np.where(lags == 0, 1.0, 2.0)[:, None]  # a pair in two rows is counted from both
    for row in rows:
        tracks = np.array([correlations(each, row, unit)[:, apart] for each, unit in views])
        gram += np.einsum("alp,blp->ab", twice * tracks, tracks)
        pixel = grid.n_tau * row + row % grid.n_tau
        between = after.between_harmonics(pixel, np.arange(grid.size)) / mean.ravel()
        far += grid.n_tau * np.sum((between / mean.ravel()[pixel]) ** 2)

    shown = int(_SHOWN_AT * grid.n_f)
    return TrackChange(
        amplitude=float(gram[0, 1] / gram[0, 0]),
        strength=float(np.sqrt(gram[2, 2] / gram[0, 0])),
        dropped=float(far / (far + gram[2, 2])),
        frequency=float(grid.frequencies[shown]),
        lags=lags.astype(float),
        plain=correlations(before, shown, mean)[:, 0, -1],
        changed=correlations(after, shown, calibrated)[:, 0, -1],
    )
