"""Which likelihood to sample, and why."""

import math
from dataclasses import dataclass

from ...common.errors import InputError, suggestion
from ...model import Scenario
from ..parametrisation.amplitude_moments import effective_sources, present

LIKELIHOODS = ("auto", "gaussian", "sandwich", "learned")

LIGHT_TAILS = 250.0
"""The sandwich is the default while each population's tracks rest on this many sources in effect.
With fewer, no likelihood that is built on the ensemble's covariance passes. docs/calibration.md has
the calibrations that place it."""

_TOO_NARROW = "It takes pixels as Gaussian, so its posterior is too narrow along total power."


@dataclass(frozen=True)
class Tails:
    """The `population` whose tracks rest on the fewest `sources`, in effect."""

    population: str
    sources: float

    @classmethod
    def of(cls, scenario: Scenario) -> "Tails":
        populations = {name: scenario.populations[name] for name in present(scenario)}
        found = (cls(name, effective_sources(scenario, p)) for name, p in populations.items())
        heard = [tails for tails in found if tails.sources > 0]
        return min(heard, key=lambda tails: tails.sources, default=cls("", math.inf))

    @property
    def heavy(self) -> bool:
        return self.sources < LIGHT_TAILS

    @property
    def sentence(self) -> str:
        """What that means for the ensemble's covariance."""
        if not self.population:
            return "No population leaves tracks, so a typical realisation is like the ensemble."
        if not self.heavy:
            return (
                "Many sources make each population's four-point term, so a typical realisation is "
                "like the ensemble."
            )
        few = f"about {self.sources:.0f} loud sources"
        few = few if self.sources >= 2 else "sources that few realisations hold"
        return (
            f"The four-point term of {self.population} is dominated by {few}, so one realisation "
            "can differ much from the ensemble's mean."
        )

    @property
    def doubts(self) -> tuple[str, ...]:
        """Why not to trust the Gaussian or the sandwich likelihood, if there is a reason."""
        if not self.heavy:
            return ()
        return (
            f"{self.sentence} A likelihood that is built on the covariance is then too narrow or "
            "biased: use the learned likelihood.",
        )


def select(scenario: Scenario, asked: str, exact: bool = False) -> tuple[str, str]:
    """The likelihood's name, and a sentence or two on why it was taken."""
    if asked not in LIKELIHOODS:
        raise InputError(f"There is no likelihood {asked!r}. {suggestion(asked, LIKELIHOODS)}")
    if asked == "learned" and exact:
        raise InputError(
            "The learned likelihood has no exact form. Choose gaussian or sandwich, or leave out "
            "`exact=True`.",
            flags={"exact=True": "--exact"},
        )
    if asked != "auto":
        return asked, f"It was asked for. {_TOO_NARROW * (asked == 'gaussian')}".rstrip()
    tails = Tails.of(scenario)
    if not tails.heavy:
        return "sandwich", (
            f"{tails.sentence} So the likelihood is the paper's, on the analytic covariance, "
            "stretched to the scatter that simulations give its estimates."
        )
    if exact:
        return "gaussian", f"The exact likelihood was asked for. {_TOO_NARROW}"
    return (
        "learned",
        f"{tails.sentence} So the likelihood is learned from simulations of the prior.",
    )
