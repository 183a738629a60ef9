"""A posterior: the chain, and all that is needed to decide whether to believe it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.tables import Displayed, Table, warnings_table
from ..common.types import Array
from ..model import Scenario
from ..model.parameters import heading, show_errors, to_coordinates
from .derived import Derivation, DerivedPosterior, central_interval, evaluate
from .forecast.fisher_matrix import Forecast
from .goodness_of_fit import FitTest
from .screening.findings import Outlier, Screening

EMULATOR_TOLERANCE = 0.1
"""The largest rms error of an emulated ln L that we accept. It moves means by under 0.1 sigma."""


@dataclass(frozen=True, eq=False)
class Posterior(Displayed):
    """Draws of the free parameters, in SI units, and whether to believe them.

    Attributes:
        names: The free parameters.
        chain: The draws as (steps, walkers, parameters), with the burn-in already dropped.
        log_prob: The log posterior density of the parameters' logarithms at each draw, up to a
            constant.
        autocorrelation_time: Of each parameter, in steps.
        acceptance: The share of the proposals that were taken.
        converged: Whether the chain is 50 autocorrelation times long.
        likelihood: The name of the likelihood that was sampled.
        reason: Why it was that one.
        emulator_error: The rms error of ln L at fresh posterior draws, or None if nothing was
            emulated.
        evaluations: The number of exact likelihoods.
        simulations: The number of simulated realisations behind the likelihood.
        seed: The seed of the chain.
        warnings: All that a user should know, the `doubts` included.
        fit: The goodness-of-fit test. It is None in a file from version 0.1, which made none.
        doubts: The warnings that keep the posterior from passing.
        screening: What `screen` found in the data. It is None in a file from version 0.1 or 0.2.
        cleaned: Whether `mask="auto"` left out those outliers that a mask can mend.
        bounds: Each prior's min and max, as (2, parameters). It is None in a file from version 0.1
            or 0.2.
    """

    names: tuple[str, ...]
    chain: Array
    log_prob: Array
    autocorrelation_time: Array
    acceptance: float
    converged: bool
    likelihood: str
    reason: str
    emulator_error: float | None
    evaluations: int
    simulations: int
    seed: int
    warnings: tuple[str, ...]
    fit: FitTest | None = None
    doubts: tuple[str, ...] = ()
    screening: Screening | None = None
    cleaned: bool = False
    bounds: Array | None = None

    @property
    def samples(self) -> Array:
        """Every draw, as (draws, parameters)."""
        return self.chain.reshape(-1, len(self.names))

    @property
    def effective_size(self) -> Array:
        """The number of independent draws that the chain is worth, for each parameter."""
        return len(self.samples) / self.autocorrelation_time

    @property
    def median(self) -> Array:
        """Of each parameter, in SI units."""
        return np.median(self.samples, axis=0)

    @property
    def fractional_errors(self) -> Array:
        """The standard deviation of each parameter's logarithm, or of a slope itself."""
        return to_coordinates(self.names, self.samples).std(axis=0)

    @property
    def verdict(self) -> str:
        """It is "fail" if the model misfits the data, "inconclusive" if in doubt, or "pass"."""
        broken = any(not outlier.maskable for outlier in self._outliers)
        if broken or (self.fit is not None and self.fit.failed):
            return "fail"
        accurate = self.emulator_error is None or self.emulator_error <= EMULATOR_TOLERANCE
        return "pass" if self.converged and accurate and not self.doubts else "inconclusive"

    @property
    def grounds(self) -> str:
        """Why the verdict is what it is, in a sentence or two."""
        if self.verdict == "inconclusive":
            return (self.doubts or self.warnings or ("The chain has not converged.",))[0]
        if self.fit is None:
            return "The chain converged. The fit to the data was not tested."
        if self._outliers:  # they are the likeliest cause of any misfit
            return f"{self.doubts[0]} {self.fit.headline() * self.fit.failed}".strip()
        remedy = " Do not trust this posterior: check the scenario's noise, populations and priors."
        return self.fit.headline() + remedy * self.fit.failed

    @property
    def other_warnings(self) -> tuple[str, ...]:
        """The warnings, less the one that `grounds` gives."""
        return tuple(warning for warning in self.warnings if warning not in self.grounds)

    @property
    def _outliers(self) -> tuple[Outlier, ...]:
        """Those that were in the data as they were sampled. The first doubt names them."""
        found = self.screening.outliers if self.screening else ()
        return tuple(each for each in found if not (self.cleaned and each.maskable))

    def interval(self, level: float = 0.9) -> Array:
        """The central intervals of credibility `level`, as (2, parameters), in SI units."""
        return central_interval(self.samples, level)

    def derive(self, /, **functions: Derivation) -> DerivedPosterior:
        """The posterior of your own quantities, as in `derive(twice=lambda p: 2 * p["a.count"])`.

        Args:
            functions: Each takes the draws of the free parameters, by name and in SI units. It
                returns a number for each draw, as an array or an astropy quantity.
        """
        samples, units = evaluate(functions, self.names, self.samples)
        return DerivedPosterior(
            functions, units, samples, self.likelihood, self.verdict, self.grounds, self.warnings
        )

    def headline(self) -> str:
        """The verdict and its grounds."""
        return f"Posterior ({self.likelihood} likelihood): {self.verdict.upper()}. {self.grounds}"

    def tables(self) -> list[Table]:
        """The estimates, and any warnings."""
        return [self.table(), *warnings_table(self.other_warnings)]

    def table(self, truth: Scenario | None = None, forecast: Forecast | None = None) -> Table:
        """Each parameter's estimate, in everyday units.

        Args:
            truth: The scenario that made the data, for a column of its values.
            forecast: A Fisher forecast, for a column of its errors, with any normal priors.
        """
        headings, sizes = zip(*map(heading, self.names, self.median), strict=True)

        def cells(values: Array) -> list[str]:
            return [f"{value:.4g}" for value in values / sizes]

        ends = zip(*map(cells, self.interval(0.9)), strict=True)
        columns = {
            "parameter": headings,
            "truth": truth and cells(truth.fiducial),
            "median": cells(self.median),
            "90% interval": [f"{low} to {high}" for low, high in ends],
            "error": show_errors(self.names, self.fractional_errors),
            "Fisher": forecast and show_errors(self.names, forecast.errors_with_priors),
        }
        kept = {title: column for title, column in columns.items() if column}
        return Table("Posterior", list(kept), list(zip(*kept.values(), strict=True)))

    def summary(self) -> dict[str, Any]:
        """Everything but the draws, as plain JSON values."""
        columns = {
            "median": self.median,
            "interval_90": self.interval().T,
            "fractional_error": self.fractional_errors,
            "autocorrelation_time": self.autocorrelation_time,
            "effective_size": self.effective_size,
        }
        return {
            "verdict": self.verdict,
            "grounds": self.grounds,
            "fit": self.fit and self.fit.summary(),
            "screening": self.screening and self.screening.summary(),
            "cleaned": self.cleaned,
            "converged": self.converged,
            "likelihood": self.likelihood,
            "reason": self.reason,
            "parameters": {
                name: {key: column[index].tolist() for key, column in columns.items()}
                for index, name in enumerate(self.names)
            },
            "steps": self.chain.shape[0],
            "walkers": self.chain.shape[1],
            "acceptance": self.acceptance,
            "emulator_error": self.emulator_error,
            "evaluations": self.evaluations,
            "simulations": self.simulations,
            "seed": self.seed,
            "warnings": list(self.warnings),
        }
