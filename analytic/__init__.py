"""The mean of the spectrum, its structured covariance, and the solvers for it."""

from .assemble import Moments, derivatives, moments
from .covariance import Covariance
from .population.resolved_sources import removed
from .solvers.interface import Solver
from .solvers.quasiseparable import SharedBases

__all__ = ["Covariance", "Moments", "SharedBases", "Solver", "derivatives", "moments", "removed"]
