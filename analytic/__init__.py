"""The mean of the spectrum, its structured covariance, and the solvers for it."""

from .covariance import Covariance
from .moments import Moments, derivatives, moments
from .resolved import removed
from .solver import Solver

__all__ = ["Covariance", "Moments", "Solver", "derivatives", "moments", "removed"]
