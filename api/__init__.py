"""Simulate, validate and sample the time-frequency covariance of LISA's confusion foreground.

The everyday names are here, and the rest in the sub-packages::

    import chirpfield as cf

    scenario = cf.Scenario.load("demo")
    spectrum = cf.morlet_spectrum(cf.simulate(scenario, seed=1), scenario.grid)
    cf.plot.posterior(cf.sample(scenario, spectrum, seed=2), truth=scenario)
"""

from importlib.metadata import version
from typing import TYPE_CHECKING

from .common.lazy import lazy_imports

if TYPE_CHECKING:
    from . import analytic, formats, inference, model, plot, sim, validation
    from .analytic import moments
    from .common.errors import InputError
    from .formats import (
        read_catalogue,
        read_comparison,
        read_forecast,
        read_posterior,
        read_spectrum,
        read_strain,
        read_tdi,
        read_tracks,
        read_trained,
        read_validation,
        write_comparison,
        write_forecast,
        write_posterior,
        write_spectrum,
        write_strain,
        write_tracks,
        write_trained,
        write_validation,
    )
    from .inference import compare, detect, fisher, sample, sample_many, screen, train
    from .model import (
        TDI,
        Detector,
        Grid,
        Noise,
        Population,
        Prior,
        Scenario,
        Spectrum,
        Strain,
        Tracks,
    )
    from .sim import morlet_spectrum, simulate
    from .validation import calibrate, run, validate
else:
    __getattr__, __dir__ = lazy_imports(__name__)

__version__ = version("chirpfield")

__all__ = [
    "TDI",
    "Detector",
    "Grid",
    "InputError",
    "Noise",
    "Population",
    "Prior",
    "Scenario",
    "Spectrum",
    "Strain",
    "Tracks",
    "analytic",
    "calibrate",
    "compare",
    "detect",
    "fisher",
    "formats",
    "inference",
    "model",
    "moments",
    "morlet_spectrum",
    "plot",
    "read_catalogue",
    "read_comparison",
    "read_forecast",
    "read_posterior",
    "read_spectrum",
    "read_strain",
    "read_tdi",
    "read_tracks",
    "read_trained",
    "read_validation",
    "run",
    "sample",
    "sample_many",
    "screen",
    "sim",
    "simulate",
    "train",
    "validate",
    "validation",
    "write_comparison",
    "write_forecast",
    "write_posterior",
    "write_spectrum",
    "write_strain",
    "write_tracks",
    "write_trained",
    "write_validation",
]
