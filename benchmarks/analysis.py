"""The likelihood, the Fisher matrix and the posterior on the paper's full models."""

import itertools
import time
from collections.abc import Iterator

import numpy as np
import scipy.linalg
from measure import Figure, fastest, isolated

from chirpfield import analytic, inference, validation
from chirpfield.model import Scenario, Spectrum
from chirpfield.sim import morlet_spectrum, simulate

MODELS = ("model-1", "model-2", "model-3")

DIAGONALS = 7700
"""How far from the diagonal an EMRI of Model I's mean mass reaches at 2 mHz."""


def likelihood() -> Iterator[Figure]:
    """One exact likelihood at new parameters, beside LAPACK's banded Cholesky."""
    banded = isolated(_banded_cholesky)
    yield Figure(
        f"banded Cholesky, {DIAGONALS:,} diagonals (scaled from a slice)", banded.seconds, "s"
    )
    for model in MODELS:
        ours = isolated(_likelihood, model, {})
        yield Figure(f"likelihood of {model}, building included", ours.seconds, "s", at_most=5)
        yield Figure(
            "  speed over banded Cholesky", banded.seconds / ours.seconds, "x", at_least=30
        )
        yield Figure("  peak memory", ours.memory, "GB", at_most=4)


def tdi_likelihood() -> Iterator[Figure]:
    """One exact likelihood of A and E, beside that of scalar strain on the same grid."""
    for model in ("tdi-demo", "sangria", "model-1"):
        tdi = isolated(_likelihood, model, {"detector.response": "tdi-1.5"})
        scalar = isolated(_likelihood, model, {"detector": None})
        yield Figure(f"likelihood of {model} with a TDI response", tdi.seconds, "s")
        yield Figure("  over the scalar's", tdi.seconds / scalar.seconds, "x", at_most=5)


def bins() -> Iterator[Figure]:
    """How the likelihood of Model I scales with its grid."""
    tenth = isolated(_likelihood, "model-1", {"grid.f_min": "0.955 mHz", "grid.f_max": "1.145 mHz"})
    whole = isolated(_likelihood, "model-1", {})
    finer = isolated(_likelihood, "model-1", {"grid.f_step": 2, "grid.t_step": 2})
    for name, cost, base, bound in (
        ("the whole band over its middle tenth", whole, tenth, 15),
        ("f_step = t_step = 2 over 4", finer, whole, None),
    ):
        yield Figure(f"{name}: time", cost.seconds / base.seconds, "x", at_most=bound)
        yield Figure(f"{name}: memory", cost.memory / base.memory, "x", at_most=bound)


def fisher() -> Iterator[Figure]:
    """The full Fisher matrix of each model."""
    for model in MODELS:
        cost = isolated(_fisher, model)
        yield Figure(f"fisher {model}", cost.seconds, "s", at_most=120)
        yield Figure("  peak memory", cost.memory, "GB")


def posterior() -> Iterator[Figure]:
    """A converged posterior for Model I, training included."""
    for name, likelihood in (
        ("the paper's likelihood", "gaussian"),
        ("the default likelihood", "auto"),
    ):
        cost = isolated(_posterior, likelihood)
        yield Figure(f"sample model-1, {name}", cost.seconds, "s", at_most=900)
        yield Figure("  peak memory", cost.memory, "GB")


def _banded_cholesky() -> float:
    """Factoring n columns of a band b takes n b^2 - (2/3) b^3 flops, whatever the entries are."""
    columns, pixels = 2 * DIAGONALS, Scenario.load("model-1").grid.size
    band = np.full((DIAGONALS + 1, columns), 0.1 / DIAGONALS, order="F")
    band[0] = 1
    start = time.perf_counter()
    scipy.linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
    seconds = time.perf_counter() - start
    return seconds * (pixels - 2 / 3 * DIAGONALS) / (columns - 2 / 3 * DIAGONALS)


def _likelihood(model: str, overrides: dict[str, object]) -> float:
    """The cost does not depend on the data, so exponential pixels stand in for a simulation."""
    scenario = Scenario.load(model, overrides)
    power = np.random.default_rng(1).exponential(analytic.moments(scenario).mean)
    log_l = inference.Likelihood(scenario, Spectrum(power, scenario.grid))
    steps = itertools.count(1)
    return fastest(lambda: log_l(scenario.fiducial * (1 + 0.01 * next(steps))), 3)


def _fisher(model: str) -> float:
    scenario = Scenario.load(model)
    return fastest(lambda: inference.fisher(scenario), 1)


def _posterior(likelihood: str) -> float:
    scenario = Scenario.load("model-1")
    data = morlet_spectrum(simulate(scenario, 1), scenario.grid)
    start = time.perf_counter()
    result = validation.sample(scenario, data, likelihood=likelihood, seed=2)
    if not result.converged:
        raise RuntimeError(f"The chain did not converge: {result.warnings}")
    return time.perf_counter() - start
