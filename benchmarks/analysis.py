"""The likelihood and the Fisher matrix on the paper's full models."""

import itertools
import time
from collections.abc import Iterator

import numpy as np
import scipy.linalg
from measure import Figure, fastest, isolated

from chirpfield import analytic, inference, sim
from chirpfield.inference.data_likelihood import ExactLikelihood
from chirpfield.inference.parametrisation.coordinates import Coordinates
from chirpfield.inference.parametrisation.total_power import PowerModel
from chirpfield.model import Scenario, Spectrum

MODELS = ("model-1", "model-2", "model-3")

DIAGONALS = 7700
"""How far from the diagonal an EMRI of Model I's mean mass reaches at 2 mHz."""

WALKERS = 16
"""As many as `sample --exact` has for four parameters."""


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
    many = isolated(_one_of_many)
    yield Figure(f"one of {WALKERS} across a posterior of model-1", many.seconds, "s")
    yield Figure("  speed over banded Cholesky", banded.seconds / many.seconds, "x", at_least=130)
    yield Figure("  peak memory", many.memory, "GB", at_most=4)


def masked_likelihood() -> Iterator[Figure]:
    """The exact likelihood of Model I with rows, a column and scattered pixels masked."""
    masked, whole = (isolated(_likelihood, "model-1", {}, flag) for flag in (True, False))
    yield Figure("likelihood of model-1 with a mask", masked.seconds, "s")
    yield Figure("  over the unmasked", masked.seconds / whole.seconds, "x", at_most=1.5)


def screening() -> Iterator[Figure]:
    """Screening one realisation of Model I, beside one exact likelihood."""
    likelihood = isolated(_likelihood, "model-1", {})
    for form in ("spectrum", "strain"):
        ours = isolated(_screening, form)
        yield Figure(f"screening the {form} of model-1", ours.seconds, "s")
        yield Figure("  over one likelihood", ours.seconds / likelihood.seconds, "x", at_most=3)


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


def _banded_cholesky() -> float:
    """Factoring n columns of a band b takes n b^2 - (2/3) b^3 flops, whatever the entries are."""
    columns, pixels = 2 * DIAGONALS, Scenario.load("model-1").grid.size
    band = np.full((DIAGONALS + 1, columns), 0.1 / DIAGONALS, order="F")
    band[0] = 1
    start = time.perf_counter()
    scipy.linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
    seconds = time.perf_counter() - start
    return seconds * (pixels - 2 / 3 * DIAGONALS) / (columns - 2 / 3 * DIAGONALS)


def _likelihood(model: str, overrides: dict[str, object], masked: bool = False) -> float:
    """The cost does not depend on the data, so exponential pixels stand in for a simulation."""
    scenario = Scenario.load(model, overrides)
    power = np.random.default_rng(1).exponential(analytic.moments(scenario).mean)
    mask = np.random.default_rng(2).random(power.shape) < 0.02
    mask[::100], mask[:, 2] = True, True
    log_l = inference.Likelihood(scenario, Spectrum(power, scenario.grid, mask=masked & mask))
    steps = itertools.count(1)
    return fastest(lambda: log_l(scenario.fiducial * (1 + 0.01 * next(steps))), 3)


def _screening(form: str) -> float:
    """Each timing has a scenario of its own, so that none reuses another's tables."""
    scenario, steps = Scenario.load("model-1"), itertools.count(1)
    strain = sim.simulate(scenario, 1)
    data = strain if form == "strain" else sim.morlet_spectrum(strain, scenario.grid)

    def screen() -> None:
        inference.screen(scenario.at(scenario.fiducial * (1 + 0.01 * next(steps))), data)

    return fastest(screen, 3)


def _one_of_many() -> float:
    """As `sample --exact` evaluates its walkers. The Fisher forecast stands in for a posterior."""
    scenario, rng = Scenario.load("model-1"), np.random.default_rng(1)
    data = Spectrum(rng.exponential(analytic.moments(scenario).mean), scenario.grid)
    coordinates, covariance = (
        Coordinates(PowerModel.of(scenario)),
        inference.fisher(scenario).covariance,
    )
    steps = rng.multivariate_normal(np.zeros(len(covariance)), covariance, 300 + WALKERS)
    walkers, rough = np.split(coordinates.to_points(scenario.fiducial * np.exp(steps)), [WALKERS])
    log_l = ExactLikelihood(coordinates, data, rough, None)
    return fastest(lambda: log_l(walkers), 2) / WALKERS


def _fisher(model: str) -> float:
    scenario = Scenario.load(model)
    return fastest(lambda: inference.fisher(scenario), 1)
