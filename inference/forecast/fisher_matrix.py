"""The Fisher matrix of the Gaussian likelihood, in the logarithms of the free parameters.

It is Eq. (22) of Ji & Dai::

    F_ab = mu_a^T C^-1 mu_b + (1/2) Tr(C^-1 C_a C^-1 C_b)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...analytic import Moments, derivatives, moments
from ...analytic.assemble import DERIVATIVE_STEP
from ...analytic.expansion import Expansion
from ...common.errors import InputError
from ...common.tables import Displayed, Table, warnings_table
from ...common.types import Array, Progress
from ...model import Scenario
from ...model.arguments import public
from ...model.parameters import show_errors
from ...model.priors import information

DEGENERATE = 1e-7
"""An eigenvalue of the unit-diagonal matrix below this cannot be told from numerical error."""

UNCONSTRAINED = 1e-10
"""A diagonal entry below this says nothing: it stands for an error of a factor exp(1e5)."""

CONVERGED = 1e-2
"""A forecast warns if changing the steps of its derivatives moves them by more than this."""

_SUB_BANDS = 64

_RIPPLED, _ROUGHEST = 100, 1e-3
"""The paper's quadrature leaves ripples of rank 300. On a wide band, a forecast takes them this
much less exactly than ln L does, up to this tolerance. Its errors rise by under 1 %, and it is
three times quicker. At ten times the tolerance they would rise by up to a tenth."""

_WIDE_BAND = 2000  # rows


@dataclass(frozen=True, eq=False)
class Forecast(Displayed):
    """The Fisher matrix of Eq. (22), in the logarithms of the free parameters.

    Attributes:
        names: The free parameters.
        mean_matrix: The term from the mean spectrum.
        track_matrix: The term from the covariance: the tracks, and each pixel's own variance.
        frequencies: Some frequencies across the band, in Hz.
        cumulative: The whole matrix for the band up to each of them.
        derivative_error: The largest relative change in a derivative when its step is changed.
        table_warnings: The scenario's `warnings`.
        prior_information: What each parameter's normal or log-normal prior adds to the diagonal.
            Only `covariance_with_priors` and `errors_with_priors` include it.
    """

    names: tuple[str, ...]
    mean_matrix: Array
    track_matrix: Array
    frequencies: Array
    cumulative: Array
    derivative_error: float
    table_warnings: tuple[str, ...] = ()
    prior_information: tuple[float, ...] = ()

    @property
    def matrix(self) -> Array:
        """The sum of the two terms."""
        return self.mean_matrix + self.track_matrix

    @property
    def covariance(self) -> Array:
        """The inverse matrix. The row and column of a degenerate parameter are infinite."""
        return _inverse(self.matrix)

    @property
    def fractional_errors(self) -> Array:
        """Marginal one-sigma errors on ln(parameter), or a slope itself; infinite if degenerate."""
        return marginal_errors(self.matrix)

    @property
    def covariance_with_priors(self) -> Array:
        """`covariance`, with any normal or log-normal priors. No prior's bounds are included."""
        return _inverse(self.matrix + np.diag(self.prior_information or [0.0] * len(self.names)))

    @property
    def errors_with_priors(self) -> Array:
        """`fractional_errors`, with any normal or log-normal priors."""
        return np.sqrt(self.covariance_with_priors.diagonal())

    @property
    def degenerate(self) -> tuple[str, ...]:
        """The parameters that the spectrum cannot determine while all are free."""
        errors = zip(self.names, self.fractional_errors, strict=True)
        return tuple(name for name, error in errors if np.isinf(error))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons not to take the errors at face value."""
        found = []
        if self.degenerate and np.isinf(self.errors_with_priors).any():
            found.append(
                f"Degenerate: the spectrum cannot determine {', '.join(self.degenerate)} while "
                "all are free. Take one out of inference.free."
            )
        if self.derivative_error > CONVERGED:
            found.append(
                f"The derivatives have not converged: they move by {self.derivative_error:.1%} "
                "with their step. Lower theory.accuracy."
            )
        return (*found, *self.table_warnings)

    def headline(self) -> str:
        """What it assumes."""
        priors = "priors' bounds" if any(self.prior_information) else "priors"
        return f"Fisher forecast, for Gaussian pixels and without the {priors}"

    def tables(self) -> list[Table]:
        """Each parameter's error, and any warnings."""
        table = errors_table(self.names, self.fractional_errors)
        if any(self.prior_information):
            both = zip(table.rows, show_errors(self.names, self.errors_with_priors), strict=True)
            columns = ["parameter", "data alone", "with normal priors"]
            table = Table(table.title, columns, [[*row, error] for row, error in both])
        return [table, *warnings_table(self.warnings)]

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""

        def named(errors: Array) -> dict[str, float | None]:
            each = zip(self.names, errors.tolist(), strict=True)
            return {name: None if np.isinf(error) else error for name, error in each}

        return {
            "names": list(self.names),
            "fractional_errors": named(self.fractional_errors),
            "errors_with_priors": named(self.errors_with_priors),
            "degenerate": list(self.degenerate),
            "matrix": self.matrix.tolist(),
            "mean_matrix": self.mean_matrix.tolist(),
            "track_matrix": self.track_matrix.tolist(),
            "derivative_error": self.derivative_error,
            "warnings": list(self.warnings),
        }


@public
def fisher(scenario: Scenario, progress: Progress | None = None) -> Forecast:
    """The full Fisher forecast for the scenario's free parameters.

    Args:
        scenario: A scenario, a preset's name or a file.
        progress: True for a bar, or a function of (stage, done, total).
    """
    if not scenario.free:
        raise InputError("The scenario has no free parameter. List some in inference.free.")
    grid, settings = scenario.grid, scenario.theory
    if settings.quadrature == "gauss-hermite" and grid.n_f > _WIDE_BAND:
        relaxed = min(_RIPPLED * settings.accuracy, _ROUGHEST)
        scenario = scenario.override({"theory.accuracy": max(relaxed, settings.accuracy)})
    theory, slopes = moments(scenario), derivatives(scenario)
    mean_slopes = np.stack([slope.mean.ravel() for slope in slopes], axis=1)
    expansion = Expansion.of(theory.covariance, [slope.covariance for slope in slopes])
    whitened = expansion.solver.whiten(mean_slopes).reshape(*grid.shape, -1)
    from_mean = (whitened.swapaxes(1, 2) @ whitened).cumsum(axis=0)
    traces = expansion.second_traces(progress)
    rows = np.unique(np.linspace(0, grid.n_f - 1, _SUB_BANDS + 1)[1:].round().astype(int))
    return Forecast(
        names=scenario.free,
        mean_matrix=from_mean[-1],
        track_matrix=traces.cumulative[-1] / 2,
        frequencies=grid.frequencies[rows],
        cumulative=from_mean[rows] + traces.cumulative[rows] / 2,
        derivative_error=max(traces.error, _step_error(scenario, theory, slopes)),
        table_warnings=scenario.warnings,
        prior_information=tuple(
            map(information, scenario.priors, scenario.parameters, scenario.fiducial.tolist())
        ),
    )


def errors_table(names: Sequence[str], errors: Array) -> Table:
    """Each parameter beside its forecast error."""
    rows = list(zip(names, show_errors(names, errors), strict=True))
    return Table("Errors (1 sigma, marginal)", ["parameter", "error"], rows)


def marginal_errors(matrix: Array) -> Array:
    """The square roots of the inverse's diagonal; infinite for a degenerate parameter."""
    return np.sqrt(_inverse(matrix).diagonal())


def inverse_root(matrix: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Columns R with R^T `matrix` R = 1, and which parameters are degenerate.

    The matrix is first scaled to a unit diagonal, so a weak parameter is not lost beside a strong
    one. R has no column for a direction that is null even then.
    """
    informed = matrix.diagonal() > UNCONSTRAINED
    scale = informed / np.sqrt(np.maximum(matrix.diagonal(), UNCONSTRAINED))
    values, vectors = np.linalg.eigh(matrix * np.outer(scale, scale))
    known = values > DEGENERATE
    # Its share of the null space would add more than its whole conditional variance.
    degenerate = (vectors[:, ~known] ** 2).sum(axis=1) > DEGENERATE
    return scale[:, None] * vectors[:, known] / np.sqrt(values[known]), degenerate


def _inverse(matrix: Array) -> Array:
    root, degenerate = inverse_root(matrix)
    inverse = root @ root.T
    inverse[degenerate] = inverse[:, degenerate] = np.inf
    return inverse


def _step_error(scenario: Scenario, theory: Moments, slopes: list[Moments]) -> float:
    """How far the mean's and the tracks' derivatives move when their step is tripled."""
    grid = scenario.grid
    lags = np.unique(np.geomspace(1, grid.n_f, 24).astype(int)) - 1
    top = grid.n_tau * (grid.n_f - 1)
    pixels = top - grid.n_tau * lags, top + grid.n_tau - 1  # the longest tracks, at their fastest
    variance = theory.covariance.entry(top, top)

    def probes(slope: Moments) -> tuple[Array, Array]:
        relative = slope.mean / theory.mean
        return relative, slope.covariance.entry(*pixels) / variance

    changes = [
        np.abs(a - b).max() / max(np.abs(a).max(), 1e-6)
        for fine, coarse in zip(slopes, derivatives(scenario, 3 * DERIVATIVE_STEP), strict=True)
        for a, b in zip(probes(fine), probes(coarse), strict=True)
    ]
    return float(max(changes))
