"""Covariances that differ only in their counts and their noise, from one compression.

The four-point term is linear in the counts (Ji & Dai, Eq. 16), and the other terms are never
compressed. So each population's tracks are tabulated and compressed once, onto common bases, and
any such covariance then costs only its factorisation.
"""

from dataclasses import replace

import numpy as np

from ..common.types import Mask
from .covariance import Covariance
from .solvers.fast import FastSolver
from .solvers.interface import Solver
from .solvers.quasiseparable import CompressedCovariance, compress, weighted_sum, with_exact_terms

REACH = 4.0
"""The tracks may grow this many times against the squared mean, and still meet `theory.accuracy`.
The default prior lets a count grow three times."""


class FixedTracks:
    """The tracks of `covariance`, which has some, ready to be summed with other weights."""

    def __init__(self, covariance: Covariance) -> None:
        self._level, self._weights = covariance.level, covariance.four_point
        theory = covariance.setting.theory
        finer = theory.model_copy(update={"accuracy": theory.accuracy / REACH})
        strict = replace(covariance, setting=covariance.setting._with({"theory": finer}))
        self._parts: list[CompressedCovariance] = compress(
            [replace(strict, four_point={term: weight}) for term, weight in self._weights.items()]
        )

    def serves(self, covariance: Covariance) -> bool:
        """Whether it has the same tracks, and their errors are still small enough beside it."""
        if covariance.four_point.keys() != self._weights.keys():
            return False
        growth = max(map(abs, self._factors(covariance)))
        return bool(np.all(growth * self._level**2 <= REACH * covariance.level**2))

    def factor(self, covariance: Covariance, mask: Mask | None = None) -> Solver:
        """The Cholesky factor of any covariance: from scratch, if this does not serve it."""
        if not self.serves(covariance):
            return covariance.factor(mask=mask)
        covariance.require_power()
        tracks = weighted_sum(self._parts, self._factors(covariance))
        return FastSolver(with_exact_terms(covariance, tracks.scale, tracks.zones), mask)

    def _factors(self, covariance: Covariance) -> list[float]:
        return [covariance.four_point[term] / weight for term, weight in self._weights.items()]
