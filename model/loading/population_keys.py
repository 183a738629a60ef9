"""Which settings of a population replace others, and which need others."""

from collections.abc import Mapping
from typing import Any

from ...common.errors import InputError

_FREQUENCIES = ("nu_min", "nu_max", "slope", "frequency_distribution")
_MASSES = ("mass_mean", "mass_std", "mass_distribution")
_DISTANCES = ("d_min", "d_max", "distance_distribution", "z_max")
_LISTS = ("from_catalogue", "from_plunges", "from_tracks")
_EVERYTHING = (*_FREQUENCIES, *_MASSES, *_DISTANCES, "eccentricity_max", *_LISTS, "count")
_REPLACES = {
    "frequency_distribution": _FREQUENCIES,
    "mass_distribution": _MASSES,
    "distance_distribution": _DISTANCES,
    "z_max": _DISTANCES,
    "from_catalogue": _EVERYTHING,
    "from_plunges": _EVERYTHING,
    "from_tracks": (*_EVERYTHING, "eccentricity_min", "waveform"),
    "plunge_rate": ("count",),
    "count": ("plunge_rate",),
}

_MAY_BE_SET = {
    ("from_catalogue", "count"),
    ("from_plunges", "count"),
    ("from_tracks", "count"),
    ("from_plunges", "nu_min"),
    ("sky", "d_min"),
    *((key, "eccentricity_max") for key in _LISTS),  # `combinations` refuses these, with the reason
}
"""Pairs of a setting and one that it replaces, which may yet be given beside it."""


def replaced(key: str, value: Any) -> list[str]:
    """The settings whose place is taken when `key` is set to `value`."""
    in_galaxy = key == "sky" and str(value).strip().lower() == "galaxy"
    return [
        other for other in (_DISTANCES if in_galaxy else _REPLACES.get(key, ())) if other != key
    ]


def require_one_of_each(given: Mapping[str, Any]) -> None:
    """Refuse a setting that another replaces, or that means nothing without another."""
    for key, value in given.items():
        for other in replaced(key, value):
            if other in given and (key, other) not in _MAY_BE_SET:
                name = 'sky = "galaxy"' if key == "sky" else key
                raise InputError(f"{other} cannot go with {name}, which replaces it. Remove one.")
    needs = dict.fromkeys(("z_min", "evolution", "cosmology"), "z_max")
    needs |= dict.fromkeys(("snr_against", "snr_along"), "snr_max")
    needs["plunge_rate"] = "from_tracks" if "from_tracks" in given else "from_plunges"
    for key, needed in needs.items():
        if key in given and needed not in given:
            raise InputError(f"{key} has no effect without {needed}. Set that, or remove {key}.")


def require_whole(given: Mapping[str, Any]) -> None:
    """Refuse a population that lacks a setting which no other replaces."""
    if given.keys() & {"from_plunges", "from_tracks"} and "count" not in given:
        raise InputError("plunge_rate is missing. Give the number of plunges a year.")
    covered = {other for key in given for other in replaced(key, given[key])}
    for key in ("count", "nu_min", "mass_mean", "mass_std", "d_min", "d_max"):
        if key not in given and key not in covered:
            raise InputError(f"{key} is missing. Add it; `chirpfield init` writes a whole example.")
