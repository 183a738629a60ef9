"""Figures of spectra, validations, forecasts and posteriors: the ones that the reports show.

Each function returns a matplotlib Figure, and changes neither `rcParams` nor the backend. In a
notebook the figure appears once, under the cell that made it. In a script, call its `savefig`, or
its `show` for a window. Those of one panel take `ax`, and then draw into your axes in your style.

Parameters are labelled with the symbols of Ji & Dai. `labels={"emri.count": "$N$"}` replaces any of
them with your own text, which matplotlib typesets; the unit is still added.
"""

from typing import TYPE_CHECKING

from ..common.lazy import lazy_imports

if TYPE_CHECKING:
    from .calibration_figures import calibration, recovery
    from .catalogue_figure import catalogue_fit
    from .comparison_figure import comparison
    from .covariance_figure import covariance
    from .detection_figure import detection
    from .forecast_figures import build_up, forecast
    from .leaderboard_figure import leaderboard
    from .posterior_figure import posterior
    from .screening_figure import screening
    from .spectrum_figure import spectrum
    from .systematics_figures import approximations, effects, gaussianity
    from .validation_figures import four_point_scatter, modulation, validation
else:
    __getattr__, __dir__ = lazy_imports(__name__)

__all__ = [
    "approximations",
    "build_up",
    "calibration",
    "catalogue_fit",
    "comparison",
    "covariance",
    "detection",
    "effects",
    "forecast",
    "four_point_scatter",
    "gaussianity",
    "leaderboard",
    "modulation",
    "posterior",
    "recovery",
    "screening",
    "spectrum",
    "validation",
]
