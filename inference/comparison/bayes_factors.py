"""`compare`: from data and several scenarios to their Bayes factors, with a test of each one's fit.

The method is ours: Ji & Dai end by proposing model selection, and give none.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ...common.errors import InputError, suggestion
from ...common.paths import PathLike
from ...common.types import Array, Progress
from ...model import TDI, Scenario, Spectrum, Strain
from ...model.arguments import public
from ...model.seeds import stream
from ...sim.ensemble.dask_backend import Scheduler
from ...sim.ensemble.runner import open_runner
from ...storage.checkpoint import Checkpoint, CheckpointLike
from ..checkpoint_keys import tolerant_key
from ..goodness_of_fit import FitTest, fit_test
from ..likelihoods.synthetic import default_simulations
from ..mask_choice import MaskLike
from ..mcmc.diagnostics import pinned_doubts
from ..parametrisation.coordinates import Coordinates
from ..parametrisation.total_power import PowerModel
from ..prepared_data import PreparedData, prepare
from ..simulations import (
    UserSimulator,
    as_spectrum,
    chosen_simulator,
    masked_simulator,
    require_simulations,
    scenario_key,
)
from ..statistics.own_summaries import OwnSummaries, UserSummaries
from .comparator import Comparator, Evidences
from .families import with_a_parameter
from .model_comparison import NO_FIT, ModelComparison
from .recalibration import overconfidence

_LEAST_PER_PARAMETER = 16  # simulations, as for the learned likelihood
_FALSE_ALARM = 1e-3  # of the test of the held-out simulations' probabilities
_SECOND_EFFORT = 5  # times the draws, for a posterior in a corner of its prior: one in thirty
_MODELS_STAGE = "The compared models"


@public
def compare(
    models: Mapping[str, Scenario | PathLike],
    data: Spectrum | Strain | TDI,
    *,
    prior_odds: Mapping[str, float] | None = None,
    mask: MaskLike = None,
    summaries: UserSummaries | None = None,
    simulator: UserSimulator | None = None,
    simulations: int | None = None,
    seed: int | None = None,
    scheduler: Scheduler = None,
    checkpoint: CheckpointLike = None,
    progress: Progress | None = None,
) -> ModelComparison:
    """Bayes factors and posterior probabilities of several scenarios, each with its own priors.

    The data are screened first, and every model's fit to them is tested. If none fits, the verdict
    says so and no winner is named.

    Args:
        models: Two or more scenarios, presets or files on one grid, by name. They may be nested or
            unrelated, and need no free parameter.
        data: A spectrum on that grid. Strain or TDI is transformed first.
        prior_odds: Positive weights by name, such as `{"both": 0.1}`. The others have 1.
        mask: What to leave out of the data, as in `sample`.
        summaries: Your own function of a spectrum's power, (n_f, n_tau), that returns up to 12
            numbers. They are added to ours. Masked pixels are NaN.
        simulator: Your own `simulator(stage, scenarios, compress)`, as in `sample`.
        simulations: How many realisations of each model to simulate. By default 256 for each free
            parameter of the richest model, and at least 512.
        seed: Fixes them. Without it one is drawn, and recorded in the result.
        scheduler: A Dask client or address on which to simulate.
        checkpoint: A file in which to save the simulations. The same call then resumes, and a call
            on other data with the same gaps and mask simulates nothing.
        progress: True for a bar, or a function of (stage, done, total).
    """
    scenarios = named_scenarios(models)
    priors = _prior_probabilities(list(scenarios), {} if prior_odds is None else prior_odds)
    if simulator is not None and not callable(simulator):
        raise InputError(f"`simulator` is a {type(simulator).__name__}. Give a function.")
    advised = max(map(default_simulations, scenarios.values()))
    count = advised if simulations is None else simulations
    richest = max(4, *(len(scenario.free) for scenario in scenarios.values()))
    require_simulations(count, _LEAST_PER_PARAMETER * richest, "compare models")

    prepared, scenarios = _prepared(scenarios, data, mask)
    spectrum = prepared.spectrum
    first = min(scenarios.values(), key=scenario_key)
    own = None if summaries is None else OwnSummaries.of(summaries, first)
    if own:
        own(spectrum.power)  # refuses a function that cannot take these data, before any work
    with open_runner(
        "compare", first, seed, scheduler=scheduler, checkpoint=checkpoint, progress=progress
    ) as runner:
        # Thinning keeps what our summaries measure, but a user's may measure anything.
        simulate = masked_simulator(chosen_simulator(runner, simulator, not own), spectrum.mask)
        if runner.checkpoint is not None:
            _claim(runner.checkpoint, scenarios, own, simulator is not None)
        rng = np.random.default_rng(stream(runner.seed, "evidences"))
        comparator = Comparator.train(scenarios, simulate, count, rng, own, progress)
    if progress is not None:
        progress("Testing the fits", 0, 0)
    found, order = comparator(spectrum.power, rng), [comparator.names.index(n) for n in scenarios]
    if found.undersampled.any():
        found = comparator(spectrum.power, rng, _SECOND_EFFORT)
    fits = [
        _fit(scenarios[name], spectrum.power, draws)
        for name, draws in zip(comparator.names, found.posteriors, strict=True)
    ]
    best = order[int(np.argmax(found.logs[order] + np.log(priors)))]
    doubts = prepared.doubts + _doubts(comparator, found, fits, best, rng)
    warnings = prepared.warnings + tuple(w for each in scenarios.values() for w in each.warnings)
    if (model := scenarios[comparator.names[best]]).free and not doubts:
        warnings += pinned_doubts(model, found.posteriors[best])
    if count < advised:
        warnings += (
            f"Each model was simulated {count} times, and {advised} are advised. The Bayes factors "
            "are less precise, and less surely calibrated.",
        )
    return ModelComparison(
        names=tuple(scenarios),
        by_fold=found.by_fold[:, order],
        covariance=found.covariance[np.ix_(order, order)],
        prior_probabilities=priors,
        fits=tuple(fits[index] for index in order),
        held_out=comparator.held_out[order][..., order],
        weight=float(np.mean([each.weights[1] for each in comparator.corrections])),
        simulations=count,
        seed=runner.seed,
        scenarios=tuple(scenario.to_toml() for scenario in scenarios.values()),
        warnings=tuple(dict.fromkeys(doubts + warnings)),
        doubts=doubts,
        screening=prepared.screening,
        cleaned=prepared.cleaned,
    )


def named_scenarios(models: Any) -> dict[str, Scenario]:
    """The `models`, loaded, if they are at least two and could all describe the same data."""
    if not isinstance(models, Mapping) or len(models) < 2:
        example = '{"dry": one, "both": other}'
        raise InputError(
            f"A comparison takes two models or more. Give each with its name, as in `{example}`.",
            flags={example: "dry=one.toml both=other.toml"},
        )
    scenarios: dict[str, Scenario] = {}
    for name, model in models.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"A model cannot be named {name!r}. Give each name as text.")
        scenario = scenarios[name] = model if isinstance(model, Scenario) else Scenario.load(model)
        first = next(iter(scenarios.values()))
        if scenario.detector.tdi != first.detector.tdi or not _same_grid(first, scenario):
            raise InputError(
                f"The models {next(iter(scenarios))} and {name} differ in their grid or their "
                "detector's response, so they cannot describe the same data. Give them the same "
                "[grid] and [detector]."
            )
    return scenarios


def _same_grid(one: Scenario, other: Scenario) -> bool:
    ours, theirs = one.grid, other.grid
    ends = [
        (grid.window, *grid.frequencies[[0, -1]], *grid.times[[0, -1]]) for grid in (ours, theirs)
    ]
    return ours.shape == theirs.shape and np.allclose(ends[0], ends[1], rtol=1e-9, atol=0)


def _prior_probabilities(names: list[str], odds: Any) -> Array:
    if not isinstance(odds, Mapping):
        raise InputError(f"prior_odds must give a weight by name, as in {{{names[0]!r}: 0.1}}.")
    for name, value in odds.items():
        if name not in names:
            raise InputError(
                f"The prior odds name no model: {name!r}. {suggestion(str(name), names)}"
            )
        if not isinstance(value, Real) or not 1e-100 < float(value) < 1e100:
            raise InputError(
                f"The prior odds of {name} cannot be {value!r}. Give a positive number."
            )
    weights = np.array([odds.get(name, 1) for name in names], float)
    return weights / weights.sum()


def _prepared(
    scenarios: dict[str, Scenario], data: Spectrum | Strain | TDI, mask: MaskLike
) -> tuple[PreparedData, dict[str, Scenario]]:
    """The data, and each model with their gaps and orbit.

    What one model allows is no outlier, so the data are screened under the one that finds fewest.
    """
    candidates = []
    for name in sorted(scenarios, key=lambda name: scenario_key(scenarios[name])):
        try:
            scenarios[name].matching(as_spectrum(scenarios[name], data))
            model = with_a_parameter(scenarios[name].without_contaminants())
            PowerModel.of(model)
        except InputError as error:
            raise InputError(f"Model {name}: {error}") from None
        candidates.append(prepare(model, data, mask))
    best = min(candidates, key=lambda each: len(each.screening.outliers))
    return best, {
        name: scenario.without_contaminants().matching(best.spectrum)
        for name, scenario in scenarios.items()
    }


def _claim(
    checkpoint: Checkpoint, scenarios: dict[str, Scenario], own: OwnSummaries | None, foreign: bool
) -> None:
    """Refuse a checkpoint of other models or summaries. A function is known by what it returns."""
    numbers = own.probe if own else np.empty(0)
    settings = f"{sorted(map(scenario_key, scenarios.values()))} {foreign}"
    key = tolerant_key(checkpoint, _MODELS_STAGE, settings, numbers, earlier="")
    if checkpoint.load(_MODELS_STAGE, key) is None:
        checkpoint.save(_MODELS_STAGE, {}, key)


def _fit(scenario: Scenario, power: Array, draws: Array) -> FitTest:
    coordinates = Coordinates(PowerModel.of(with_a_parameter(scenario)))
    return fit_test(coordinates, power, draws[0])


def _doubts(
    comparator: Comparator,
    found: Evidences,
    fits: list[FitTest],
    best: int,
    rng: np.random.Generator,
) -> tuple[str, ...]:
    """Why not to trust the comparison, in which the model of index `best` is the most probable."""
    names, doubts = comparator.names, []
    remedy = "Check the noise and the populations, widen the priors, or add a model."
    if all(fit.failed for fit in fits):
        return (f"{NO_FIT}. {remedy}",)
    if all(fit.failed or unlike for fit, unlike in zip(fits, found.unlike, strict=True)):
        index = best if found.unlike[best] else next(i for i, x in enumerate(found.unlike) if x)
        doubts.append(
            f"{NO_FIT}: they lie outside the simulations of {names[index]} in their "
            f"{', '.join(found.unlike[index])}, and the other models do no better. {remedy}"
        )
    elif fits[best].failed or found.unlike[best]:
        outside = f"The data lie outside its simulations in their {', '.join(found.unlike[best])}."
        reason = fits[best].headline() if fits[best].failed else outside
        doubts.append(f"The most probable model, {names[best]}, does not fit. {reason} {remedy}")
    doubts += [
        f"The evidence of {names[index]} rests on few importance draws, so it may be too low. "
        "Narrow its priors, or fix some of its parameters."
        for index in np.flatnonzero(found.undersampled)
    ]
    truths = np.arange(len(names)).repeat(comparator.held_out.shape[1])
    if overconfidence(np.concatenate(comparator.held_out), truths, rng) < _FALSE_ALARM:
        doubts.append(
            "The probabilities are overconfident on held-out simulations, whose true model is "
            "known. Ask for more simulations, or narrow the priors."
        )
    return tuple(doubts)
