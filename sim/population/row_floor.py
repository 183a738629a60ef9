"""The power of the rows that no loud source occupies.

Where a row holds only a few steady sources, some rows hold none. Those show a *floor*: the noise,
and the sources that are many to a pixel because they are faint or chirp across many rows. The floor
can be far below the mean, and the learned likelihood measures it. So the noise that stands in for
thinned sources must be faint beside the floor, and not only beside the mean.
"""

import math

import numpy as np

from ...common.types import Array
from ...model import Scenario
from ...model.distributions.amplitudes import AmplitudeSums
from ...model.waveform import chirp_rate

_DISCRETE = 0.15
"""Sources that give a pixel over this part of the floor are too few to be in every row: were they
all of its power, one row in a thousand would hold none."""

_PASSES = 4  # toward the floor, each of which takes out the sources that the last left too loud
_LOWEST_FLOOR = 1e-80  # A^2, far below any source: without noise the floor can be empty
_NODES = 48  # in ln nu. The floor only sets a limit, so it may be rough


def row_levels(scenario: Scenario, nu: Array) -> tuple[Array, Array]:
    """The mean power and the floor at the frequencies `nu`, each as the A^2 of a steady source."""
    grid, nodes = scenario.grid, np.geomspace(nu[0], nu[-1], _NODES)
    parts = []
    for p in map(scenario.outline, scenario.populations.values()):
        squares = p.amplitude_sums(nodes, 2)
        spread = grid.track_width(mean_rate(squares)) / grid.resolution
        parts.append((p.count, squares, spread, scenario.resolved_amplitude(p, nodes)))
    levels = [np.full(len(nodes), np.inf)]
    for _ in range(_PASSES + 1):
        sums = (
            count * squares.total(np.minimum(resolved, np.sqrt(_DISCRETE * spread * levels[-1])))
            for count, squares, spread, resolved in parts
        )
        # A steady source gives a pixel A^2 / 4, and a spectrum S gives it S / (4 sqrt(pi) T).
        spectrum = 2 * scenario.noise.two_sided(nodes) + sum(sums) / 2
        levels.append(np.maximum(spectrum / math.sqrt(math.pi) / grid.window, _LOWEST_FLOOR))
    mean, floor = (np.interp(np.log(nu), np.log(nodes), np.log(levels[i])) for i in (1, -1))
    return np.exp(mean), np.exp(floor)


def mean_rate(squares: AmplitudeSums) -> Array:
    """The chirp rate at each frequency, weighted by A^2, which goes as M^(10/3)."""
    mass, groups = squares.mixture.mass, squares.mixture.groups
    shares = squares.by_group() + np.finfo(float).tiny
    of_groups = shares @ np.exp(5 / 3 * groups.log_mass) / shares.sum(axis=1)
    return chirp_rate(squares.nu, 1.0) * mass.moment(5) / mass.moment(10 / 3) * of_groups
