"""The expected sums of the fit test near one point of the prior, in a form that is quick to vary.

The mean and the strength of each population's tracks have closed forms (`amplitude_moments.py`).
Only the way in which the tracks are shared among chirp rates needs the covariance itself, and that
is expanded to first order in the parameters of the masses. All of it is exact at the point.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from ...analytic import moments
from ...common.parallel import parallel_map
from ...common.types import Array
from ..parametrisation.amplitude_moments import log_strength, present
from ..parametrisation.coordinates import Coordinates
from .rate_bins import RateBins, block_edges

_RESHAPING = ("mass_mean", "mass_std")
_STEP = 0.01  # in a logarithm: far above the covariance's rounding, and far below a bin's width

_LATTICE, _OTHER_STEP = {"mass_mean": 0.12, "mass_std": 0.4}, 0.2
"""Steps in the logarithms. Half of one in the mean mass is a third of a bin of chirp rate."""


@dataclass(frozen=True, eq=False)
class LocalModel:
    """The expansion about the parameters `centre`. Sums of z z' are (rate bins, blocks of rows).

    Attributes:
        correction: The mean spectrum at the centre, over its closed form.
        trackless: The sums without the four-point term.
        own_tracks: Each population's four-point part of them at the centre.
        slopes: For the index of each parameter of the masses, the change of its population's part
            for each unit of its logarithm, at a fixed strength.
    """

    coordinates: Coordinates
    centre: Array
    correction: Array
    trackless: Array
    own_tracks: dict[str, Array]
    slopes: dict[int, Array]

    @classmethod
    def about(cls, coordinates: Coordinates, bins: RateBins, centre: Array) -> Self:
        scenario = coordinates.power.scenario
        trackless, names = moments(scenario.at(centre), without="four_point"), present(scenario)
        moved = {
            index: (str(each.owner), centre * np.exp(_STEP * np.eye(len(centre))[index]))
            for index, each in enumerate(scenario.parameters)
            if each.key in _RESHAPING and each.owner in names
        }

        def tracks(case: tuple[str, Array]) -> Array:
            """A population's part at some parameters, scaled to its strength at the centre."""
            name, parameters = case
            theory = moments(scenario.at(parameters), terms="four_point", populations=name)
            old, new = log_strength(scenario, name, np.array([centre, parameters]), 2)
            return bins.expect(theory, trackless.mean) * np.exp(old - new)

        found = parallel_map(tracks, [*((name, centre) for name in names), *moved.values()])
        own = dict(zip(names, found, strict=False))
        each = zip(moved.items(), found[len(names) :], strict=True)
        slopes = {index: (sums - own[name]) / _STEP for (index, (name, _)), sums in each}
        closed_form = coordinates.power.predicted(centre).reshape(scenario.grid.shape)
        plain = bins.expect(trackless, trackless.mean)
        return cls(coordinates, centre, trackless.mean / closed_form, plain, own, slopes)

    @classmethod
    def near(cls, coordinates: Coordinates, centre: Array) -> "LocalModel":
        """The same without a mask, extrapolated from the nearest point of a fixed lattice.

        Each point is expanded about once. The amounts need no lattice, as they have a closed form.
        """
        scenario = coordinates.power.scenario
        steps = np.array([_LATTICE.get(each.key, _OTHER_STEP) for each in scenario.parameters])
        origin = scenario.to_coordinates(scenario.fiducial)
        offsets = np.rint((scenario.to_coordinates(centre) - origin) / steps) * steps
        offsets[[each.amount for each in scenario.parameters]] = 0
        node = coordinates.quantiles(
            coordinates.places(scenario.from_coordinates(origin + offsets))
        )
        local = _about_node(coordinates, tuple(node.tolist()))
        owners = (str(scenario.parameters[index].owner) for index in local.slopes)
        slopes = {
            index: slope * local._gain(owner, centre)
            for (index, slope), owner in zip(local.slopes.items(), owners, strict=True)
        }
        return replace(local, centre=centre, own_tracks=local.tracks(centre), slopes=slopes)

    def mean(self, parameters: Array) -> Array:
        """The mean spectrum."""
        closed_form = self.coordinates.power.predicted(parameters)
        return self.correction * closed_form.reshape(self.correction.shape)

    def tracks(self, parameters: Array) -> dict[str, Array]:
        """Each population's part of the sums, with z taken about the mean at `parameters`."""
        power, found = self.coordinates.power, dict(self.own_tracks)
        for index, slope in self.slopes.items():
            name = str(power.scenario.parameters[index].owner)
            found[name] = found[name] + slope * np.log(parameters[index] / self.centre[index])
        return {name: sums * self._gain(name, parameters) for name, sums in found.items()}

    def products(self, parameters: Array) -> Array:
        """The whole of the sums."""
        return sum(self.tracks(parameters).values(), self.trackless)

    def _gain(self, name: str, parameters: Array) -> float:
        """A population's tracks against the squared mean, over the same at the centre."""
        power, both = self.coordinates.power, np.array([self.centre, parameters])
        pixels, counts = power.cells
        old_mean, new_mean = power.predicted(both, pixels)
        old, new = log_strength(power.scenario, name, both, 2)
        return float(np.exp(new - old) * np.average((old_mean / new_mean) ** 2, weights=counts))


@lru_cache(maxsize=256)
def _about_node(coordinates: Coordinates, node: tuple[float, ...]) -> LocalModel:
    grid = coordinates.power.scenario.grid
    return LocalModel.about(coordinates, RateBins(grid, block_edges(grid)), np.array(node))
