"""Which likelihood to sample, and why."""

import numpy as np

from ...common.errors import InputError, suggestion
from ...model import Population, Scenario
from ...model.waveform import amplitude
from ..parametrisation.amplitude_moments import present

LIKELIHOODS = ("auto", "gaussian", "sandwich", "learned")

MOST_LEARNED = 6
"""With more free parameters than this, the default simulations cover the prior too thinly."""

_HEAVY = 30.0
"""Tails are heavy if fewer sources than this, in effect, make up a population's tracks."""

_TOO_NARROW = "It takes pixels as Gaussian, so its posterior is too narrow along total power."


def choose(scenario: Scenario, asked: str, can_simulate: bool, exact: bool) -> tuple[str, str]:
    """The likelihood's name, and a sentence or two on why it was taken."""
    if asked not in LIKELIHOODS:
        raise InputError(f"There is no likelihood {asked!r}. {suggestion(asked, LIKELIHOODS)}")
    if asked == "learned" and exact:
        raise InputError(
            "The learned likelihood has no exact form. Choose gaussian or sandwich, or leave out "
            "`exact`."
        )
    if asked in ("sandwich", "learned") and not can_simulate:
        raise InputError(
            f"The {asked} likelihood needs simulations. Pass a simulator, or call "
            "chirpfield.validation.sample, which brings its own."
        )
    name, sources = _fewest_sources(scenario)
    few = f"about {sources:.0f} sources" if sources >= 2 else "sources that few universes hold"
    tails = (
        f" The ensemble's tracks of {name} rest on {few}, so a typical universe is unlike it, and "
        "a likelihood built on its covariance is biased."
        if sources < _HEAVY
        else ""
    )
    if asked == "learned":
        return asked, "It was asked for."
    if asked == "sandwich":
        return asked, f"It was asked for.{tails}"
    if asked == "gaussian":
        return asked, f"It was asked for. {_TOO_NARROW}{tails}"
    if exact or not can_simulate:
        cause = "The exact likelihood was asked for" if exact else "No simulator was given"
        return "gaussian", f"{cause}. {_TOO_NARROW}{tails}"
    if len(scenario.free) > MOST_LEARNED and not tails:
        return "sandwich", (
            f"{len(scenario.free)} free parameters are too many to learn from a few simulations, "
            "and the tails are light enough for a correction of the Gaussian likelihood's width."
        )
    return "learned", (
        "Pixels are not Gaussian and their scatter changes across the prior, so the likelihood is "
        f"learned from simulations of the whole prior.{tails}"
    )


def effective_sources(scenario: Scenario, population: Population) -> float:
    """(sum A^4)^2 / sum A^8 over the sources in the band's upper half, where the tracks are.

    Its inverse is the relative variance of the tracks' strength between universes.
    """
    grid = scenario.grid
    edges = np.maximum([(grid.f_min + grid.f_max) / 2, grid.f_max + grid.df], population.nu_min)
    number = -population.count * np.diff((edges / population.nu_min) ** (-8 / 3)).item()
    near, far = population.d_min, population.d_max
    if population.snr_max is not None:  # the cut removes the nearest, and with them the tail
        loudest = scenario.resolved_amplitude(population, edges[0])
        near = float(np.clip(amplitude(edges[0], population.mass_mean, 1.0) / loudest, near, far))
    ratio = near / far
    # <D^-4>^2 / <D^-8> for sources uniform in volume, and the same for the log-normal M^(20/3).
    distances = 15 * ratio**3 / np.polyval(np.ones(3), ratio) / np.polyval(np.ones(5), ratio)
    masses = np.exp(-((20 / 3 * population.log_mass_std) ** 2))
    return float(number * distances * masses)


def _fewest_sources(scenario: Scenario) -> tuple[str, float]:
    """The population whose tracks rest on the fewest sources, of those that have any there."""
    counts = {n: effective_sources(scenario, scenario.populations[n]) for n in present(scenario)}
    heard = [(name, count) for name, count in counts.items() if count > 0]
    return min(heard, key=lambda item: item[1], default=("", np.inf))
