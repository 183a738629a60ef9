"""The null model of a detection: the scenario without one population, fitted to the data.

The mean spectrum fixes the total power, and any free slope or noise. It says nothing of the other
populations' masses, nor of how several of them share the power, and yet those set their tracks. So
each null realisation takes its own draw of them, from their posterior given the data's tracks. That
is approximated on pilot simulations of their prior, by the regression adjustment of Beaumont, Zhang
& Balding (2002). The p-value is then a posterior predictive one, which errs on the safe side.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..common.errors import InputError
from ..common.types import Array
from ..model import Scenario
from ..model.background import BACKGROUND
from ..model.priors import Inference, PriorSetting
from .parametrisation.amplitude_moments import present
from .parametrisation.coordinates import Coordinates, sobol
from .parametrisation.mean_shapes import MeanShapes
from .parametrisation.total_power import PowerModel

PILOTS = 64
"""Simulations for the regression, which has two terms for each population."""

_FAINTEST = 1e-6  # of the null's counts, when the noise explains all of the power
_WILDEST = 1e14  # of the same: the end of the search
_LOUDEST = 100.0  # of the same: the time that a null realisation takes grows in proportion


@dataclass(frozen=True, eq=False)
class NullModel:
    """The `whole` scenario without `population`.

    Attributes:
        coordinates: The null's parameters: all that are free and not the population's own, and
            every count and a background's omega. These amounts come first, and are unbounded.
        hidden: The free parameters that change the null's tracks at a fixed mean spectrum.
    """

    whole: Scenario
    population: str
    coordinates: Coordinates
    hidden: tuple[str, ...]

    @classmethod
    def of(cls, whole: Scenario, population: str) -> Self:
        confused = any(each.snr_against == "confusion" for each in whole.populations.values())
        scenario = whole.with_fixed_cuts() if confused else whole  # so that cuts stay in place
        others = {n: scenario.populations[n] for n in present(scenario) if n != population}
        without = scenario.model_copy(update={"populations": others})
        unbounded = {
            name: PriorSetting(min=_FAINTEST * value, max=_WILDEST * value)
            for name, value in amounts(without).items()
        }
        free = [each for each in whole.parameters if each.owner != population]
        priors = scenario.inference.priors | unbounded
        coordinates = with_free(without, [*unbounded, *(each.name for each in free)], priors)
        shared = len(unbounded) > 1
        hidden = [
            each.name
            for each in free
            if (shared if each.amount else each.dimension or each.key == "chirp_scale")
        ]
        return cls(whole, population, coordinates, tuple(hidden))

    def scenarios(
        self,
        mean: MeanShapes,
        power: Array,
        observed: Array,
        simulate: Callable[[list[Scenario]], Array],
    ) -> list[Scenario]:
        """Null scenarios that fit the spectrum `power`: one, or a draw for each pilot.

        Args:
            mean: Fits the mean spectrum.
            power: The data.
            observed: Numbers that measure the other populations' tracks in the data.
            simulate: Gives a row of the same numbers for each of some scenarios.
        """
        fitted = self._fitter(mean, power)
        plain = fitted(np.empty(0))
        self._require_affordable(plain)
        if not self.hidden:
            return [plain]
        priors = [self.whole.priors[self.whole.free.index(name)] for name in self.hidden]
        cube = sobol(PILOTS, len(priors))
        draws = np.column_stack(
            [prior.quantile(u) for prior, u in zip(priors, cube.T, strict=True)]
        )
        offsets = simulate([fitted(draw) for draw in draws]) - observed
        slopes = np.linalg.lstsq(offsets - offsets.mean(axis=0), np.log(draws))[0]
        adjusted = draws * np.exp(-offsets @ slopes)
        adjusted = adjusted.clip([prior.low for prior in priors], [prior.high for prior in priors])
        return [fitted(draw) for draw in adjusted]

    def _fitter(self, mean: MeanShapes, power: Array) -> Callable[[Array], Scenario]:
        """A function from the `hidden` parameters, or none, to the null at the data's mean."""
        model, null = self.coordinates.power, self.coordinates.power.scenario
        amount = max(np.exp(mean.power.fit(power)) - mean.power.floor, _FAINTEST)
        reshaped = any(each.owner is None or each.reshapes for each in null.parameters)
        spectrum, places = mean.fit(power)[1], [null.free.index(name) for name in self.hidden]

        def fitted(hidden: Array) -> Scenario:
            values = null.fiducial
            values[places[: len(hidden)]] = hidden
            if reshaped or len(mean.shapes):
                values = self.coordinates.closest(spectrum, values)
            else:  # the mean cannot tell one count from another, so all are scaled alike
                values[: len(amounts(null))] *= amount / np.exp(model.log_amount(values))
            return null.at(values).model_copy(update={"inference": Inference()})

        return fitted

    def _require_affordable(self, fitted: Scenario) -> None:
        own = self.whole.populations
        factor = max((p.count / own[n].count for n, p in fitted.populations.items()), default=0)
        if factor > _LOUDEST:
            raise InputError(
                f"Without {self.population}, the data's power takes {factor:.3g} times the other "
                f"populations' counts, and the limit is {_LOUDEST:.0f}. Check their distances and "
                "the data's units, or raise their counts."
            )


def amounts(scenario: Scenario) -> dict[str, float]:
    """Each count, and any background's omega, by the name of its parameter."""
    counts = {f"{name}.count": scenario.populations[name].count for name in present(scenario)}
    omega = scenario.background.omega
    return counts | ({f"{BACKGROUND}.omega": omega} if omega else {})


def with_free(scenario: Scenario, free: list[str], priors: dict[str, PriorSetting]) -> Coordinates:
    """The coordinates of `scenario` with these parameters free, under those of the `priors`."""
    kept = {name: prior for name, prior in priors.items() if name in free}
    inference = Inference(free=tuple(dict.fromkeys(free)), priors=kept)
    return Coordinates(PowerModel.of(scenario.model_copy(update={"inference": inference})))
