"""The distribution of a few summaries given the parameters, learned by regression.

Each summary, in turn, is::

    t_j = mean_j(x) + sum over k < j of slope_jk(x) e_k + scale_j(x, earlier e) e_j,

where x are standardised coordinates and the e_j are independent. The mean is a polynomial of x, at
most quartic, the slopes are linear and ln(scale) is quadratic. Each is shrunk toward something
simpler. Each e_j follows Johnson's S_U: normal, skewed or heavy-tailed, as the simulations demand.
The method is ours: Ji & Dai have no such likelihood.
"""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Self

import numpy as np
from scipy import optimize

from ...common.types import Array, Indices
from .relevance_prior import term_sizes

_DEGREES = (2, 3, 4)
_PER_TERM = 5  # simulations, or a lower degree is taken
_DECAY = 0.25  # the size expected of a term, over that of a term one degree lower
_SLOPE_SIZE = 0.3  # the same for the slopes, against the linear terms
_SCALE_PENALTY = 20.0  # the prior precision of ln(variance)'s coefficients, before the decay
_SHARED = 0.25  # the same for the earlier scores' effect on ln(variance)
_LEAST_SCALE = 1e-6  # of a summary's own spread, so that a constant one has a density too
_MOST_LEVERAGE = 0.9  # a simulation that alone fixes a term has 1, and no left-out residual
_LEAST_SQUARE = 1e-4  # of the variance: a gamma distribution has no room for a residual of zero
_PASSES = 3  # between the mean and the scale, each of which needs the other
_OUTLIER = 3.0  # residuals beyond this many scales are down-weighted, and left to the tails


@dataclass(frozen=True)
class Johnson:
    """e, where skew + shape asinh((e - centre) / (shape width)) is standard normal."""

    centre: float
    width: float
    skew: float
    shape: float

    @classmethod
    def fit(cls, values: Array) -> Self:
        """By maximum likelihood, between very heavy tails and all but normal ones."""

        def loss(numbers: Array) -> float:
            return -float(cls(*numbers).normalise(values)[1].mean())

        bounds = [(-3, 3), (0.05, 3), (-3, 3), (0.4, 8)]
        return cls(*optimize.minimize(loss, [0.0, 0.9, 0.0, 2.5], bounds=bounds).x)

    def normalise(self, values: Array) -> tuple[Array, Array]:
        """The normal scores of `values`, and their log densities up to a constant."""
        reduced = (values - self.centre) / (self.shape * self.width)
        scores = self.skew + self.shape * np.arcsinh(reduced)
        return scores, -0.5 * (scores**2 + np.log1p(reduced**2)) - np.log(self.width)


@dataclass(frozen=True, eq=False)
class SummaryFit:
    """One summary's coefficients: `mean` for `_design`, and `log_scale` for `_scale_design`."""

    mean: Array
    log_scale: Array
    tails: Johnson


@dataclass(frozen=True, eq=False)
class Density:
    """p(summaries | inputs). The standardised coordinates are (inputs - `centre`) / `spread`."""

    centre: Array
    spread: Array
    powers: Indices
    summaries: tuple[SummaryFit, ...]

    @classmethod
    def fit(cls, inputs: Array, targets: Array, degree: int) -> Self:
        """Learn from (simulations, inputs) and (simulations, summaries). `degree` is the mean's."""
        centre, spread = inputs.mean(axis=0), inputs.std(axis=0)
        powers = _powers(inputs.shape[1], degree)
        terms = _terms((inputs - centre) / spread, powers)
        degrees = powers.sum(axis=1)
        summaries, scores = [], np.empty((len(inputs), 0))
        for target in targets.T:
            summary, score = _fit_summary(
                _design(terms, degrees, scores),
                _design_powers(powers, scores.shape[1]),
                _scale_design(terms, degrees, scores),
                target,
            )
            summaries.append(summary)
            scores = np.column_stack([scores, score])
        return cls(centre, spread, powers, tuple(summaries))

    def evaluate(self, inputs: Array, targets: Array) -> tuple[Array, Array]:
        """The normal scores of `targets` at each input, and ln p of each given those before it.

        Both are (inputs, summaries). `targets` has a row for each input, or one for them all.
        """
        terms = _terms((inputs - self.centre) / self.spread, self.powers)
        degrees = self.powers.sum(axis=1)
        scores, log_densities = np.empty((2, len(inputs), len(self.summaries)))
        for index, summary in enumerate(self.summaries):
            mean = _design(terms, degrees, scores[:, :index]) @ summary.mean
            log_scale = _scale_design(terms, degrees, scores[:, :index]) @ summary.log_scale
            reduced = (targets[..., index] - mean) * np.exp(-log_scale)
            scores[:, index], log_density = summary.tails.normalise(reduced)
            log_densities[:, index] = log_density - log_scale
        return scores, log_densities


def affordable_degree(simulations: int, size: int) -> int:
    """The highest degree in `size` inputs whose terms this many simulations can fit."""
    fitting = (n for n in _DEGREES if _PER_TERM * math.comb(size + n, n) <= simulations)
    return max(fitting, default=_DEGREES[0])


def _powers(size: int, degree: int) -> Indices:
    """The exponents of every product of `size` variables up to `degree`, lowest degrees first."""
    products = (p for n in range(degree + 1) for p in combinations_with_replacement(range(size), n))
    return np.array([[product.count(variable) for variable in range(size)] for product in products])


def _terms(x: Array, powers: Indices) -> Array:
    """Products of Hermite polynomials, each times its expected size."""
    degree = powers.max()
    hermite = np.polynomial.hermite_e.hermevander(x, degree)
    hermite *= _DECAY ** np.arange(degree + 1) / np.sqrt(np.cumprod([1, *range(1, degree + 1)]))
    return hermite[:, np.arange(x.shape[1]), powers].prod(axis=2)


def _design(terms: Array, degrees: Indices, earlier: Array) -> Array:
    """The polynomial terms, then each earlier summary's score times the linear terms."""
    slopes = earlier[:, :, None] * terms[:, None, degrees <= 1] * _DECAY * _SLOPE_SIZE
    return np.concatenate([terms, slopes.reshape(len(terms), -1)], axis=1)


def _design_powers(powers: Indices, earlier: int) -> Array:
    """The exponents of the coordinates, then of the `earlier` scores, in `_design`'s columns."""
    linear = powers[powers.sum(axis=1) <= 1]
    of_scores = np.vstack(
        [np.zeros((len(powers), earlier)), np.eye(earlier).repeat(len(linear), 0)]
    )
    return np.column_stack([np.vstack([powers, *[linear] * earlier]), of_scores])


def _scale_design(terms: Array, degrees: Indices, earlier: Array) -> Array:
    """The terms up to quadratic, then the earlier scores: one loud source moves many summaries."""
    held = earlier.clip(-_OUTLIER, _OUTLIER)
    return np.concatenate([terms[:, degrees <= 2], _SHARED * held, _SHARED * held**2 / 2], axis=1)


def _fit_summary(
    design: Array, powers: Array, scale_design: Array, target: Array
) -> tuple[SummaryFit, Array]:
    """One summary's coefficients, and the normal scores of its simulations.

    The mean is best fitted with each simulation weighted by 1 / scale^2, and the scale is fitted
    to the mean's residuals, so the two take turns. The first column of each design is a constant.
    """
    unit = target.std() or 1.0
    scale, reduced = np.ones(len(target)), np.zeros(len(target))
    for _ in range(_PASSES):
        # Huber's weights: past _OUTLIER scales a residual pulls no harder than it does there.
        weights = np.minimum(1, _OUTLIER / np.maximum(np.abs(reduced), 1)) / scale**2
        mean, residual = _fit_mean(design[:, 1:], powers[1:], target / unit, weights)
        log_scale, scale = _fit_scale(scale_design[:, 1:], residual, scale)
        reduced = residual / scale
    log_scale[0] += np.log(unit)
    tails = Johnson.fit(reduced)
    return SummaryFit(unit * mean, log_scale, tails), tails.normalise(reduced)[0]


def _fit_mean(design: Array, powers: Array, target: Array, weights: Array) -> tuple[Array, Array]:
    """A ridge fit's constant and coefficients, and each simulation's residual had it been left out.

    That residual is r / (1 - h) for a linear fit, where the leverage h is the weight of a target in
    its own prediction. It holds the fit's own error too, so few simulations widen the distribution.
    """
    from sklearn.linear_model import BayesianRidge  # slow to import

    weights = weights / weights.mean()  # scikit-learn takes their sum for the count
    sizes = term_sizes(design, target, weights, powers)
    sized = design * sizes
    ridge = BayesianRidge().fit(sized, target, sample_weight=weights)
    centred = sized - ridge.X_offset_
    of_terms = ridge.alpha_ * np.sum(centred @ ridge.sigma_ * centred, axis=1)
    leverage = weights * (of_terms + 1 / len(target))  # the second part is the constant's
    residual = (target - ridge.predict(sized)) / (1 - leverage.clip(max=_MOST_LEVERAGE))
    return np.append(ridge.intercept_, ridge.coef_ * sizes), residual


def _fit_scale(design: Array, residual: Array, previous: Array) -> tuple[Array, Array]:
    """The constant and coefficients of ln(scale), and the scale of each simulation.

    A squared normal residual has a gamma distribution whose mean is the variance, so a gamma
    regression of the squares gives ln(variance). The `previous` scales say which are outliers.
    """
    from sklearn.linear_model import GammaRegressor  # slow to import

    scale = np.maximum(previous * np.sqrt(np.mean((residual / previous) ** 2)), _LEAST_SCALE)
    squares = np.minimum(residual**2, (_OUTLIER * scale) ** 2) + _LEAST_SQUARE * scale**2
    gamma = GammaRegressor(alpha=_SCALE_PENALTY / len(residual), solver="newton-cholesky")
    variance = gamma.fit(design, squares).predict(design)
    return np.append(gamma.intercept_, gamma.coef_) / 2, np.sqrt(variance)
