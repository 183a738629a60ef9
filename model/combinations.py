"""The options that cannot go together. The table in docs/limits.md lists the same ones.

A new scenario is checked when it is made. One that a file recorded must open whatever it holds, so
the simulator and the theory each check again before they start.
"""

from collections.abc import Iterable
from typing import Any

from ..common.errors import InputError
from .population import Population

Options = Any
"""A `Scenario`, whose own module imports this one."""

_EVOLVING = ' (waveform = "peters" has no such limit)'

_NEVER = {
    ("eccentricity", "newtonian"): f"the eccentricity would have to evolve too{_EVOLVING}",
    ("eccentricity", "cut"): f"that cut knows only circular sources{_EVOLVING}",
    ("eccentricity", "tdi"): f"the harmonics are not polarised as a circular binary is{_EVOLVING}",
    ("eccentricity", "list"): "the listed sources are taken as circular",
    ("galaxy", "list"): 'both set the distances, whereas sky = "disc" sets only directions',
    ("newtonian", "falling"): "no inspiral has a negative chirp rate",
    ("doppler", "tdi"): "a TDI response always has the Doppler shift",
    ("inclination", "tdi"): "a TDI response always has sources of every orientation",
}
"""Pairs of `_options` that nothing supports, each with the reason."""

_NOT_IN_THEORY = (("eccentricity", "doppler"), ("eccentricity", "gaps"))

_NEED_DRIFT = ("doppler", "tdi", "gaps", "newtonian", "eccentricity", "cut", "lines")
"""The options that neither of the paper's approximations allows."""

_NOT_LOG_NORMAL = ("mass_table", "redshift", "list", "chirp_scale")
"""The paper's quadrature excludes these too, as its nodes are those of one log-normal of masses."""


def require_compatible(scenario: Options) -> None:
    """Refuse a scenario whose options neither the simulator nor the theory can combine."""
    if scenario.detector.tdi:
        scenario.noise.require_tdi(scenario.detector)
    else:
        scenario.noise.require_strain()
    for name in (None, *scenario.populations):
        on = _options(scenario, name)
        for (one, other), reason in _NEVER.items():
            if one in on and other in on:
                raise InputError(
                    f"{on[one]} with {on[other]} is not supported, because {reason}. Remove one "
                    "of the two."
                )


def require_theory(scenario: Options, populations: Iterable[str]) -> None:
    """Refuse also what can be simulated, but has no theory for the named `populations`."""
    require_compatible(scenario)
    excluded: tuple[str, ...] = () if scenario.theory.drift else _NEED_DRIFT
    if scenario.theory.quadrature != "uniform":
        excluded = _NOT_LOG_NORMAL + _NEED_DRIFT
    gaps = {"gaps": "gaps"} if len(scenario.gap_intervals) else {}
    for name in populations:
        on = _options(scenario, name) | gaps
        for option in excluded:
            if option in on:
                raise InputError(
                    f"{on[option]} is not supported with the paper's approximations "
                    "(theory.quadrature, theory.drift). Turn it off, or use the corrected theory."
                )
        for one, other in _NOT_IN_THEORY:
            if one in on and other in on:
                raise InputError(
                    f"{on[one]} with {on[other]} is not supported by the theory. Turn one of the "
                    f"two off{_EVOLVING}."
                )


def _options(scenario: Options, name: str | None) -> dict[str, str]:
    """The options that are on for the detector and any population `name`, with their keys."""
    options = [
        ("doppler", scenario.orbit.doppler, "orbit.doppler"),
        ("tdi", scenario.detector.tdi, "detector.response"),
    ]
    if name is not None:
        own = _of_population(scenario.populations[name])
        options += [(option, on, f"populations.{name}.{key}") for option, on, key in own]
    return {option: key for option, on, key in options if on}


def _of_population(p: Population) -> list[tuple[str, bool, str]]:
    fit = p.from_catalogue
    return [
        ("eccentricity", p.eccentric, "eccentricity_max"),
        ("newtonian", p.waveform == "newtonian", "from_plunges" if p.from_plunges else "waveform"),
        ("lines", p.flows, "from_tracks" if p.from_tracks else "waveform"),
        ("chirp_scale", p.chirp_scale != 1, "chirp_scale"),
        ("cut", p.snr_max is not None, "snr_max"),
        ("inclination", p.inclination != "fixed", "inclination"),
        ("galaxy", p.sky == "galaxy", 'sky = "galaxy"'),
        ("mass_table", p.mass_distribution is not None, "mass_distribution"),
        ("redshift", p.z_max is not None, "z_max"),
        ("list", bool(fit or p.from_plunges), "from_catalogue" if fit else "from_plunges"),
        ("falling", fit is not None and fit.mixture.groups.sign.min() < 0, "from_catalogue"),
    ]
