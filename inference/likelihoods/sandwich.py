"""The sandwich likelihood: the Gaussian one, stretched to the true scatter of its estimates.

Chandler & Bate's (2007) curvature adjustment stretches ln L about its peak until its covariance is
the H^-1 J H^-1 of `forecast/sandwich_errors.py`.

J exceeds H most along the amplitudes c of the mean's shapes (`emulation/data_sets.py`). Where there
are several, as with a free slope, the posterior is a curved valley of constant c, and a linear
stretch of the points y would leave it. So c is stretched in its own right. This is ours. With
G = dc / dy at the anchor, A the stretch, and S the prior's spread, the step from the peak is::

    d = (G^T G + S^-2)^-1 [G^T (c - c0) + S^-2 (y - y0)],

which is read off c where c measures it, and off y elsewhere. Then ln L is taken at::

    y' = y + (A - 1) d,    c' = c0 + G A d + b (c - c0 - G d),

where b is A's factor on the best measured c. c0 is the best c at the peak y0, even if the prior
keeps the posterior from it. Where c is linear in y, this is Chandler & Bate's y0 + A (y - y0).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import linalg, optimize, stats

from ...common.types import Array, Mask
from ...sim.ensemble.runner import Stage
from ..forecast.sandwich_errors import Scatter
from ..forecast.score import Score
from ..mcmc.walkers import ONE_AT_A_TIME, LogDensity, anneal, log_posterior
from ..parametrisation.coordinates import Coordinates
from ..simulations import Simulator

if TYPE_CHECKING:  # the Gaussian process is slow to import
    from ..emulation.emulator import Emulator

ANCHORS = 9
"""J changes across the prior, so a posterior uses the nearest of this many fixed places."""

_PEAK_DRAWS = 64
_FARTHEST = 2.0  # prior spreads from y to y'. Only points far outside the posterior go further


def anchors(coordinates: Coordinates) -> Array:
    """The scenario's values, and others spread over the middle two thirds of the prior."""
    cube = stats.qmc.Sobol(len(coordinates.priors), scramble=False).random(ANCHORS - 1)
    spread = coordinates.quantiles(0.5 + 0.75 * (cube + 0.5 / len(cube) - 0.5))
    return np.vstack([coordinates.power.scenario.fiducial, spread])


def nearest_anchor(coordinates: Coordinates, point: Array) -> int:
    """The index of the anchor nearest to `point`, in units of the prior's spread."""
    offsets = coordinates.to_points(anchors(coordinates)) - point
    return int(np.linalg.norm(offsets / coordinates.flattened.spread, axis=1).argmin())


def scatter_at(
    coordinates: Coordinates, simulator: Simulator, count: int, mask: Mask | None, anchor: int
) -> Scatter:
    """The scatter at one anchor, with respect to the coordinates instead of ln(parameters)."""
    parameters = anchors(coordinates)[anchor]
    scenario = coordinates.power.scenario.at(parameters)
    stage = Stage(
        f"Measuring the score's scatter at anchor {anchor + 1}",
        f"Simulating to calibrate the likelihood's width (point {anchor + 1} of {ANCHORS})",
    )
    score = Score(scenario, mask)
    scores = simulator(stage, [scenario] * count, score)
    jacobian = coordinates.jacobian(coordinates.to_points(parameters))
    return Scatter(jacobian @ score.curvature() @ jacobian.T, scores @ jacobian.T)


@dataclass(frozen=True)
class OnDemand(Sequence[Scatter]):
    """The scatter `at` each anchor, measured only when it is asked for."""

    at: Callable[[int], Scatter]

    def __len__(self) -> int:
        return ANCHORS

    def __getitem__(self, anchor: Any) -> Any:
        return self.at(range(ANCHORS)[anchor])


@dataclass(frozen=True, eq=False)
class Stretched:
    """The sandwich ln L of the emulator's data set `index`.

    Attributes:
        peak: y0 and c0, side by side.
        matrix: Takes (y - y0, c - c0) to (y' - y, c' - c).
        scatter: The one behind the matrix.
        exact: If given, the Gaussian ln L at y'. The emulator then adds only the change to c'.
    """

    emulator: "Emulator"
    index: int
    peak: Array
    matrix: Array
    scatter: Scatter
    exact: LogDensity | None = None

    def __call__(self, points: Array) -> Array:
        own = np.hstack([points, self.emulator.amplitudes(points, self.index)])
        moved, amplitudes = np.hsplit(own + (own - self.peak) @ self.matrix.T, [points.shape[1]])
        reach = _FARTHEST * self.emulator.data.coordinates.spread
        moved = moved.clip(points - reach, points + reach)
        values = self.emulator.at(moved, amplitudes, self.index)
        if self.exact is None:
            return values
        return self.exact(moved) + values - self.emulator(moved, self.index)


def stretched(
    emulator: "Emulator", index: int, scatter_at: Callable[[int], Scatter], rng: np.random.Generator
) -> Stretched:
    """The sandwich likelihood, with the scatter of the anchor that is nearest to its peak."""
    data, coordinates = emulator.data, emulator.data.coordinates
    flat = coordinates.flattened
    with ONE_AT_A_TIME:
        peak, spread = _peak(flat, partial(emulator, index=index), rng), flat.spread
    anchor = nearest_anchor(coordinates, peak)
    scatter = scatter_at(anchor)
    matrix = shifts(stretch(scatter, spread), data.slopes(anchors(coordinates)[anchor]), spread)
    best = data.peak(emulator.series(peak[None], index)[0])
    return Stretched(emulator, index, np.append(peak, best), matrix, scatter)


def shifts(plain: Array, slopes: Array, spread: Array) -> Array:
    """`Stretched.matrix`, from the stretch A, the `slopes` G and the prior's `spread` S."""
    size, prior = len(plain), np.diag(spread**-2)
    step = np.linalg.solve(slopes.T @ slopes + prior, np.hstack([prior, slopes.T]))
    shrink = np.linalg.norm(slopes @ plain * spread) / np.linalg.norm(slopes * spread)
    of_amplitudes = (slopes @ plain - shrink * slopes) @ step
    of_amplitudes[:, size:] += (shrink - 1) * np.eye(len(slopes))
    return np.vstack([(plain - np.eye(size)) @ step, of_amplitudes])


def _peak(coordinates: Coordinates, gaussian: LogDensity, rng: np.random.Generator) -> Array:
    """The point at which the Gaussian posterior is greatest."""
    size = len(coordinates.priors)
    draws = anneal(coordinates, gaussian, _PEAK_DRAWS, rng)
    start = draws[gaussian(draws).argmax()]
    widths = np.copysign(draws.std(axis=0), draws.mean(axis=0) - start)  # away from any edge
    density = log_posterior(coordinates, gaussian)
    simplex = np.vstack([np.zeros(size), 0.3 * np.eye(size)])
    with np.errstate(invalid="ignore"):  # two vertices may both be outside the prior
        best = optimize.minimize(
            lambda x: -density((start + widths * x)[None])[0],
            np.zeros(size),
            method="Nelder-Mead",
            options={"initial_simplex": simplex, "xatol": 0.02, "fatol": 1e-3},
        )
    return start + widths * best.x


def stretch(scatter: Scatter, spread: Array) -> Array:
    """The matrix A with A^T H A = H J^-1 H. The adjusted ln L(y) is ln L(peak + A (y - peak)).

    The prior's precision, 1 / `spread`^2, is added to both H and J, so that A leaves alone any
    direction of which the data say nothing.
    """
    prior = np.diag(spread**-2)
    ratios, vectors = linalg.eigh(scatter.variance + prior, scatter.curvature + prior)
    return vectors / np.sqrt(ratios) @ np.linalg.inv(vectors)
