"""Read and write files: our own results, other people's data, and challenges."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..storage.checkpoint_file import CheckpointFile
    from .challenge.folder import Challenge, create_challenge
    from .challenge.submissions import score_challenge
    from .external.catalogue import Catalogue, read_catalogue
    from .external.chain_export import export_arviz, export_csv
    from .external.moment_files import open_theory, read_ensemble
    from .external.strain_reader import read_strain
    from .native.result_files import read_forecast, read_posterior, write_forecast, write_posterior
    from .native.sources_file import write_sources
    from .native.spectrum_file import read_spectrum, write_spectrum
    from .native.strain_file import write_strain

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
    "external.catalogue": ("Catalogue", "read_catalogue"),
    "external.chain_export": ("export_arviz", "export_csv"),
    "challenge.folder": ("Challenge", "create_challenge"),
    ".storage.checkpoint_file": ("CheckpointFile",),
    "external.moment_files": ("open_theory", "read_ensemble"),
    "native.result_files": ("read_forecast", "read_posterior", "write_forecast", "write_posterior"),
    "native.sources_file": ("write_sources",),
    "native.spectrum_file": ("read_spectrum", "write_spectrum"),
    "native.strain_file": ("write_strain",),
    "external.strain_reader": ("read_strain",),
    "challenge.submissions": ("score_challenge",),
}


def __getattr__(name: str) -> Any:
    """Import each name on first use, so that opening a file does not load the samplers too."""
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
