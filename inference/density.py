"""The law of a few summaries given the parameters, learned by regression.

Each summary, in turn, is

    t_j = mean_j(x) + sum over k < j of slope_jk(x) e_k + scale_j(x, earlier e) e_j,

where x are standardised coordinates and the e_j are independent. The mean is a quartic polynomial
of x, the slopes are linear and ln(scale) is quadratic, each shrunk toward something simpler. The
law of e_j is Johnson's S_U, which is normal, skewed or heavy-tailed as the simulations demand.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Self

import numpy as np
from scipy import optimize

from ..model.types import Array, Indices

_DEGREE = 4
_DECAY = 0.25  # the size expected of a term, over that of a term one degree lower
_SLOPE_SIZE = 0.3  # the same for the slopes, against the linear terms
_SCALE_PENALTY = 20.0  # the prior precision of ln(variance)'s coefficients, before the decay
_SHARED = 0.25  # the same for the earlier scores' effect on ln(variance)
_PASSES = 3  # between the mean and the scale, each of which needs the other
_OUTLIER = 3.0  # residuals beyond this many scales are down-weighted, and left to the tails


@dataclass(frozen=True)
class Johnson:
    """The law of e, where skew + shape asinh((e - centre) / (shape width)) is standard normal."""

    centre: float
    width: float
    skew: float
    shape: float

    @classmethod
    def fit(cls, values: Array) -> Self:
        """By maximum likelihood, between very heavy tails and a law that is all but normal."""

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
class _Summary:
    """One summary's coefficients: `mean` for `_design`, and `log_scale` for `_scale_design`."""

    mean: Array
    log_scale: Array
    law: Johnson


@dataclass(frozen=True, eq=False)
class Density:
    """p(summaries | inputs). The inputs are whitened by (inputs - `centre`) @ `whitening`."""

    centre: Array
    whitening: Array
    powers: Indices
    summaries: tuple[_Summary, ...]

    @classmethod
    def fit(cls, inputs: Array, targets: Array) -> Self:
        """Learn from (simulations, inputs) and (simulations, summaries)."""
        centre = inputs.mean(axis=0)
        values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(inputs, rowvar=False)))
        whitening = vectors / np.sqrt(values) @ vectors.T
        powers = _powers(inputs.shape[1])
        terms = _terms((inputs - centre) @ whitening, powers)
        degrees = powers.sum(axis=1)
        summaries, scores = [], np.empty((len(inputs), 0))
        for target in targets.T:
            summary, score = _fit_summary(
                _design(terms, degrees, scores), _scale_design(terms, degrees, scores), target
            )
            summaries.append(summary)
            scores = np.column_stack([scores, score])
        return cls(centre, whitening, powers, tuple(summaries))

    def evaluate(self, inputs: Array, targets: Array) -> tuple[Array, Array]:
        """The normal scores (n, summaries) of each row of `targets` at its input, and ln p (n,)."""
        terms = _terms((inputs - self.centre) @ self.whitening, self.powers)
        degrees = self.powers.sum(axis=1)
        scores = np.empty((len(inputs), len(self.summaries)))
        total = np.zeros(len(inputs))
        for index, summary in enumerate(self.summaries):
            mean = _design(terms, degrees, scores[:, :index]) @ summary.mean
            log_scale = _scale_design(terms, degrees, scores[:, :index]) @ summary.log_scale
            reduced = (targets[..., index] - mean) * np.exp(-log_scale)
            scores[:, index], log_density = summary.law.normalise(reduced)
            total += log_density - log_scale
        return scores, total


def _powers(size: int) -> Indices:
    """The exponents of every product of `size` variables up to _DEGREE, lowest degrees first."""
    products = (
        p for n in range(_DEGREE + 1) for p in combinations_with_replacement(range(size), n)
    )
    return np.array([[product.count(variable) for variable in range(size)] for product in products])


def _terms(x: Array, powers: Indices) -> Array:
    """Products of Hermite polynomials, each times its expected size."""
    hermite = np.polynomial.hermite_e.hermevander(x, _DEGREE)
    hermite *= _DECAY ** np.arange(_DEGREE + 1) / np.sqrt(np.cumprod([1, *range(1, _DEGREE + 1)]))
    return hermite[:, np.arange(x.shape[1]), powers].prod(axis=2)


def _design(terms: Array, degrees: Indices, earlier: Array) -> Array:
    """The polynomial terms, then each earlier summary's score times the linear terms."""
    slopes = earlier[:, :, None] * terms[:, None, degrees <= 1] * _DECAY * _SLOPE_SIZE
    return np.concatenate([terms, slopes.reshape(len(terms), -1)], axis=1)


def _scale_design(terms: Array, degrees: Indices, earlier: Array) -> Array:
    """The terms up to quadratic, then the earlier scores: one loud source moves many summaries."""
    held = earlier.clip(-_OUTLIER, _OUTLIER)
    return np.concatenate([terms[:, degrees <= 2], _SHARED * held, _SHARED * held**2 / 2], axis=1)


def _fit_summary(design: Array, scale_design: Array, target: Array) -> tuple[_Summary, Array]:
    """Alternate between a weighted ridge fit of the mean and a gamma fit of the variance."""
    from sklearn.linear_model import BayesianRidge, GammaRegressor  # slow to import

    count, unit = len(target), target.std()
    scale, reduced = np.ones(count), np.zeros(count)
    for _ in range(_PASSES):
        weights = np.minimum(1, _OUTLIER / np.maximum(np.abs(reduced), 1)) / scale**2
        ridge = BayesianRidge().fit(design[:, 1:], target / unit, sample_weight=weights)
        centred = design[:, 1:] - ridge.X_offset_
        leverage = weights * (
            ridge.alpha_ * np.sum(centred @ ridge.sigma_ * centred, axis=1) + 1 / weights.sum()
        )
        # Left-out residuals hold the fit's own error too, so few simulations widen the law.
        residual = (target / unit - ridge.predict(design[:, 1:])) / (1 - leverage.clip(max=0.9))
        scale = scale * np.sqrt(np.mean((residual / scale) ** 2))
        squares = np.minimum(residual**2, (_OUTLIER * scale) ** 2) + 1e-4 * scale**2
        gamma = GammaRegressor(alpha=_SCALE_PENALTY / count, solver="newton-cholesky")
        scale = np.sqrt(gamma.fit(scale_design[:, 1:], squares).predict(scale_design[:, 1:]))
        reduced = residual / scale
    law = Johnson.fit(reduced)
    mean = unit * np.append(ridge.intercept_, ridge.coef_)
    log_scale = np.append(gamma.intercept_ / 2 + np.log(unit), gamma.coef_ / 2)
    return _Summary(mean, log_scale, law), law.normalise(reduced)[0]
