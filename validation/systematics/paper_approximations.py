"""Where the paper's approximations hold: the error of each alone, against frequency and time.

Each is compared with the corrected theory, which `validate` compares with simulation.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...analytic import moments
from ...common.errors import InputError
from ...common.tables import Displayed, Table
from ...common.types import Array, Indices, Progress
from ...model import Scenario
from ...model.arguments import public
from ...model.config.quantities import FREQUENCY, TIME

CORRECTED = {"quadrature": "uniform", "drift": True, "edge": True}
PUBLISHED = {"quadrature": "gauss-hermite", "drift": False, "edge": False}

ROWS = 30  # spread over the band, besides the first few, where the edge matters
LAGS_PER_OCTAVE = 8  # 9 % apart, which resolves tracks whose masses spread by a tenth
NEGLIGIBLE_ERROR = 1e-4  # the corrected theory's own accuracy


@dataclass(frozen=True, eq=False)
class ApproximationMap(Displayed):
    """The relative error of each approximation, in the population where it is largest.

    Attributes:
        frequencies: Where it was measured, in Hz.
        times: And when, in seconds.
        mean: For "quadrature", "drift" and "edge", the error of a population's own mean (Ji & Dai,
            Eq. 15), as (frequencies, times).
        tracks: Likewise, the largest error of its four-point term (their Eq. 19) between the first
            time and each time, over the peak of that term.
    """

    frequencies: Array
    times: Array
    mean: dict[str, Array]
    tracks: dict[str, Array]

    def summary(self) -> dict[str, Any]:
        """The largest error of each approximation, and where it is."""

        def worst(errors: Array) -> dict[str, float]:
            l, m = np.unravel_index(errors.argmax(), errors.shape)
            place = {"frequency": float(self.frequencies[l]), "time": float(self.times[m])}
            return {"error": float(errors[l, m])} | place

        return {
            n: {"mean": worst(self.mean[n]), "tracks": worst(self.tracks[n])} for n in PUBLISHED
        }

    def headline(self) -> str:
        """What the table holds."""
        return "The largest errors of the paper's approximations"

    def tables(self) -> list[Table]:
        """Each approximation's largest error in the mean and in the tracks, and where it is."""

        def cell(worst: dict[str, float]) -> str:
            where = f"{FREQUENCY.show(worst['frequency'])}, {TIME.show(worst['time'])}"
            negligible = worst["error"] < NEGLIGIBLE_ERROR
            return "none" if negligible else f"{100 * worst['error']:.3g} % at {where}"

        found = self.summary().items()
        rows = [(name, cell(each["mean"]), cell(each["tracks"])) for name, each in found]
        return [Table("", ("", "mean", "tracks"), rows)]


@public
def approximation_map(scenario: Scenario, progress: Progress | None = None) -> ApproximationMap:
    """The error of the paper's mass quadrature, of its neglect of drift, and of the edge.

    Args:
        scenario: Its populations and grid are used, and not its choice of approximations.
        progress: True for a bar, or a function of (stage, done, total).
    """
    grid = scenario.grid
    names = [name for name, population in scenario.populations.items() if population.count > 0]
    if not names:
        raise InputError(
            "The approximations concern sources, and there are none. Add a population."
        )
    spread = np.searchsorted(grid.frequencies, np.geomspace(grid.f_min, grid.frequencies[-1], ROWS))
    rows = np.unique(np.concatenate([[0, 1, 2], spread]).clip(max=grid.n_f - 1))
    corrected = _with(scenario, CORRECTED)
    truths = {name: _sample(corrected, name, rows) for name in names}
    mean, tracks = {}, {}
    for done, (option, value) in enumerate(PUBLISHED.items()):
        if progress is not None:
            progress("Mapping the approximations", done, len(PUBLISHED))
        rough = {name: _sample(_with(corrected, {option: value}), name, rows) for name in names}
        mean[option], tracks[option] = (
            np.max([_error(rough[name][part], truths[name][part]) for name in names], axis=0)
            for part in range(2)
        )
    return ApproximationMap(grid.frequencies[rows], grid.times, mean, tracks)


def _with(scenario: Scenario, options: dict[str, Any]) -> Scenario:
    return scenario.override({f"theory.{name}": value for name, value in options.items()})


def _sample(scenario: Scenario, name: str, rows: Indices) -> tuple[Array, Array]:
    """One population's mean, and its four-point term centred on each row: (rows, lags, times)."""
    grid = scenario.grid
    theory = moments(scenario, terms="four_point", populations=name)
    mean = theory.mean - moments(scenario, populations=()).mean
    steps = np.arange(LAGS_PER_OCTAVE * np.log2(grid.n_f))
    lags = np.unique((2 ** (steps / LAGS_PER_OCTAVE)).astype(int) - 1)[None, :, None]
    first = np.clip(rows[:, None, None] - lags // 2, 0, grid.n_f - 1 - lags)
    second = grid.n_tau * (first + lags) + np.arange(grid.n_tau)
    return mean[rows, None], theory.covariance.entry(grid.n_tau * first, second)


def _error(rough: Array, true: Array) -> Array:
    """The largest difference over lags, relative to the peak. Where there is none, 0."""
    peak, difference = abs(true).max(axis=1), abs(rough - true).max(axis=1)
    present = peak > 1e-12 * peak.max()
    return np.divide(difference, peak, out=np.zeros(peak.shape), where=present)
