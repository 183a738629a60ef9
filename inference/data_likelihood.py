"""The likelihood of one data set, as our sampler takes it and as a user's own does."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..analytic import SharedBases, moments
from ..common.tables import Displayed
from ..common.types import Array, Progress
from ..model import Spectrum
from ..model.parameters import si_parameters
from .factorisations import has_fixed_tracks, side_by_side
from .forecast.sandwich_errors import Scatter
from .forecast.score import Score
from .influence import Change
from .likelihoods.gaussian import Likelihood
from .likelihoods.sandwich import ANCHORS, Stretched, anchors, nearest_anchor, stretch
from .mcmc.walkers import LogDensity
from .parametrisation.coordinates import Coordinates

_STEP = 0.1  # of a posterior's width: small enough to stay where the theory holds
_SPAN = 0.7
"""Shared bases span this much of the way to a posterior's extreme draws. More raises their rank,
and less makes more zones need fresh ones: this leaves one zone in twenty."""


@dataclass(frozen=True, eq=False)
class DataLikelihood:
    """ln L at points, and what was found in making it.

    Attributes:
        emulated: ln L, in the form that is quick to evaluate.
        emulator_error: Its rms error, if it stands in for an exact one.
        evaluations: The exact evaluations behind it.
        warnings: What a user should know of it.
        doubts: Why a posterior from it must not pass.
        doubts_at: Further such reasons, given that posterior's points.
        change: What other spectra, which differ from the data in a few pixels, add to ln L.
        rough_change: The same from work that many data sets share, if it is one of many.
        training: A few numbers that tell the simulations behind it from any others.
    """

    emulated: LogDensity
    emulator_error: float | None = None
    evaluations: int = 0
    warnings: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    doubts_at: Callable[[Array], tuple[str, ...]] = lambda points: ()
    change: Change | None = None
    rough_change: Change | None = None
    training: tuple[float, ...] = ()

    def with_exact(self, exact: LogDensity) -> LogDensity:
        """ln L with `exact` in the emulator's place."""
        if isinstance(self.emulated, Stretched):
            return replace(self.emulated, exact=exact)
        return exact


def covariance_change(
    coordinates: Coordinates,
    scatter: Scatter | None,
    spectrum: Spectrum,
    others: Sequence[Spectrum],
    points: Array,
) -> Array:
    """ln L of the `others` less that of `spectrum`, at a posterior's `points`, up to a constant.

    They differ in a few pixels, so the difference is linear across the posterior, with a slope g.
    That moves the Gaussian likelihood's peak by H^-1 g, and the sandwich's with it. The sandwich's
    curvature is H J^-1 H, so its own slope is H J^-1 g: the square of its stretch times g.
    """
    widths = points.std(axis=0)
    centre = points[np.linalg.norm((points - points.mean(axis=0)) / widths, axis=1).argmin()]
    likelihood = Likelihood(coordinates.power.scenario, [spectrum, *others])
    nodes = coordinates.to_parameters(np.vstack([centre, centre + _STEP * np.diag(widths)]))
    values = np.array(list(side_by_side(spectrum.grid, likelihood, nodes)))
    differences = values[:, 1:] - values[:, :1]
    slopes = (differences[1:] - differences[0]).T / (_STEP * widths)
    return _stretched_slopes(coordinates, scatter, slopes) @ (points - centre).T


def anchor_change(
    coordinates: Coordinates,
    scatter: Scatter | None,
    spectrum: Spectrum,
    others: Sequence[Spectrum],
    points: Array,
) -> Array:
    """`covariance_change`, roughly: from the score at the nearest anchor, which is made once.

    The data are scaled to the anchor's mean spectrum, and their masked pixels are set to it.
    """
    model, centre = coordinates.power, points[len(points) // 2]
    anchor = nearest_anchor(coordinates, points.mean(axis=0))
    place, score = anchors(coordinates)[anchor], _anchor_score(coordinates, anchor)
    own, there = model.predicted(np.array([coordinates.to_parameters(centre), place]))
    ratios = np.array([each.power.ravel() / own for each in (spectrum, *others)])
    scores = score((np.nan_to_num(ratios, nan=1.0) * there).reshape(-1, *spectrum.grid.shape))
    slopes = (scores[1:] - scores[0]) @ coordinates.jacobian(coordinates.to_points(place)).T
    return _stretched_slopes(coordinates, scatter, slopes) @ (points - centre).T


@lru_cache(maxsize=ANCHORS)
def _anchor_score(coordinates: Coordinates, anchor: int) -> Score:
    return Score(coordinates.power.scenario.at(anchors(coordinates)[anchor]))


def _stretched_slopes(coordinates: Coordinates, scatter: Scatter | None, slopes: Array) -> Array:
    if scatter is None:
        return slopes
    return slopes @ np.linalg.matrix_power(stretch(scatter, coordinates.flattened.spread), 2)


class ExactLikelihood:
    """The exact Gaussian ln L at points, which counts and reports its evaluations.

    The solver's bases are made once, for the middle of the `rough` draws and toward their extremes.
    """

    def __init__(
        self, coordinates: Coordinates, spectrum: Spectrum, rough: Array, progress: Progress | None
    ) -> None:
        scenario = coordinates.power.scenario
        middle = np.linalg.norm((rough - rough.mean(axis=0)) / rough.std(axis=0), axis=1).argmin()
        extremes = rough[[middle, *rough.argmin(axis=0), *rough.argmax(axis=0)]]
        spanning = rough[middle] + _SPAN * (extremes - rough[middle])
        models = map(scenario.at, coordinates.to_parameters(spanning))
        covariances = (moments(model).covariance for model in models)
        bases = None if has_fixed_tracks(scenario) else SharedBases(covariances)
        self._likelihood = Likelihood(scenario, spectrum, bases=bases)
        self._coordinates = coordinates
        self._progress = progress
        self.count = 0

    def __call__(self, points: Array) -> Array:
        values, grid = np.empty(len(points)), self._likelihood.scenario.grid
        parameters = self._coordinates.to_parameters(points)
        for index, value in enumerate(side_by_side(grid, self._likelihood, parameters)):
            values[index] = value
            self.count += 1
            if self._progress is not None:
                self._progress("Evaluating the exact likelihood", self.count, 0)
        return values


class LogLikelihood(Displayed):
    """ln L of one data set, up to a constant. `TrainedLikelihood.given` makes one.

    It is -inf outside the priors that it was trained on, and holds no prior itself. It can be
    pickled, for a sampler's pool.
    """

    def __init__(self, coordinates: Coordinates, at_points: LogDensity, name: str) -> None:
        self._coordinates, self._at_points, self._name = coordinates, at_points, name

    @property
    def names(self) -> tuple[str, ...]:
        """The free parameters, in order."""
        return self._coordinates.power.scenario.free

    def __call__(self, parameters: Any) -> Any:
        """ln L at one set of parameters, or at each row of an array of them.

        Args:
            parameters: Values in the order of `names`, or a mapping from those names. Each is a
                number in SI units or an astropy quantity.
        """
        rows = isinstance(parameters, np.ndarray) and parameters.ndim == 2
        sets = parameters if rows else [parameters]
        values = np.reshape(
            [si_parameters(self.names, each) for each in sets], (-1, len(self.names))
        )
        with np.errstate(all="ignore"):
            inside = np.isfinite(self._coordinates.log_prior(values))
        found = np.full(len(values), -np.inf)
        if inside.any():
            found[inside] = self._at_points(self._coordinates.to_points(values[inside]))
        return found if rows else float(found[0])

    def headline(self) -> str:
        """What it takes."""
        return f"ln L({', '.join(self.names)}), by the {self._name} likelihood"
