"""The result of `compare`: Bayes factors, and what is needed to decide whether to trust them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ...common.errors import InputError, suggestion
from ...common.tables import Displayed, Table, warnings_table
from ...common.types import Array
from ..goodness_of_fit import FitTest
from ..screening.findings import Screening

NO_FIT = "No model fits the data"

_LEAST_ODDS = 3.0  # for a winner: lower odds are commonly held to be barely worth a mention
_LEAST_ERRORS = 2.0  # by which a winner must lead too, so that another seed would name the same
_BEYOND_DOUBT = 10.0  # a lead in every fold. Errors are then large, but only of an extrapolation


@dataclass(frozen=True, eq=False)
class ModelComparison(Displayed):
    """How much the data favour each model. Look at its `verdict` before you use it.

    Attributes:
        names: The models, in the order of every array.
        by_fold: ln Z of each, up to a constant, by fits that each lack one fold of the simulations,
            as (folds, models).
        covariance: That of the errors of their mean, which come from the finite simulations.
        prior_probabilities: Of each model, before the data.
        fits: The goodness-of-fit test of each.
        held_out: ln of each model's probability at even odds, in simulations that were held out of
            the fits, as (true model, simulations, models).
        weight: The factor by which those simulations shrank the evidence beyond the mean spectrum,
            between models that differ in more than their priors.
        simulations: How many were made of each model.
        seed: Their seed.
        scenarios: Each model as TOML.
        warnings: All that a user should know, the `doubts` included.
        doubts: The warnings that keep the comparison from passing.
        screening: What `screen` found in the data, under the model that allows the most.
        cleaned: Whether `mask="auto"` left out those outliers that a mask can mend.
    """

    names: tuple[str, ...]
    by_fold: Array
    covariance: Array
    prior_probabilities: Array
    fits: tuple[FitTest, ...]
    held_out: Array
    weight: float
    simulations: int
    seed: int
    scenarios: tuple[str, ...]
    warnings: tuple[str, ...]
    doubts: tuple[str, ...]
    screening: Screening
    cleaned: bool

    def log_bayes_factor(self, first: str, second: str) -> float:
        """The natural logarithm of the Bayes factor. It is positive if the data favour `first`.

        Args:
            first: The name of one model.
            second: The name of another.
        """
        return float(self._contrast(first, second) @ self.by_fold.mean(axis=0))

    def error(self, first: str, second: str) -> float:
        """The standard error of `log_bayes_factor`: how much another seed would change it.

        Args:
            first: The name of one model.
            second: The name of another.
        """
        contrast = self._contrast(first, second)
        return math.sqrt(max(float(contrast @ self.covariance @ contrast), 0))

    @property
    def probabilities(self) -> dict[str, float]:
        """The posterior probability of each model, given that one of them is true."""
        return dict(zip(self.names, special.softmax(self._log_odds).tolist(), strict=True))

    @property
    def ranking(self) -> tuple[str, ...]:
        """The models, the most probable first."""
        return tuple(self.names[index] for index in np.argsort(-self._log_odds, kind="stable"))

    @property
    def verdict(self) -> str:
        """It is "fail" if no model fits the data, "inconclusive" if in doubt, or "pass"."""
        broken = any(not outlier.maskable for outlier in self.screening.outliers)
        if broken or all(fit.failed for fit in self.fits):
            return "fail"
        return "inconclusive" if self.doubts else "pass"

    @property
    def winner(self) -> str | None:
        """The model that surely leads every other by odds of 3, if the verdict passes."""
        best, *others = self.ranking
        leads = all(self._leads(best, other) for other in others)
        return best if self.verdict == "pass" and leads else None

    @property
    def grounds(self) -> str:
        """What the data favour, or why nothing can be said."""
        if self.doubts:
            misfit = [doubt for doubt in self.doubts[1:] if doubt.startswith(NO_FIT)]
            return " ".join([self.doubts[0], *misfit, "No winner is named."])
        best, second = self.ranking[:2]
        found = (
            f"ln B = {self._shown(best, second)} for {best} against {second}, and the probability "
            f"of {best} is {_percent(self.probabilities[best])}."
        )
        if self.winner is None:
            return f"The data do not decide between the models: {found}"
        if self.log_bayes_factor(best, second) < math.log(_LEAST_ODDS):
            return f"The prior odds favour {best}, more than the data do: {found}"
        return f"The data favour {best}: {found}"

    @property
    def other_warnings(self) -> tuple[str, ...]:
        """The warnings, less the one that `grounds` gives."""
        return tuple(warning for warning in self.warnings if warning not in self.grounds)

    def headline(self) -> str:
        """The verdict and its grounds."""
        return f"Comparison: {self.verdict.upper()}. {self.grounds}"

    def tables(self) -> list[Table]:
        """The models, and any warnings."""
        return [self.table(), *warnings_table(self.other_warnings)]

    def table(self) -> Table:
        """Each model's Bayes factor, probability and fit. If the verdict fails, only its fit."""
        if self.verdict == "fail":
            rows = [[name, fit.headline()] for name, fit in zip(self.names, self.fits, strict=True)]
            return Table("Models", ["model", "fit"], rows)
        best, rows = self.ranking[0], []
        for name in self.ranking:
            index = self.names.index(name)
            fit, recognised = self.fits[index], self.held_out[index].argmax(axis=1) == index
            shares = self.prior_probabilities[index], self.probabilities[name]
            rows.append(
                [
                    name,
                    "0" if name == best else self._shown(name, best),
                    *map(_percent, shares),
                    f"{'misfits' if fit.failed else 'fits'} (p = {fit.p_value:.2g})",
                    f"{100 * recognised.mean():.0f} %",
                ]
            )
        columns = ["model", "ln B", "prior", "probability", "fit", "leads when true"]
        return Table("Models", columns, rows)

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON. If the verdict fails, no model has a probability."""
        failed, models = self.verdict == "fail", {}
        for name, prior, fit in zip(self.names, self.prior_probabilities, self.fits, strict=True):
            others = [other for other in self.names if other != name]
            models[name] = {
                "log_bayes_factor": {other: self.log_bayes_factor(name, other) for other in others},
                "error": {other: self.error(name, other) for other in others},
                "prior_probability": float(prior),
                "probability": None if failed else self.probabilities[name],
                "fit": fit.summary(),
            }
        return {
            "verdict": self.verdict,
            "grounds": self.grounds,
            "winner": self.winner,
            "models": models,
            "weight": self.weight,
            "screening": self.screening.summary(),
            "cleaned": self.cleaned,
            "simulations": self.simulations,
            "seed": self.seed,
            "warnings": list(self.warnings),
        }

    @property
    def _log_odds(self) -> Array:
        return self.by_fold.mean(axis=0) + np.log(self.prior_probabilities)

    def _leads(self, first: str, second: str) -> bool:
        odds = (self.by_fold + np.log(self.prior_probabilities)) @ self._contrast(first, second)
        needed = max(math.log(_LEAST_ODDS), _LEAST_ERRORS * self.error(first, second))
        return bool(odds.mean() > needed or odds.min() > _BEYOND_DOUBT)

    def _contrast(self, first: str, second: str) -> Array:
        for name in (first, second):
            if name not in self.names:
                raise InputError(f"There is no model {name!r}. {suggestion(str(name), self.names)}")
        return np.array([float(name == first) - float(name == second) for name in self.names])

    def _shown(self, first: str, second: str) -> str:
        value, error = self.log_bayes_factor(first, second), self.error(first, second)
        digits = 2 if error < 0.5 else 1 if error < 5 else 0
        return f"{value:.{digits}f} ± {max(error, 0.01):.{digits}f}"


def _percent(probability: float) -> str:
    """A thousand simulations cannot vouch for smaller chances than these limits."""
    if not 0.001 <= probability <= 0.999:
        return "over 99.9 %" if probability > 0.5 else "under 0.1 %"
    return f"{100 * probability:.1f} %"
