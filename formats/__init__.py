"""Read and write files: our own results, other people's data, and challenges."""

from typing import TYPE_CHECKING

from ..common.lazy import lazy_imports

if TYPE_CHECKING:
    from ..storage.checkpoint_file import CheckpointFile
    from .challenge.folder import Challenge, create_challenge
    from .challenge.hidden_models import create_model_challenge
    from .challenge.submissions import score_challenge
    from .external.chain_export import export_arviz, export_csv
    from .external.ldc_catalogue import Catalogue, read_catalogue
    from .external.ldc_tdi import read_tdi
    from .external.moment_files import open_theory, read_ensemble
    from .external.strain_reader import read_strain
    from .native.result_files import (
        read_comparison,
        read_forecast,
        read_posterior,
        read_validation,
        write_comparison,
        write_forecast,
        write_posterior,
        write_validation,
    )
    from .native.sources_file import write_sources
    from .native.spectrum_file import read_spectrum, write_spectrum
    from .native.strain_file import write_strain
    from .native.tracks_file import read_tracks, write_tracks
    from .native.trained_file import read_trained, write_trained
else:  # so that opening a file does not load the samplers too
    __getattr__, __dir__ = lazy_imports(__name__)

__all__ = [
    "Catalogue",
    "Challenge",
    "CheckpointFile",
    "create_challenge",
    "create_model_challenge",
    "export_arviz",
    "export_csv",
    "open_theory",
    "read_catalogue",
    "read_comparison",
    "read_ensemble",
    "read_forecast",
    "read_posterior",
    "read_spectrum",
    "read_strain",
    "read_tdi",
    "read_tracks",
    "read_trained",
    "read_validation",
    "score_challenge",
    "write_comparison",
    "write_forecast",
    "write_posterior",
    "write_sources",
    "write_spectrum",
    "write_strain",
    "write_tracks",
    "write_trained",
    "write_validation",
]
