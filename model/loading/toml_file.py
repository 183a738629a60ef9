"""From a preset, a TOML file and overrides to the plain tables that a Scenario is checked from."""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from ...common.errors import InputError, suggestion
from ...common.notices import log
from ...common.text.encoding import read_text
from ..channel_spectra import spectrum_names
from ..noise import CURVES
from . import population_files, population_keys
from .noise_curve_file import read_noise_curve, unused_warnings
from .tdi_noise_file import read_tdi_noise

FORMAT_VERSION = 1

MAX_BYTES = 20_000_000
"""Room for a noise table and a list of gaps. A scenario that people write is about 2 kB."""

Tables = dict[str, Any]

_SECTIONS = (
    "grid",
    "noise",
    "populations",
    "detector",
    "orbit",
    "gaps",
    "theory",
    "inference",
    "background",
)

_MODEL_1 = {
    "title": "Model I of Ji & Dai (2025)",
    "f_min": "0.1 mHz",
    "f_max": "2 mHz",
    "step": "4.0",
    "emri_count": "3e7",
    "emri_mass_std": "50 Msun",
    "emri_d_min": "1 Mpc",
    "emri_d_max": "1000 Mpc",
    "gwdb_count": "3e7",
}
_DEMO = _MODEL_1 | {
    "title": "a narrow band, with EMRIs that one realisation samples well",
    "f_min": "0.4 mHz",
    "f_max": "0.8 mHz",
    "emri_count": "1e6",
    "emri_d_min": "50 Mpc",
    "emri_d_max": "100 Mpc",
    "gwdb_count": "3e6",
}
PRESETS = {
    "demo": _DEMO,
    "demo-fine": _DEMO | {"title": "the demo, on the grid that measures it best", "step": "2.0"},
    "model-1": _MODEL_1,
    "model-1-fine": _MODEL_1 | {"title": "Ji & Dai's Model I, on a finer grid", "step": "2.5"},
    "model-2": _MODEL_1 | {"title": "Model II of Ji & Dai (2025)", "emri_count": "1e7"},
    "model-3": _MODEL_1 | {"title": "Model III of Ji & Dai (2025)", "emri_mass_std": "80 Msun"},
    "tdi-demo": {},
    "sangria": {},
    "emri-demo": {},
}
"""What each preset fills the template with. One that fills nothing has a file of its own."""


def preset_text(name: str) -> str:
    """The preset `name` as a commented scenario file."""
    if name not in PRESETS:
        hint = " To name the file that is written, use -o." if name.endswith(".toml") else ""
        raise InputError(f"There is no preset {name!r}. {suggestion(name, PRESETS)}{hint}")
    file = "template.toml" if PRESETS[name] else f"{name}.toml"
    template = files(__package__).joinpath("presets", file).read_text(encoding="utf-8")
    return Template(template).substitute(PRESETS[name])


def read_source(source: str | Path) -> tuple[str, Path]:
    """The text of a preset or a file, and the folder that its relative paths start from."""
    if isinstance(source, str) and source in PRESETS:
        return preset_text(source), Path()
    path = Path(source).expanduser()
    if not path.suffix and not path.exists():
        raise InputError(
            f"{str(source)!r} is neither a preset nor a file. {suggestion(str(source), PRESETS)}"
        )
    return read_text(path, MAX_BYTES), path.parent


def parse(text: str) -> Tables:
    """The tables in a scenario's TOML text, once its format version has been checked."""
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise InputError("it is nested too deeply. A scenario needs four levels at most.") from None
    except ValueError as error:
        raise InputError(
            f"this is not valid TOML: {error}. Put quantities in straight quotes, as in "
            'f_max = "2 mHz", and start comments with #.'
        ) from None
    version = tables.pop(_spelling(tables, "format_version"), FORMAT_VERSION)
    if str(version).strip() not in (f"{FORMAT_VERSION}", f"{FORMAT_VERSION}.0"):
        raise InputError(
            f"it has format_version {version!r}, and this release reads {FORMAT_VERSION}. "
            "Upgrade chirpfield."
        )
    return tables


def apply_overrides(tables: Tables, overrides: Mapping[str, Any]) -> list[str]:
    """Set each dotted key in `tables`, or remove it for None. Return those not there to remove."""
    noise = tables.get(_spelling(tables, "noise"))
    if isinstance(noise, dict) and any(key.lower() == "noise.curve" for key in overrides):
        # These describe the curve that is being replaced.
        for stale in ("kind", "table", "spectra", "response", "warnings"):
            noise.pop(_spelling(noise, stale), None)
    if isinstance(noise, dict) and _spelling(noise, "table") in noise:
        keys = {key.lower(): value for key, value in overrides.items()}
        kind = noise.get(_spelling(noise, "kind"))
        if "noise.table" not in keys and keys.get("noise.kind") not in (None, kind):
            raise InputError(
                "noise.kind cannot change alone, as the file has been read already. Set "
                "noise.curve too, to read it again."
            )
    _require_known_populations(tables, overrides)
    _drop_replaced(tables, overrides)
    absent = []
    for key, value in overrides.items():
        table, rest = tables, key.strip().replace('"', "")
        while "." in rest:
            # Names of populations and of priors may hold dots themselves.
            name = next((n for n in table if rest.startswith(f"{n}.")), rest.partition(".")[0])
            table, rest = table.setdefault(_spelling(table, name), {}), rest[len(name) + 1 :]
            if not isinstance(table, dict):
                raise InputError(f"{key} cannot be set: {name} is a value, not a table.")
        if value is not None:
            table[_spelling(table, rest)] = value
        elif table.pop(_spelling(table, rest), None) is None:
            absent.append(key)
    return absent


def anchor_population_files(tables: Tables, folder: Path) -> None:
    """Make the files that populations name relative to `folder`."""
    for population in _populations(tables).values():
        for key, value in population.items():
            if key.strip().lower() in population_files.KEYS:
                population[key] = population_files.anchored(value, folder)


def _drop_replaced(tables: Tables, overrides: Mapping[str, Any]) -> None:
    """Remove the settings of a population whose place an override takes."""
    for name, population in _populations(tables).items():
        for dotted, value in overrides.items():
            path, _, key = dotted.strip().replace('"', "").lower().rpartition(".")
            if path == f"populations.{name.lower()}" and value is not None:
                stale = population_keys.replaced(key, value)
                for other in stale if population.get(key) != value else ():
                    population.pop(_spelling(population, other), None)


def _populations(tables: Tables) -> dict[str, Tables]:
    populations = tables.get(_spelling(tables, "populations"))
    named = populations.items() if isinstance(populations, dict) else ()
    return {name: settings for name, settings in named if isinstance(settings, dict)}


def _require_known_populations(tables: Tables, overrides: Mapping[str, Any]) -> None:
    """Catch `emri.count` for `populations.emri.count`, and a population's name mistyped."""
    populations = tables.get(_spelling(tables, "populations"))
    names = list(populations) if isinstance(populations, dict) else []
    for key in overrides:
        path = key.strip().replace('"', "").rpartition(".")[0]
        section, _, name = path.partition(".")
        if path in names and path.lower() not in _SECTIONS:
            raise InputError(f"unknown key {key!r}. Did you mean 'populations.{key}'?")
        known = name.lower() in map(str.lower, names)
        alone = sum(other.startswith(f"{path}.") for other in overrides) == 1
        alone &= not key.strip().lower().endswith(".from_catalogue")  # which needs no other key
        if section.lower() == "populations" and name and not known and alone:
            raise InputError(f"{key}: there is no population {name!r}. {suggestion(name, names)}")


def embed_noise_file(tables: Tables, folder: Path) -> None:
    """If the noise curve names a file that has not been read yet, copy it into the tables."""
    noise = tables.get(_spelling(tables, "noise"))
    if not isinstance(noise, dict) or _spelling(noise, "table") in noise:
        return
    curve_key, kind_key = _spelling(noise, "curve"), _spelling(noise, "kind")
    curve = noise.get(curve_key)
    if not isinstance(curve, str | Path) or str(curve).strip().lower() in CURVES:
        return
    path = folder / Path(curve).expanduser()
    if not path.exists():
        raise InputError(
            f"noise.curve: {str(curve)!r} is neither a detector nor a file. "
            f"{suggestion(str(curve), CURVES)}"
        )
    kind = str(noise.get(kind_key)).strip().lower().replace(" ", "_").replace("-", "_")
    if kind not in ("psd", "asd", "characteristic_strain"):
        raise InputError(
            f'noise.kind must say what {path.name} holds. Set it to "psd" (one-sided), "asd" or '
            '"characteristic_strain".'
        )
    read = _tdi_noise(tables, noise, path, kind)
    if read is None:
        table = np.column_stack(read_noise_curve(path, kind)).tolist()
        read = {"table": table, "warnings": unused_warnings(path, kind)}
    for warning in read["warnings"]:
        log.warning(f"{path.name}: {warning}")
    noise |= {_spelling(noise, key): value for key, value in read.items()}
    noise |= {curve_key: path.name, kind_key: kind}


def _tdi_noise(tables: Tables, noise: Tables, path: Path, kind: str) -> Tables | None:
    """The file's TDI spectra, if any. Their generation is the detector's unless one is stated."""
    spectra = spectrum_names(noise.get(_spelling(noise, "spectra"), ()))
    detector = tables.get(_spelling(tables, "detector"))
    response, stated = (
        str(each.get(_spelling(each, "response"), "")).strip().lower()
        for each in (detector if isinstance(detector, dict) else {}, noise)
    )
    if not response.startswith("tdi"):
        if not spectra:
            return None
        raise InputError("noise.spectra needs a TDI response. Set detector.response, or remove it.")
    read = read_tdi_noise(path, kind, spectra)
    if read and stated and read.get("response", stated) != stated:
        raise InputError(
            f"noise.response is {stated!r}, but the headings of {path.name} say "
            f"{read['response']!r}. Correct one of them."
        )
    return read and {"response": stated or response} | read


def without_warnings(tables: Tables) -> Tables:
    """A copy without what the readers of the user's tables had to say."""
    return {
        key: without_warnings(value) if isinstance(value, dict) else value
        for key, value in tables.items()
        if key != "warnings" or isinstance(value, dict)  # a population may have any name
    }


def _spelling(table: Tables, name: str) -> str:
    """The key of `table` that is `name` in some letter case, or else `name`."""
    if name in table:
        return name
    return next((key for key in table if key.lower() == name.lower()), name)
