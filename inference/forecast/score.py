"""The gradient of ln L in Eq. (21): the spectrum compressed to one number a parameter."""

import numpy as np

from ...analytic import derivatives, moments
from ...analytic.expansion import Expansion
from ...common.types import Array, Mask
from ...model import Scenario


class Score:
    """d ln L / d ln(parameter) at the scenario's values. With w = C^-1 (d - mu), it is

    mu_a^T w  +  (1/2) [w^T C_a w - Tr(C^-1 C_a)].

    Its mean is zero whatever the pixels' distribution. Its covariance is the Fisher matrix only
    if they are Gaussian. The pixels of `mask` are marginalised.
    """

    def __init__(self, scenario: Scenario, mask: Mask | None = None) -> None:
        theory, slopes = moments(scenario), derivatives(scenario)
        self._mean = theory.mean.reshape(-1, 1)
        self._mean_slopes = np.array([slope.mean.ravel() for slope in slopes])
        self._expansion = Expansion.of(
            theory.covariance, [slope.covariance for slope in slopes], mask
        )
        self._traces = self._expansion.first_traces()

    def __call__(self, power: Array) -> Array:
        """The score of `power` (n_f, n_tau), or of each of k spectra (k, n_f, n_tau)."""
        linear, quadratic = self.parts(power)
        return linear + quadratic

    def curvature(self) -> Array:
        """The Fisher matrix of Eq. (22), from the expansion that is already at hand."""
        whitened = self._expansion.solver.whiten(self._mean_slopes.T)
        return whitened.T @ whitened + self._expansion.second_traces().cumulative[-1] / 2

    def parts(self, power: Array) -> tuple[Array, Array]:
        """The term from the mean, and the term from the covariance."""
        w = self._expansion.solver.solve(np.reshape(power, (-1, len(self._mean))).T - self._mean)
        forms = self._expansion.quadratic_forms(w)
        shape = (*np.shape(power)[:-2], len(forms))
        return (self._mean_slopes @ w).T.reshape(shape), (forms.T - self._traces).reshape(shape) / 2
