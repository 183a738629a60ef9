"""The part of the band that is worth simulating many times."""

import math

from ...model import Scenario
from ..parametrisation.amplitude_moments import present

_DROPPED = 0.16  # of the rows: on the paper's grid, those below 0.4 mHz
_SAVING = 5.0  # the least factor in sources that is worth any loss of rows
_FEW_SOURCES = 1e6  # fewer than this cost no more than the noise and the transform do


def first_row(scenario: Scenario) -> int:
    """The lowest row that summaries use.

    Sources crowd at the bottom of a wide band, where they barely chirp and the noise is loudest.
    On Model I, the lowest sixth of the rows holds 97 % of them and next to none of the tracks.
    """
    grid = scenario.grid
    row = math.floor(_DROPPED * grid.n_f)
    everything, kept = (_sources_above(scenario, grid.frequencies[at]) for at in (0, row))
    return row if everything > max(_FEW_SOURCES, _SAVING * kept) else 0


def from_row(scenario: Scenario, row: int) -> Scenario:
    """The scenario on the same pixels, from `row` upward."""
    grid = scenario.grid
    if row == 0:
        return scenario
    lowest = grid.f_min + row * grid.df
    # Rounding must not lose the last row, so it is kept a thousandth of a step inside.
    highest = max(grid.f_max, lowest + (grid.n_f - row - 0.999) * grid.df)
    narrowed = grid.model_copy(update={"f_min": lowest, "f_max": highest})
    return scenario.model_copy(update={"grid": narrowed})


def _sources_above(scenario: Scenario, frequency: float) -> float:
    populations = (scenario.populations[name] for name in present(scenario))
    return sum(
        p.count * p.mixture.frequency.share_above(frequency) for p in populations if not p.flows
    )
