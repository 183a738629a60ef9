"""How inference asks for simulations, without knowing the simulator."""

from collections.abc import Callable, Sequence

from ..common.errors import InputError
from ..common.types import Array
from ..model import Scenario

Compress = Callable[[Array], Array]
"""Turns a spectrum's power, (n_f, n_tau), into a few numbers. It can be pickled."""

Simulator = Callable[[str, Sequence[Scenario], Compress], Array]
"""`simulator(stage, scenarios, compress)` returns a row `compress(power)` for each scenario.

Every row is an independent universe, and so are the rows of stages with different names.
"""

MAX_SIMULATIONS = 100_000


def require_simulations(count: int, least: int, purpose: str) -> None:
    """Refuse a number of simulations that is too small for its `purpose`, or past the limit."""
    if not least <= count <= MAX_SIMULATIONS:
        raise InputError(
            f"Cannot {purpose} with {count} simulations. Ask for {least} to {MAX_SIMULATIONS:,}."
        )
