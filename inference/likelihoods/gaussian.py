"""The paper's Gaussian likelihood, with the determinant that its formula leaves implicit."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...analytic import moments
from ...common.errors import InputError
from ...common.types import Array
from ...model import Scenario, Spectrum


class Likelihood:
    """ln L = -(1/2) [(d - mu)^T C^-1 (d - mu) + ln det C + n ln 2 pi].

    Call it with the free parameters, in SI units and in the order of `scenario.free`. Given a
    sequence of spectra it returns one value for each, from a single factorisation.
    """

    def __init__(self, scenario: Scenario, spectrum: Spectrum | Sequence[Spectrum]) -> None:
        self._single = isinstance(spectrum, Spectrum)
        spectra = [spectrum] if isinstance(spectrum, Spectrum) else list(spectrum)
        if not spectra or not all(isinstance(one, Spectrum) for one in spectra):
            raise InputError(
                "The likelihood needs a Spectrum, or a sequence of them. Make one with "
                "morlet_spectrum(strain, scenario.grid) or Spectrum(power, scenario.grid)."
            )
        self.scenario = scenario.matching(spectra[0])
        if any(scenario.matching(one) != self.scenario for one in spectra[1:]):
            raise InputError("The spectra have different gaps. Make one Likelihood for each.")
        self._data = np.stack([one.power.ravel() for one in spectra], axis=1)

    def __call__(self, parameters: Sequence[float] | Array) -> Any:
        theory = moments(self.scenario.at(parameters))
        solver = theory.covariance.factor()
        with np.errstate(over="ignore", invalid="ignore"):
            squares = (solver.whiten(self._data - theory.mean.reshape(-1, 1)) ** 2).sum(axis=0)
        if not np.isfinite(squares).all():
            raise InputError(
                "The data give no finite likelihood: they are vastly above the scenario's mean. "
                "Check that they are a spectrum of dimensionless strain."
            )
        values = -(squares + solver.log_det + len(self._data) * math.log(2 * math.pi)) / 2
        return float(values[0]) if self._single else values
