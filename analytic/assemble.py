"""The mean and the covariance of the spectrum (Ji & Dai, Eqs. 14 and 16), and their derivatives.

With p_j the power of one source of population j, N_j its count, H = sum N_j p_j and n the noise
power with any background, the mean is H + n and the eight terms of the covariance are::

    |chi|^2 (H^2 - sum N_j p_j^2 + 2 n H + n^2)  +  sum N_j <H11 H22>_j  -  sum N_j p_j(1) p_j(2).

The two noise-only terms each hold n(1) n(2) as well, with opposite signs. With a TDI response, each
factor in the bracket is a matrix over the channels with its own chi: see `yearly_modulation`.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..common.errors import InputError, suggestion
from ..common.memory import require_memory
from ..common.tables import Displayed, Table
from ..common.types import Array
from ..model import TERMS, Background, Noise, Scenario
from ..model.arguments import public
from ..model.combinations import require_theory
from ..model.priors import Inference
from ..model.theory_options import term
from .covariance import Covariance, pixel_table
from .effects.yearly_modulation import mean_factor
from .population.sky_distribution import SkyDistribution
from .supported import require_in_scope
from .terms.four_point import FourPoint
from .terms.mean_spectrum import noise_power, source_power
from .terms.two_point import TwoPoint

DERIVATIVE_STEP = 1e-4
"""In ln(parameter), or in a slope. Central differences are then good to about 1e-6."""


@dataclass(frozen=True, eq=False)
class Moments(Displayed):
    """`mean` is (n_f, n_tau). `covariance` is over the flat index n_tau l + m."""

    mean: Array
    covariance: Covariance

    def headline(self) -> str:
        """The size of the spectrum."""
        return "Moments of a spectrum of {:,} x {} pixels".format(*self.mean.shape)

    def tables(self) -> list[Table]:
        """The mean and the variance of a few pixels, and the parts of the covariance."""
        return [pixel_table(self.mean, self.covariance), *self.covariance.tables()]


@public
def moments(
    scenario: Scenario,
    *,
    terms: Iterable[str] | None = None,
    without: Iterable[str] = (),
    populations: Iterable[str] | None = None,
) -> Moments:
    """The ensemble mean and covariance of the scenario's spectrum.

    Args:
        scenario: The grid, the noise and the populations.
        terms: The terms of the covariance to keep, of `chirpfield.model.TERMS`; by default all.
        without: Terms to leave out.
        populations: The names of the populations to keep; by default all. Cuts stay as they are
            with all of them. A background is always kept, as part of the noise.
    """
    names = _chosen_populations(scenario, populations)
    require_theory(scenario, names)
    fixed = scenario.with_fixed_cuts().populations
    chosen = {name: fixed[name] for name in names}
    setting = scenario._with({"populations": {}, "inference": Inference()})
    # One source's terms depend on neither its population's count nor the noise.
    silent = without_gaussian(setting)
    one_of = {name: population._with({"count": 1.0}) for name, population in chosen.items()}
    require_in_scope(silent, one_of)
    size = 32 * scenario.grid.size * (4 + len(chosen))
    require_memory(size, "the theory", "Narrow the band, or raise grid.f_step or grid.t_step.")
    weight = _term_weights(scenario, terms, without)

    noise = noise_power(setting)
    noise_mean = noise[::2, ::2] * mean_factor(setting, None)
    mean = np.zeros(noise_mean.shape)
    by_sky: dict[SkyDistribution | None, Array] = {}
    products: list[tuple[frozenset[SkyDistribution | None], Array]] = [
        (frozenset([None]), weight["noise_fourth"] * noise**2)
    ]
    four_point: dict[FourPoint, float] = {}
    rank_one = [(weight["noise_fourth"] - weight["noise_mean"], noise_mean.ravel())]
    line_pairs = []
    for name, population in chosen.items():
        count, power = population.count, source_power(silent, one_of[name])
        sky = SkyDistribution.of(silent, one_of[name], 2) if scenario.detector.tdi else None
        own_mean = power[::2, ::2] * mean_factor(setting, sky)
        mean += count * own_mean
        by_sky[sky] = by_sky.get(sky, 0.0) + count * power
        if not population.flows:  # a flow's count is Poisson, which makes up for these two
            products.append((frozenset([sky]), -weight["confusion_self"] * count * power**2))
            rank_one.append((-weight["mean_self"] * count, own_mean.ravel()))
        if weight["four_point"]:
            key = FourPoint(silent, one_of[name])
            four_point[key] = four_point.get(key, 0.0) + weight["four_point"] * count
            if key.between_lines:
                level = (
                    scenario.noise.unscaled.as_seen_by(scenario.detector),
                    population.rough_count,
                )
                line_pairs.append((weight["four_point"] * count, key.between_lines, level))
    crossed = weight["noise_source"] + weight["source_noise"]
    for sky, power in by_sky.items():
        products.append((frozenset([sky, None]), crossed * noise * power))
        for other, other_power in by_sky.items():
            products.append((frozenset([sky, other]), weight["confusion"] * power * other_power))

    mean += noise_mean
    rank_one = [(factor, vector) for factor, vector in rank_one if factor]
    two_point = TwoPoint.of(setting, products)
    parts = two_point, four_point, tuple(rank_one), tuple(line_pairs)
    return Moments(mean, Covariance(setting, mean.min(axis=1), *parts))


def without_gaussian(scenario: Scenario) -> Scenario:
    """The scenario with neither noise nor a background."""
    return scenario._with({"noise": Noise(curve="none"), "background": Background()})


def gaussian_means(scenario: Scenario) -> tuple[Array, Array]:
    """The mean spectrum of the instrument's noise, and that of the background."""
    setting = scenario._with({"populations": {}})
    alone = {"background": Background()}, {"noise": Noise(curve="none")}
    noise, background = (moments(setting._with(changes)).mean for changes in alone)
    return noise, background


@public
def derivatives(scenario: Scenario, step: float = DERIVATIVE_STEP) -> list[Moments]:
    """The derivatives of the moments by each free parameter, as Eq. (22) of Ji & Dai needs them.

    They are by ln(parameter), or by a slope itself: see `Scenario.to_coordinates`.

    Args:
        scenario: The point at which they are taken, and the free parameters.
        step: Of the central differences, in those coordinates.
    """
    found = []
    for index, parameter in enumerate(scenario.parameters):
        above, below = (moments(_moved(scenario, index, sign * step)) for sign in (1, -1))
        # With sinh, the difference is exact for a term that is proportional to the parameter.
        rate = 1 / (2 * (math.sinh(step) if parameter.logarithmic else step))
        covariance = rate * (above.covariance - below.covariance)
        found.append(Moments(rate * (above.mean - below.mean), covariance))
    return found


def _moved(scenario: Scenario, index: int, step: float) -> Scenario:
    """One parameter moved. The others keep every bit, so that their terms cancel exactly."""
    values = scenario.fiducial
    if scenario.parameters[index].logarithmic:
        values[index] *= math.exp(step)
    else:
        values[index] += step
    return scenario.at(values)


def _names(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _term_weights(
    scenario: Scenario, terms: Iterable[str] | None, without: Iterable[str]
) -> dict[str, float]:
    kept = set(map(term, _names(TERMS if terms is None else terms))) - set(
        map(term, _names(without))
    )
    return {name: scenario.theory.scale.get(name, 1.0) * (name in kept) for name in TERMS}


def _chosen_populations(scenario: Scenario, names: Iterable[str] | None) -> list[str]:
    names = list(scenario.populations) if names is None else _names(names)
    for name in names:
        if name not in scenario.populations:
            hint = suggestion(name, scenario.populations)
            raise InputError(f"The scenario has no population {name!r}. {hint}")
    return [name for name in names if scenario.populations[name].count]
