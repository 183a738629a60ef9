"""Parameters and errors as people read them: in everyday units, and in per cent."""

import math

from ..model.population import PARAMETERS


def heading(name: str, typical: float) -> tuple[str, float]:
    """A parameter's name with a fitting unit, and that unit in SI. Counts take a power of ten."""
    dimension = PARAMETERS[name.rpartition(".")[2]]
    if dimension is None:
        exponent = 3 * math.floor(math.log10(typical) / 3 + 0.2)
        return f"{name} [1e{exponent}]" if exponent else name, 10.0**exponent
    unit = dimension.fitting_unit(typical)
    return f"{name} [{unit}]", dimension.units[unit]


def percent(fraction: float) -> str:
    """A fractional error to about two figures. An infinite one means that nothing is known."""
    if not math.isfinite(fraction):
        return "unconstrained"
    return f"{100 * fraction:.0f}%" if 0.0995 <= fraction < 1e3 else f"{100 * fraction:#.2g}%"
