"""What an axis calls a parameter: the symbol of Ji & Dai where they have one, or the user's own."""

import re
from collections.abc import Mapping, Sequence

from matplotlib.mathtext import MathTextParser

from ..common.errors import InputError, suggestion
from ..model.background import BACKGROUND
from ..model.parameters import Parameter
from . import style

Labels = Mapping[str, str] | None

# The owner's name goes in place of the @.
_SYMBOLS = {
    "count": "N_{@}",
    "mass_mean": r"\mu_{\mathcal{M},\,@}",
    "mass_std": r"\sigma_{\mathcal{M},\,@}",
    "d_min": r"D_{\mathrm{min},\,@}",
    "d_max": r"D_{\mathrm{max},\,@}",
    "eccentricity_max": r"e_{\mathrm{max},\,@}",
    "chirp_scale": r"s_{\mathrm{chirp},\,@}",
    "slope": r"\alpha_{@}",
}
_WHOLE_NAMES = {
    f"{BACKGROUND}.omega": r"\Omega_\mathrm{GW}",
    f"{BACKGROUND}.slope": r"\alpha_\mathrm{GW}",
    "noise.scale": r"s_\mathrm{noise}",
    "noise.oms_scale": r"s_\mathrm{OMS}",
    "noise.acc_scale": r"s_\mathrm{acc}",
}


def symbols(names: Sequence[str], labels: Labels = None, parameters: bool = True) -> list[str]:
    """Each name's label: the user's own, its symbol if these are `parameters`, or itself."""
    if not isinstance(labels := {} if labels is None else labels, Mapping):
        raise InputError(f'Give labels as a dictionary, such as {{"{names[0]}": "$x$"}}.')
    for name, text in labels.items():
        if name not in names:
            raise InputError(f"labels: {name!r} is not drawn. {suggestion(str(name), names)}")
        try:
            MathTextParser("path").parse(str(text))
        except ValueError:
            raise InputError(
                f"labels: matplotlib cannot typeset {text!r}. Correct what lies between its "
                r"dollar signs, and write a plain one as \$."
            ) from None
    default = _symbol if parameters else style.label
    return [str(labels[name]) if name in labels else default(name) for name in names]


def with_unit(symbol: str, unit: str) -> str:
    """A label with its unit: one of `model.parameters.heading`, or a derived quantity's."""
    if power := re.fullmatch(r"1e(-?\d+)", unit):
        return f"{symbol} [$10^{{{power[1]}}}$]"
    unit = r"$M_\odot$" if unit == "Msun" else style.label(unit)
    return f"{symbol} [{unit}]" if unit else symbol


def _symbol(name: str) -> str:
    """A population's name is a subscript only if mathtext has nothing in it to act on."""
    parameter = Parameter.named(name)
    if name in _WHOLE_NAMES:
        return f"${_WHOLE_NAMES[name]}$"
    if not parameter.owner or parameter.key not in _SYMBOLS:
        return style.label(name)
    symbol = _SYMBOLS[parameter.key]
    if re.fullmatch("[A-Za-z0-9]+", parameter.owner):
        return "$" + symbol.replace("@", rf"\mathrm{{{parameter.owner}}}") + "$"
    bare = symbol.replace(r",\,@", "").replace("_{@}", "")
    return f"${bare}$ ({style.label(parameter.owner).strip()})"
