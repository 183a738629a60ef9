"""What `calibrate` found, and its verdict."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import stats

from ...common.tables import Displayed, Table, warnings_table
from ...common.types import Array
from ...inference.posterior import EMULATOR_TOLERANCE
from ...model.parameters import show_errors
from .rank_tests import TESTS, coverage, overall_p_value, p_values, rank

FALSE_ALARM = 0.01
"""The chance, at most, that calibrated posteriors fail."""

CONTROL_SHIFT, CONTROL_WIDTH = 0.5, 1.5
"""A pass needs the same posteriors to fail when moved by this many sigma, or widened this much."""

MOST_UNCONVERGED = 0.05
"""The part of the posteriors that may be unconverged in a pass."""


_COLUMNS = (
    "Quantity",
    "In 50 %",
    "In 90 %",
    "Mean bias",
    "Median bias",
    "Width",
    "Over prior",
    "Over Fisher",
    "Least p",
)


@dataclass(frozen=True, eq=False)
class Calibration(Displayed):
    """Truths drawn from the prior, and draws from the posterior of each one's simulated data.

    Attributes:
        names: The quantities tested: the free parameters and their best-measured combinations.
            Each is given as ln(value / the scenario's value).
        truths: As (injections, quantities).
        draws: As (injections, draws, quantities).
        prior_widths: The prior's standard deviation of each quantity.
        fisher_errors: Its Fisher error, at the scenario's values.
        likelihood: The name of the likelihood that was tested.
        choice: Why it was that one.
        simulations: The number of realisations behind it.
        emulator_error: The rms error of ln L at fresh posterior draws, if it was emulated.
        unconverged: How many chains did not converge.
        outside: How many data sets were unlike the training simulations.
        seed: The seed of the injections and of the training.
    """

    names: tuple[str, ...]
    truths: Array
    draws: Array
    prior_widths: Array
    fisher_errors: Array
    likelihood: str
    choice: str
    simulations: int
    emulator_error: float | None
    unconverged: int
    outside: int
    seed: int

    @cached_property
    def ranks(self) -> Array:
        """The posterior probability below each truth, as (injections, quantities)."""
        return rank(self.truths, self.draws)

    @cached_property
    def p_value(self) -> float:
        """The p-value of all tests together."""
        return overall_p_value(self.ranks)

    @property
    def bias(self) -> Array:
        """The mean of (posterior mean - truth) / posterior width."""
        return ((self.draws.mean(axis=1) - self.truths) / self.draws.std(axis=1)).mean(axis=0)

    @property
    def median_bias(self) -> Array:
        """The median of (posterior median - truth) / width, which no few wild posteriors move."""
        offsets = np.median(self.draws, axis=1) - self.truths
        return np.median(offsets / self.draws.std(axis=1), axis=0)

    @property
    def widths(self) -> Array:
        """The median over injections of the posterior's standard deviation."""
        return np.median(self.draws.std(axis=1), axis=0)

    def coverage(self, level: float = 0.9) -> Array:
        """How often the central interval of credibility `level`, such as 0.9, held the truth."""
        return coverage(self.ranks, level)

    def distorted(self, shift: float = 0.0, widen: float = 1.0) -> Self:
        """A control: each posterior moved by `shift` of its sigma, and made `widen` times wider."""
        mean, width = self.draws.mean(axis=1, keepdims=True), self.draws.std(axis=1, keepdims=True)
        return replace(self, draws=mean + shift * width + widen * (self.draws - mean))

    @cached_property
    def controls(self) -> dict[str, float]:
        """The p-values of the shifted and of the widened posteriors."""
        return {
            "shifted": self.distorted(shift=CONTROL_SHIFT).p_value,
            "widened": self.distorted(widen=CONTROL_WIDTH).p_value,
        }

    @property
    def verdict(self) -> str:
        """One of "pass", "fail" and "inconclusive"."""
        return self._judgement[0]

    @property
    def reason(self) -> str:
        """The verdict's ground, in one or two sentences."""
        return self._judgement[1]

    def table(self) -> Table:
        """The coverage, bias and width of each quantity."""
        columns = [
            self.names,
            [f"{100 * share:.0f} %" for share in self.coverage(0.5)],
            [f"{100 * share:.0f} %" for share in self.coverage(0.9)],
            [f"{bias:+.2f}" for bias in self.bias],
            [f"{bias:+.2f}" for bias in self.median_bias],
            show_errors(self.names, self.widths),
            [f"{ratio:.2g}" for ratio in self.widths / self.prior_widths],
            [f"{ratio:.3g}" if ratio > 0 else "-" for ratio in self.widths / self.fisher_errors],
            [f"{least:.2g}" for least in p_values(self.ranks).min(axis=1)],
        ]
        title = f"{len(self.truths)} injections, seed {self.seed}"
        return Table(title, _COLUMNS, list(zip(*columns, strict=True)))

    @property
    def remarks(self) -> list[str]:
        """What a reader should know besides the verdict."""
        faults = {
            "did not converge": self.unconverged,
            "had data unlike the training simulations": self.outside,
        }
        total = len(self.truths)
        found = [
            f"{count} of {total} posteriors {fault}. They are ranked with the rest."
            for fault, count in faults.items()
            if count
        ]
        if self.emulator_error is not None and self.emulator_error > EMULATOR_TOLERANCE:
            found.append(
                f"The injections' shared emulator is off by {self.emulator_error:.2g} rms in ln L "
                f"at fresh posterior draws, and should be within {EMULATOR_TOLERANCE}."
            )
        return found

    def headline(self) -> str:
        """The verdict and its grounds."""
        return f"Calibration ({self.likelihood} likelihood): {self.verdict.upper()}. {self.reason}"

    def tables(self) -> list[Table]:
        """The table, and any remarks."""
        return [self.table(), *warnings_table(self.remarks)]

    def summary(self) -> dict[str, Any]:
        """Everything but the draws, as plain JSON values."""
        columns = {
            "coverage_50": self.coverage(0.5),
            "coverage_90": self.coverage(0.9),
            "bias": self.bias,
            "median_bias": self.median_bias,
            "width": self.widths,
            "width_over_prior": self.widths / self.prior_widths,
            "width_over_fisher": self.widths / self.fisher_errors,
            **{f"p_{test}": p for test, p in zip(TESTS, p_values(self.ranks).T, strict=True)},
            "ranks": self.ranks.T,
        }
        return {
            "verdict": self.verdict,
            "reason": self.reason,
            "p_value": self.p_value,
            "false_alarm": FALSE_ALARM,
            "controls": self.controls,
            "likelihood": self.likelihood,
            "choice": self.choice,
            "injections": len(self.truths),
            "simulations": self.simulations,
            "emulator_error": self.emulator_error,
            "unconverged": self.unconverged,
            "outside": self.outside,
            "seed": self.seed,
            "quantities": {
                name: {key: column[index].tolist() for key, column in columns.items()}
                for index, name in enumerate(self.names)
            },
        }

    @cached_property
    def _judgement(self) -> tuple[str, str]:
        count = len(self.truths)
        if self.p_value < FALSE_ALARM:
            return "fail", self._worst()
        if self.unconverged > MOST_UNCONVERGED * count:
            return "inconclusive", (
                f"{self.unconverged} of {count} chains did not converge. "
                "Narrow the priors, or free fewer parameters."
            )
        if self.emulator_error is not None and self.emulator_error > EMULATOR_TOLERANCE:
            return "inconclusive", (
                f"The ranks show no fault, but ln L is emulated only to {self.emulator_error:.2g} "
                "rms. Narrow the priors, or free fewer parameters."
            )
        if max(self.controls.values()) >= FALSE_ALARM:
            return "inconclusive", (
                f"{count} injections show no fault, but would also miss a shift of {CONTROL_SHIFT} "
                f"sigma or a width {CONTROL_WIDTH} times too large. Run {max(100, 2 * count)}."
            )
        return "pass", (
            f"The truths of {count} injections rank uniformly in all {len(self.names)} quantities "
            f"(p = {self.p_value:.2g}). The same posteriors fail when shifted by {CONTROL_SHIFT} "
            f"sigma, and when made {CONTROL_WIDTH} times wider."
        )

    def _worst(self) -> str:
        values = p_values(self.ranks)
        index, test = np.unravel_index(values.argmin(), values.shape)
        scores = stats.norm.ppf(self.ranks[:, index])
        faults = {
            "bias": f"too {'high' if scores.mean() < 0 else 'low'}",
            "width": f"too {'wide' if np.mean(scores**2) < 1 else 'narrow or misplaced'}",
            "shape": "of the wrong shape",
        }
        return (
            f"The posteriors of {self.names[index]} are {faults[TESTS[test]]} "
            f"(p = {self.p_value:.2g}): their 90 % intervals have "
            f"{100 * self.coverage()[index]:.0f} % coverage over {len(self.truths)} injections."
        )
