"""The mean spectrum in closed form, and its total power, which the data fix best of all."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaincc

from ...analytic import moments
from ...analytic.assemble import gaussian_means
from ...common.errors import InputError
from ...common.types import Array, Indices
from ...model import Scenario
from ...model.background import BACKGROUND
from .amplitude_moments import log_density_change, present

CLIP = 6.0
"""Pixels are clipped at this many times their mean, which one exponential pixel in 400 passes."""

_SEARCH = 30.0  # the data's power is sought within this many e-folds of the scenario's
_BANDS = 16  # of frequency, in which a change of slope is summed
_MOST_CELLS = 256
_WHOLE_NOISE = "noise.scale"


@dataclass(frozen=True, eq=False)
class PowerModel:
    """The mean spectrum of Eq. (14), as `fixed` + a `scalable`. The scenario has the amount a = 1.

    The *total power* is a + `floor`. Its logarithm is ln a for loud sources, and stays finite and
    nearly normal for sources that are lost in the noise.

    Attributes:
        scenario: The scenario.
        fixed: The mean spectrum of the noise that is known.
        parts: That of each population and of any background by its name, and of each part of the
            noise that is free by the name of its scale.
    """

    scenario: Scenario
    fixed: Array
    parts: dict[str, Array]

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        noise = moments(scenario, populations=[]).mean
        parts = {
            name: moments(scenario, populations=[name]).mean - noise for name in present(scenario)
        }
        if scenario.background.omega:
            noise, parts[BACKGROUND] = gaussian_means(scenario)
        fixed, free_noise = _split_noise(scenario, noise)
        model = cls(scenario, fixed, parts | free_noise)
        if not (model.scalable > 0).any():
            raise InputError(
                "No population has any power in the band, so there is nothing to infer. "
                "Raise a population's count, lower its nu_min, or add a background."
            )
        if not (model.fiducial > 0).all():
            raise InputError(
                "Some pixels hold neither sources nor noise, so no likelihood is finite there. "
                "Raise grid.f_min to the populations' nu_min, or choose a noise.curve."
            )
        return model

    @cached_property
    def scalable(self) -> Array:
        """The sum of the parts."""
        return sum(self.parts.values(), np.zeros_like(self.fixed))

    @cached_property
    def fiducial(self) -> Array:
        """The mean spectrum at the scenario's own values."""
        return self.fixed + self.scalable

    @cached_property
    def floor(self) -> float:
        """Half of the smallest ratio of `fixed` to `scalable`."""
        return 0.5 / float(np.max(self.scalable / self.fixed)) if self.fixed.all() else 0.0

    @cached_property
    def shares(self) -> dict[str, float]:
        """Each part's share of a, weighted as the data measure it."""
        return {name: float(rows.sum()) for name, rows in self._row_shares.items()}

    @cached_property
    def factors(self) -> dict[str, str]:
        """For each part that has one, the free parameter that scales it and no other part."""
        free, scales = self.scenario.free, [name for name in self.parts if name in self._scales]
        amounts = {each.owner: each.name for each in self.scenario.parameters if each.amount}
        counts = {name: amounts[name] for name in self.parts if name in amounts}
        alone = _WHOLE_NOISE not in free or scales == [_WHOLE_NOISE]
        return counts | {name: name for name in scales if alone}

    @cached_property
    def cells(self) -> tuple[Indices, Array]:
        """Some hundred pixels that stand for all, and for how many each does."""
        counts = np.bincount(self.cell_labels)
        middles = np.argsort(self.cell_labels, kind="stable")[counts.cumsum() - 1 - counts // 2]
        return middles, counts.astype(float)

    @cached_property
    def cell_labels(self) -> Indices:
        """Which of the `cells` stands for each pixel.

        `predicted` / `fiducial` depends on a pixel only through the parts' shares in it, and its
        frequency if a slope is free. A cell holds the pixels that agree in these.
        """
        grid = self.scenario.grid
        features = [(part / self.fiducial).ravel() for part in self.parts.values()]
        if any(parameter.reshapes for parameter in self.scenario.parameters):
            features.append(np.log(grid.frequencies / grid.f_min).repeat(grid.n_tau) / 2)
        for steps in 2 ** np.arange(10, -1, -0.5):
            labels = np.zeros(grid.size, int)
            for feature in features:
                both = labels + grid.size * np.rint(steps * feature).astype(int)
                _, labels, counts = np.unique(both, return_inverse=True, return_counts=True)
            if len(counts) <= _MOST_CELLS:
                break
        return labels

    def predicted(self, parameters: Array, pixels: Indices | slice = slice(None)) -> Array:
        """The mean at these flat `pixels`, as (..., pixels), for parameters (..., parameters)."""
        frequencies = self._frequencies[pixels]
        return self.fixed.ravel()[pixels] + sum(
            part.ravel()[pixels] * np.exp(self._log_change(name, parameters, frequencies))
            for name, part in self.parts.items()
        )

    def strength(self, name: str, parameters: Array) -> Array:
        """A part's share of a at these parameters, over its share in the scenario."""
        frequencies, weights = self._bands[name]
        return np.exp(self._log_change(name, parameters, frequencies)) @ weights

    def log_amount(self, parameters: Array) -> Array:
        """ln a, for free parameters of shape (..., parameters)."""
        each = (share * self.strength(name, parameters) for name, share in self.shares.items())
        return np.log(sum(each))

    def log_total(self, parameters: Array) -> Array:
        """The ln(total power) that these parameters predict."""
        return np.log(np.exp(self.log_amount(parameters)) + self.floor)

    def mean(self, log_total: float) -> Array:
        """The mean spectrum at this ln(total power)."""
        return self.fixed + (np.exp(log_total) - self.floor) * self.scalable

    def excess(self, power: Array, mean: Array) -> Array:
        """Pixels over `mean`, clipped so that no one source dominates, less their expectation.

        It is zero at masked pixels, which are NaN, so that they take no part in any fit.
        """
        return np.where(np.isnan(power), 0.0, np.minimum(power / mean, CLIP) - self._clipped_mean)

    def fit(self, power: Array) -> float:
        """ln(total power) of data, which are refused if none explains them."""
        log_total = self.nearest(power)
        if abs(log_total) == _SEARCH:
            raise InputError(
                "No amount of the scenario's sources explains the data's power, so no likelihood "
                "is finite. Check that the data are strain, and that the noise curve is theirs."
            )
        return log_total

    def nearest(self, power: Array) -> float:
        """The exponential likelihood's estimate of ln(total power), with pixels clipped.

        A spectrum that nothing fits, such as that of an empty realisation, gets the search's end.
        """

        def excess(log_total: float) -> float:
            mean = self.mean(log_total)
            return float(np.average(self.excess(power, mean), weights=self.scalable / mean))

        if not excess(-_SEARCH) > 0:
            return -_SEARCH
        if not excess(_SEARCH) < 0:
            return _SEARCH
        return brentq(excess, -_SEARCH, _SEARCH, xtol=1e-7)

    def _log_change(self, name: str, parameters: Array, frequencies: Array) -> Array:
        """ln of a part over its value in the scenario, to broadcast as (..., frequencies)."""
        if name in self.scenario.populations:
            return log_density_change(self.scenario, name, parameters, 1, frequencies)
        if name == BACKGROUND:
            return _log_background_change(self.scenario, parameters, frequencies)
        scales = (self._scales[each] for each in {name, _WHOLE_NOISE} & set(self._scales))
        return np.asarray(sum(np.log(parameters[..., [index]] / own) for index, own in scales))

    @cached_property
    def _frequencies(self) -> Array:
        """Of each pixel."""
        return self.scenario.grid.frequencies.repeat(self.scenario.grid.n_tau)

    @cached_property
    def _clipped_mean(self) -> float:
        """<min(z, CLIP)> for a pixel of unit mean. The sum of k channels is Gamma(k) / k."""
        k = len(self.scenario.detector.channels)
        return float(1 - gammaincc(k + 1, k * CLIP) + CLIP * gammaincc(k, k * CLIP))

    @cached_property
    def _scales(self) -> dict[str, tuple[int, float]]:
        """The place and the scenario's value of each free scale of the noise."""
        free = enumerate(zip(self.scenario.parameters, self.scenario.fiducial, strict=True))
        return {each.name: (index, value) for index, (each, value) in free if each.owner is None}

    @cached_property
    def _row_shares(self) -> dict[str, Array]:
        weight = self.scalable / self.fiducial**2
        weight /= np.vdot(weight, self.scalable)
        return {name: (weight * part).sum(axis=1) for name, part in self.parts.items()}

    @cached_property
    def _bands(self) -> dict[str, tuple[Array, Array]]:
        """For each part, frequencies and weights that sum its share. Only a slope needs many."""
        frequencies, found = self.scenario.grid.frequencies, {}
        for name, rows in self._row_shares.items():
            reshaped = any(
                each.reshapes and each.owner == name for each in self.scenario.parameters
            )
            count = min(_BANDS, len(rows)) if reshaped else 1
            starts = np.linspace(0, len(rows), count, endpoint=False).astype(int)
            rows = np.maximum(rows, np.finfo(float).eps * rows.max() or 1.0)
            weights = np.add.reduceat(rows, starts)
            centres = np.exp(np.add.reduceat(rows * np.log(frequencies), starts) / weights)
            found[name] = centres, weights / weights.sum()
        return found


def _log_background_change(scenario: Scenario, parameters: Array, frequencies: Array) -> Array:
    """ln of the background's Omega over the scenario's, to broadcast as (..., frequencies)."""
    steps = scenario.to_coordinates(parameters) - scenario.to_coordinates(scenario.fiducial)
    change = np.zeros((*parameters.shape[:-1], 1))
    for index, parameter in enumerate(scenario.parameters):
        if parameter.owner == BACKGROUND:
            lever = 1.0 if parameter.amount else np.log(frequencies / scenario.background.f_ref)
            change = change + steps[..., [index]] * lever
    return change


def _split_noise(scenario: Scenario, noise: Array) -> tuple[Array, dict[str, Array]]:
    """The known noise, and the part that each free scale multiplies: the mean is linear in each."""
    parts = {}
    for index, parameter in enumerate(scenario.parameters):
        if parameter.owner is None and parameter.name != _WHOLE_NOISE:
            doubled = scenario.fiducial
            doubled[index] *= 2
            parts[parameter.name] = gaussian_means(scenario.at(doubled))[0] - noise
    rest = noise - sum(parts.values()) if len(parts) < 2 else np.zeros_like(noise)
    if _WHOLE_NOISE in scenario.free and rest.any():
        return np.zeros_like(noise), parts | {_WHOLE_NOISE: rest}
    return rest, parts
