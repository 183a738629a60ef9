"""The binned sums that the theory predicts: in all, and for each term of Ji & Dai's Eq. 16."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...analytic import Covariance, Moments, moments
from ...analytic.assemble import without_gaussian
from ...common.errors import InputError
from ...common.types import Array
from ...model import Scenario, Spectrum
from .binning import NEAR_BINS, Binning
from .prediction import Nodes, predict_covariance, predict_mean
from .user_theory import UserTheory

Expectations = dict[tuple[str, str | None], Array]
"""Binned sums by (what, population). `what` is "mean", "total", "two_point" or a term."""

NOISE_TERMS = ("noise_source", "source_noise", "noise_fourth", "noise_mean")


def expect(
    scenario: Scenario, binning: Binning, against: Any, populations: Iterable[str] | None
) -> Expectations:
    """What `against` predicts. Terms are included for `populations`, unless that is None."""
    grid = scenario.grid
    if isinstance(against, Moments):
        against = UserTheory(against.mean, against.covariance)
    if isinstance(against, UserTheory):
        if isinstance(against.covariance, Covariance):
            _require_same_pixels(scenario, against.covariance.setting)
            nodes = Nodes.for_scenarios(scenario, against.covariance.setting)
        else:
            nodes = Nodes.for_scenarios(scenario) if callable(against.covariance) else Nodes()
        return _totals(binning, against.mean_on(grid), against.covariance_on(grid), nodes)
    if not isinstance(against, Scenario):
        raise InputError(
            f"Cannot test against a {type(against).__name__}. Give a Scenario, the result of "
            "analytic.moments, or validation.UserTheory(mean, covariance)."
        )
    _require_same_pixels(scenario, against)
    nodes, whole = Nodes.for_scenarios(scenario, against), moments(against)
    totals = _totals(binning, whole.mean, whole.covariance, nodes)
    return totals if populations is None else totals | _terms(binning, against, nodes, populations)


def _totals(binning: Binning, mean: Array, covariance: Any, nodes: Nodes) -> Expectations:
    return {
        ("mean", None): predict_mean(binning, mean),
        ("total", None): predict_covariance(binning, covariance, nodes),
    }


def _terms(binning: Binning, theory: Scenario, nodes: Nodes, names: Iterable[str]) -> Expectations:
    def near(scenario: Scenario, *terms: str, only: str | None = None) -> Array:
        covariance = moments(scenario, terms=terms, populations=only).covariance
        return predict_covariance(binning, covariance, nodes, NEAR_BINS)

    found: Expectations = {(term, None): near(theory, term) for term in ("confusion", *NOISE_TERMS)}
    found["two_point", None] = near(theory, "confusion", *NOISE_TERMS)
    for name in (name for name in names if name in theory.populations):
        # A covariance is accurate relative to its mean, so a faint population is taken without
        # the noise, unless its cut needs that.
        quiet = theory.populations[name].snr_max is None
        alone = without_gaussian(theory) if quiet else theory
        part = moments(alone, terms="four_point", populations=name)
        found["mean", name] = predict_mean(binning, part.mean - moments(alone, populations=()).mean)
        found["four_point", name] = predict_covariance(binning, part.covariance, nodes)
        for term in ("confusion_self", "mean_self"):
            found[term, name] = near(theory, term, only=name)
    return found


def _require_same_pixels(scenario: Scenario, theory: Scenario) -> None:
    try:
        theory.matching(Spectrum(np.zeros(scenario.grid.shape), scenario.grid, gaps=()))
    except InputError:
        raise InputError(
            "The theory is on another grid than the simulations. Give both the same [grid] table."
        ) from None
