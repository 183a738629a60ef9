"""Which likelihood to sample, and why."""

import numpy as np

from ...common.errors import InputError, suggestion
from ...model import Scenario
from ..parametrisation.amplitude_moments import effective_sources, present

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


def _fewest_sources(scenario: Scenario) -> tuple[str, float]:
    """The population whose tracks rest on the fewest sources, of those that have any there."""
    counts = {n: effective_sources(scenario, scenario.populations[n]) for n in present(scenario)}
    heard = [(name, count) for name, count in counts.items() if count > 0]
    return min(heard, key=lambda item: item[1], default=("", np.inf))
