"""Read and write files: our own results, other people's data, and challenges."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .catalogue import Catalogue, read_catalogue
    from .chain_export import export_arviz, export_csv
    from .challenge_folder import Challenge, create_challenge
    from .checkpoint import CheckpointFile
    from .moment_files import open_theory, read_ensemble
    from .result_files import read_forecast, read_posterior, write_forecast, write_posterior
    from .sources_file import write_sources
    from .spectrum_file import read_spectrum, write_spectrum
    from .strain_file import write_strain
    from .strain_reader import read_strain
    from .submissions import score_challenge

__all__ = [
    "Catalogue",
    "Challenge",
    "CheckpointFile",
    "create_challenge",
    "export_arviz",
    "export_csv",
    "open_theory",
    "read_catalogue",
    "read_ensemble",
    "read_forecast",
    "read_posterior",
    "read_spectrum",
    "read_strain",
    "score_challenge",
    "write_forecast",
    "write_posterior",
    "write_sources",
    "write_spectrum",
    "write_strain",
]

_NAMES_BY_MODULE = {
    "catalogue": ("Catalogue", "read_catalogue"),
    "chain_export": ("export_arviz", "export_csv"),
    "challenge_folder": ("Challenge", "create_challenge"),
    "checkpoint": ("CheckpointFile",),
    "moment_files": ("open_theory", "read_ensemble"),
    "result_files": ("read_forecast", "read_posterior", "write_forecast", "write_posterior"),
    "sources_file": ("write_sources",),
    "spectrum_file": ("read_spectrum", "write_spectrum"),
    "strain_file": ("write_strain",),
    "strain_reader": ("read_strain",),
    "submissions": ("score_challenge",),
}


def __getattr__(name: str) -> Any:
    """Import each name on first use, so that opening a file does not load the samplers too."""
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
