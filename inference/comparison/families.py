"""Which of the compared models are one simulator under different priors.

Such models form a *family*, and share one fitted likelihood. Its errors then cancel in their Bayes
factor, which is a ratio of two integrals of the same function.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.types import Array
from ...model import Scenario
from ...model.parameters import dimension_of, logarithmic
from ...model.priors import Inference, PriorSetting
from ..null_model import amounts
from ..parametrisation.coordinates import Coordinates
from ..parametrisation.total_power import PowerModel
from ..simulations import scenario_key

_PINNED = 1e-5  # a relative range: a hundredth of the error with which a million pixels give power
_TAIL = 1e-4  # of a prior, at each end: less than one of its simulations


@dataclass(frozen=True, eq=False)
class ModelFamily:
    """Models that differ only in which parameters are free, and in their priors.

    Attributes:
        host: A scenario in which all of those parameters are free, over the range of every prior.
        members: The coordinates of each model, by its name.
    """

    host: Scenario
    members: dict[str, Coordinates]

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates(PowerModel.of(self.host))

    def embedded(self, name: str, parameters: Array) -> Array:
        """A member's free parameters, (draws, parameters), as those of the host."""
        model = self.members[name].power.scenario
        values = np.tile(_freed(model, self.host.free).fiducial, (len(parameters), 1))
        values[:, [self.host.free.index(each) for each in model.free]] = parameters
        return values


def families_of(models: Mapping[str, Scenario]) -> list[ModelFamily]:
    """The families, richest first, in an order that neither the models' names nor order change."""

    def richness(name: str) -> tuple[int, str]:
        return -len(models[name].free), scenario_key(models[name])

    groups: list[dict[str, Scenario]] = []
    for name in sorted(models, key=richness):
        model = with_a_parameter(models[name])
        if group := next((each for each in groups if _alike([*each.values(), model])), None):
            group[name] = model
        else:
            groups.append({name: model})
    return [
        ModelFamily(
            _host(list(group.values())),
            {name: Coordinates(PowerModel.of(model)) for name, model in group.items()},
        )
        for group in groups
    ]


def with_a_parameter(model: Scenario) -> Scenario:
    """A model with no free parameter gets one, under a prior too narrow for any data to resolve."""
    if model.free:
        return model
    name = next(iter(amounts(model)), "noise.scale")
    value = _freed(model, [name]).fiducial[0]
    return _freed(model, [name], {name: _between(name, value, value * (1 + _PINNED))})


def _alike(models: Sequence[Scenario]) -> bool:
    """Whether they simulate the same thing once their free parameters are given the same values."""
    layouts = [
        ({name: p.adjustable for name, p in model.populations.items()}, model.background.adjustable)
        for model in models
    ]
    if any(layout != layouts[0] for layout in layouts):
        return False
    names = _all_free(models)
    freed = [_freed(model, names) for model in models]
    if any((model.fiducial[logarithmic(names)] <= 0).any() for model in freed):
        return False  # a count of zero lies infinitely far from any prior
    return len({model.at(freed[0].fiducial).fingerprint for model in freed}) == 1


def _host(models: Sequence[Scenario]) -> Scenario:
    if len(models) == 1:
        return models[0]
    names, priors = _all_free(models), {}
    for name in names:
        ends = [
            model.priors[model.free.index(name)].quantile(np.array([_TAIL, 1 - _TAIL]))
            if name in model.free
            else _freed(model, [name]).fiducial
            for model in models
        ]
        priors[name] = _between(name, min(map(min, ends)), max(map(max, ends)))
    return _freed(models[0], names, priors)


def _all_free(models: Sequence[Scenario]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for model in models for name in model.free))


def _freed(
    model: Scenario, names: Sequence[str], priors: dict[str, PriorSetting] | None = None
) -> Scenario:
    return model.model_copy(update={"inference": Inference(free=tuple(names), priors=priors or {})})


def _between(name: str, low: float, high: float) -> PriorSetting:
    dimension = dimension_of(name)
    ends = [f"{end:.17g} {dimension.si_unit}" if dimension else float(end) for end in (low, high)]
    return PriorSetting(min=ends[0], max=ends[1])
