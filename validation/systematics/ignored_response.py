"""How an analyst who ignored the constellation's motion would treat the summed power of A and E.

They would divide out the sky-averaged response, and use the paper's model with the noise that is
then left. Two channels halve the two-point terms. Both see the same sources, so the tracks stay.
"""

import math

from ...analytic import moments
from ...analytic.effects.envelope import transfer
from ...analytic.effects.yearly_modulation import mean_factor
from ...analytic.population.sky_distribution import SkyDistribution
from ...common.types import Array
from ...model import TERMS, Scenario


def at_rest(plain: Scenario, tdi: Scenario) -> Scenario:
    """That model: the scenario `plain`, with the noise, the variance and the cuts of `tdi`."""
    share = 1 / len(tdi.detector.channels)
    changes = {
        f"theory.scale.{term}": share * plain.theory.scale.get(term, 1.0)
        for term in TERMS
        if term not in ("four_point", "mean_self")
    }
    for name, population in plain.populations.items():
        if population.snr_max is not None:  # a signal-to-noise ratio is summed over A and E
            changes[f"populations.{name}.snr_max"] = population.snr_max / math.sqrt(2)
    return plain._with({"noise": plain.noise.as_seen_by(tdi.detector)}).override(changes)


def as_strain(spectra: Array, tdi: Scenario, model: Scenario) -> Array:
    """`spectra` of `tdi`, scaled so that the noise and an isotropic sky have the `model`'s mean."""
    noise, expected = (moments(each, populations=()).mean for each in (tdi, model))
    return (spectra - noise) / isotropic_gain(tdi) + expected


def isotropic_gain(scenario: Scenario) -> Array:
    """The power of an isotropic sky in each pixel, over that of the paper's scalar strain."""
    sky = SkyDistribution("isotropic") if scenario.detector.tdi else None
    return mean_factor(scenario, sky) * transfer(
        scenario.detector, scenario.grid.frequencies[:, None]
    )
