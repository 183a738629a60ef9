"""The paper's Gaussian likelihood, with the determinant that its formula leaves implicit."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...analytic import SharedBases
from ...common.errors import InputError
from ...common.tables import Displayed
from ...common.types import Array
from ...model import TDI, Scenario, Spectrum, Strain
from ...model.arguments import public
from ..factorisations import by_mask, factored
from ..simulations import as_spectrum


class Likelihood(Displayed):
    """The exact Gaussian likelihood on the analytic covariance: Eq. (21), normalised::

        ln L = -(1/2) [(d - mu)^T C^-1 (d - mu) + ln det C + n ln 2 pi]

    Call it with the free parameters: in the order of `scenario.free` or as a mapping from those
    names, each a number in SI units or an astropy quantity. It is not calibrated, as pixels are not
    Gaussian: `train` gives a likelihood that is. If only counts and noise are free, the first call
    prepares the tracks for all later ones, which are then several times quicker. Masked pixels
    are marginalised exactly, and n counts the others.

    Args:
        scenario: A scenario, a preset's name or a file.
        spectrum: The data, as a spectrum or as strain. Given a sequence of them, a call returns one
            value for each, from a single factorisation.
        bases: For many calls near one point, the solver's bases, made once.
    """

    scenario: Scenario

    @public
    def __init__(
        self,
        scenario: Scenario,
        spectrum: Spectrum | Strain | TDI | Sequence[Spectrum | Strain | TDI],
        *,
        bases: SharedBases | None = None,
    ) -> None:
        self._single, self._bases = isinstance(spectrum, Spectrum | Strain | TDI), bases
        given = list(spectrum) if isinstance(spectrum, Iterable) else [spectrum]
        if not given or not all(isinstance(one, Spectrum | Strain | TDI) for one in given):
            raise InputError(
                "The likelihood needs a Spectrum, or a sequence of them. Make one with "
                "morlet_spectrum(strain, scenario.grid) or Spectrum(power, scenario.grid)."
            )
        spectra = [as_spectrum(scenario, one) for one in given]
        self.scenario = scenario.matching(spectra[0])
        if any(scenario.matching(one) != self.scenario for one in spectra[1:]):
            raise InputError("The spectra have different gaps. Make one Likelihood for each.")
        self._data = np.stack([one.power.ravel() for one in spectra], axis=1)
        self._masks = np.array([one.mask.ravel() for one in spectra])

    def __call__(self, parameters: Sequence[float] | Array) -> Any:
        common = np.logical_and.reduce(self._masks)
        mean, shared = factored(self.scenario, parameters, self._bases, common)
        values = np.empty(len(self._masks))
        for group, solver in by_mask(shared, self._masks):
            with np.errstate(over="ignore", invalid="ignore"):
                whitened = solver.whiten(self._data.take(group, axis=1) - mean[:, None])
                values[group] = (whitened**2).sum(axis=0) + solver.log_det
        if not np.isfinite(values).all():
            raise InputError(
                "The data give no finite likelihood: they are vastly above the scenario's mean. "
                "Check that they are a spectrum of dimensionless strain."
            )
        values = -(values + (~self._masks).sum(axis=1) * math.log(2 * math.pi)) / 2
        return float(values[0]) if self._single else values

    def headline(self) -> str:
        """What it takes."""
        return f"ln L({', '.join(self.scenario.free)}), by the exact Gaussian likelihood"
