"""What a file of TDI says of its generation and its orbit, as keys of the [detector] section."""

import math
from typing import Any

import h5py
import numpy as np

from ...common.errors import InputError
from ...common.table_files.hdf5_access import as_text, read_array, text_attribute
from ...common.table_files.hdf5_layouts import dataset_column
from ...common.text.cell_values import number
from ...common.text.column_units import name_key
from ...common.types import Array
from ...model.detector import ORBITAL_RATE, stated_settings
from ..native.strain_file import CHANNEL_ATTRIBUTE, LDC_GENERATION, LDC_ORBIT

_EQUAL_ARMS = ("", "analytic", "equalarmlength", "equalarmlengthorbits")
"""The LDC's names, as keys, for the `orbit_type` that we model."""

Stated = tuple[dict[str, Any], tuple[str, ...]]
"""Keys of the [detector] section, and warnings of where the file's orbit is not the model's."""

OBLIQUITY = math.radians(84_381.406 / 3600)
"""Of the ecliptic at J2000 (IAU 2006)."""

WORST_FIT = 0.15
"""The most by which the spacecraft may miss the equal-arm orbit, as an rms share of their distance
from the centre. Flexing arms and a centre that drifts by a few degrees stay well below this. The
wrong axes, the other tilt or the other order of spacecraft give 0.3 or more."""


def ldc_detector(file: h5py.File) -> Stated:
    """The keys that a file in Sangria's layout states."""
    stated: dict[str, Any] = {"channel": text_attribute(file, CHANNEL_ATTRIBUTE) or None}
    if (generation := _setting(file, LDC_GENERATION, "")) is not None:
        if generation not in (1.5, 2):
            raise InputError(
                f"{file.filename} states the TDI generation {generation:g}. Only 1.5 and 2 are "
                f"modelled: check {LDC_GENERATION}."
            )
        stated["response"] = f"tdi-{generation:g}"
    orbit = _stored(file, "obs/config/orbit_type")
    equal, keplerian = name_key(orbit) in _EQUAL_ARMS, "kepler" in orbit.lower()
    for key, (name, unit) in LDC_ORBIT.items():
        if equal or keplerian or key == "arm_length":  # the angles describe only those two
            stated[key] = _setting(file, name, unit)
    warning = (
        "Its Keplerian orbit was replaced by the one with equal arms and the same angles."
        if keplerian
        else f"Its orbit_type, {orbit[:40]!r}, is not modelled, so its angles were not read."
    )
    return _checked(file, stated), () if equal else (warning,)


def mojito_detector(file: h5py.File, begin: float, end: float) -> Stated:
    """Generation 2, and the equal-arm orbit nearest to the file's own from `begin` to `end` (s)."""
    if "orbits" not in file:
        return {"response": "tdi-2"}, ()
    tracks = np.stack([read_array(file, f"orbits/sc_position_{j}") for j in (1, 2, 3)])
    sampling = file["orbits/sampling"].attrs
    step = float(sampling["dt"])
    times = float(sampling["t0"]) + step * np.arange(tracks.shape[1])
    during = (times > begin - step) & (times < end + step)
    x, y, z = np.moveaxis(tracks[:, during], -1, 0)  # on equatorial axes
    cos, sin = math.cos(OBLIQUITY), math.sin(OBLIQUITY)
    orbit: dict[str, float] = {}
    miss = math.inf
    if during.any() and np.isfinite(tracks[:, during]).all() and tracks[:, during].any():
        orbit, miss = _nearest_orbit(times[during], x + 1j * (cos * y + sin * z), cos * z - sin * y)
    if not miss <= WORST_FIT:
        raise InputError(
            f"{file.filename}: its orbits do not describe a LISA-like constellation on equatorial "
            "axes while the data last, and no other is modelled. Check the group 'orbits'."
        )
    warning = (
        "Its orbit was replaced by the nearest one with equal arms, which misses the "
        f"constellation's shape and attitude by {miss:.1%} rms."
    )
    return _checked(file, {"response": "tdi-2"} | orbit), (warning,)


def with_generation(stated: dict[str, Any], response: str | None, where: str) -> dict[str, Any]:
    """`stated`, with the `response` that the names of the columns give, if they give one."""
    if response is not None and stated.get("response", response) != response:
        raise InputError(
            f"{where}: the columns are named as those of {response}, but {LDC_GENERATION} states "
            f"{stated['response']}. Correct one of the two."
        )
    return stated if response is None else stated | {"response": response}


def on_other_clock(stated: dict[str, Any], shift: float) -> dict[str, Any]:
    """The same orbit once `shift` (s) has been added to every time."""
    if "initial_position" not in stated or shift == 0 or math.isnan(shift):
        return stated
    position = (stated["initial_position"] - ORBITAL_RATE * shift) % (2 * math.pi)
    return stated | {"initial_position": position}


def _nearest_orbit(times: Array, plane: Any, height: Array) -> tuple[dict[str, float], float]:
    """Fit the equal-arm orbit to ecliptic x + i y and z, as (spacecraft, times). This is ours.

    With alpha = n t + kappa the centre's longitude, and beta = lambda + 2 pi (j - 1) / 3,
    spacecraft j is displaced from the centre by::

        x + i y = (L / 4 sqrt3) (exp(i (2 alpha - beta)) - 3 exp(i beta))
        z = -(L / 2) cos(alpha - beta)

    The part that does not turn gives lambda. The relative rms residual is returned too.
    """
    centre = plane.mean(axis=0)
    plane, height = plane - centre, height - height.mean(axis=0)
    kappa = np.angle(np.mean(centre * np.exp(-1j * ORBITAL_RATE * times)))
    thirds = 2 * math.pi / 3 * np.arange(3)[:, None]
    rotation = np.angle(-np.mean(plane * np.exp(-1j * thirds)))
    arm = math.sqrt(3 * np.mean(abs(plane) ** 2 + height**2))
    alpha, beta = ORBITAL_RATE * times + kappa, rotation + thirds
    plane -= arm / 4 / math.sqrt(3) * (np.exp(1j * (2 * alpha - beta)) - 3 * np.exp(1j * beta))
    height += arm / 2 * np.cos(alpha - beta)
    orbit = {"initial_position": kappa, "initial_rotation": rotation, "arm_length": arm}
    return orbit, math.sqrt(3 * np.mean(abs(plane) ** 2 + height**2)) / arm if arm else math.inf


def _stored(file: h5py.File, name: str) -> str:
    """A single value as text, whether it is a dataset or an attribute of its group, or else ""."""
    group, _, key = name.rpartition("/")
    if name in file:
        return as_text(read_array(file, name))
    return text_attribute(file[group], key) if group in file else ""


def _setting(file: h5py.File, name: str, si_unit: str) -> float | None:
    if not (text := _stored(file, name).strip()):
        return None
    if (value := number(text)) is None:
        raise InputError(f"{file.filename}: {name} is {text[:40]!r}, and no number. Correct it.")
    if name not in file:
        return value
    return value * dataset_column(file[name]).factor(si_unit, file.filename)


def _checked(file: h5py.File, stated: dict[str, Any]) -> dict[str, Any]:
    try:
        return stated_settings(stated)
    except InputError as error:
        raise InputError(f"{file.filename} states a detector that cannot be: {error}") from None
