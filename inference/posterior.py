"""A posterior: the chain, and all that is needed to decide whether to believe it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.types import Array

EMULATOR_TOLERANCE = 0.1
"""The largest rms error of an emulated ln L that we accept. It moves means by under 0.1 sigma."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws of the free parameters `names`, in SI units.

    `chain` has shape (steps, walkers, parameters), with the burn-in already dropped. `log_prob` is
    the log posterior density of the parameters' logarithms at each draw, up to a constant.
    `likelihood` names the likelihood that was sampled and `reason` says why it was that one.
    `emulator_error` is the rms error of ln L at fresh posterior draws, or None if nothing was
    emulated. `evaluations` counts exact likelihoods, and `simulations` simulated universes.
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
        return np.median(self.samples, axis=0)

    @property
    def fractional_errors(self) -> Array:
        """The standard deviation of each parameter's logarithm, as in a Fisher forecast."""
        return np.log(self.samples).std(axis=0)

    @property
    def verdict(self) -> str:
        """It is "pass" if the chain converged on an accurate likelihood, else "inconclusive"."""
        accurate = self.emulator_error is None or self.emulator_error <= EMULATOR_TOLERANCE
        return "pass" if self.converged and accurate else "inconclusive"

    def interval(self, level: float = 0.9) -> Array:
        """The lower and upper ends of the central credible intervals, as (2, parameters)."""
        return np.quantile(self.samples, [(1 - level) / 2, (1 + level) / 2], axis=0)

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
