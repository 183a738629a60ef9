"""Does `compare` give ln B where it is known, and are its probabilities calibrated?

`exact` compares one model under two priors. Every posterior lies within the narrower one, so B is
the ratio of the priors' densities. Then it sets a background's ln B beside that of the pixels'
exact likelihood. It also renames a population, which denies two equal models a shared fit. That
shows the error between unrelated models, which is reported and not judged.

`calibrated` draws each data set from examples/wet-and-dry.toml or from that model without `wet`, at
even odds and with parameters from the prior. Were the probabilities right, the true models would be
draws from them. So two statistics are ranked among such draws: the logarithmic score, which shows
too much or too little confidence, and the number of times that `both` is true, which shows a bias.
Each control distorts ln B, and must be rejected.

    python studies/bayes_factors.py [exact] [calibrated] [--datasets 200] [--checkpoint FILE]
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from scipy import special

from chirpfield import Scenario, moments
from chirpfield.inference.comparison.comparator import Comparator
from chirpfield.inference.likelihoods.synthetic import default_simulations
from chirpfield.inference.simulations import observe, simulator_on
from chirpfield.model.seeds import stream
from chirpfield.sim.ensemble.runner import open_runner

EXAMPLES = Path(__file__).parents[1] / "examples"
TOLERANCE = 0.3  # in ln B
FALSE_ALARM = 0.01  # of the test of calibration, shared among the two tails of its two statistics
RELABELLINGS = 20_000
CONTROLS = {"ln B times 4": (4, 0), "ln B over 4": (1 / 4, 0), "ln B plus 2": (1, 2)}


def trained(models: dict[str, Scenario], seed: int, checkpoint: str | None = None):
    """A function from a spectrum's power to ln B for the first model, its error, and the rest."""
    rng, count = np.random.default_rng(seed), max(map(default_simulations, models.values()))
    with open_runner("study", next(iter(models.values())), seed, checkpoint=checkpoint) as runner:
        comparator = Comparator.train(models, simulator_on(runner, thinned=True), count, rng)
    first, second = (comparator.names.index(name) for name in models)
    contrast = np.eye(2)[first] - np.eye(2)[second]

    def judge(power):
        found = comparator(power, rng)
        return contrast @ found.logs, np.sqrt(contrast @ found.covariance @ contrast), found

    return judge


def drawn(model: Scenario, seed: int, *labels):
    """The power of one realisation, with every source, at parameters from the prior."""
    rng = np.random.default_rng(stream(seed, "truth", *labels))
    truth = model.at([float(prior.quantile(rng.random())) for prior in model.priors])
    return observe(truth, stream(seed, "data", *labels)).power


def with_prior(model: Scenario, name: str, low, high) -> Scenario:
    return model.override({"inference.priors": {name: {"min": low, "max": high}}})


def exact(seed: int, datasets: int = 20) -> bool:
    small = Scenario.load(EXAMPLES / "small.toml")
    two = small.override({"inference.free": ["emri.count", "emri.mass_mean"]})
    population = small.populations["emri"].model_dump(exclude_defaults=True)
    renamed = small.override({"populations.emri": None, "populations.other": population})
    narrow = with_prior(small, "emri.count", 2000, 4500)
    # At the scenario's own values, total power confines the count to within a tenth of 3,000, and
    # with the count free from 1,000 to 9,000, it confines the mass to between 420 and 850 Msun.
    cases = {
        "Two priors on the count": (narrow, small),
        "Two priors on the mass": (two, with_prior(two, "emri.mass_mean", "200 Msun", "1800 Msun")),
    }
    known, worst = np.log(np.log(9) / np.log(2.25)), []
    spectra = [observe(small, stream(seed, "exact", index)).power for index in range(datasets)]
    for label, models in cases.items():
        judge = trained(dict(zip("ab", models, strict=True)), seed)
        worst.append(report(label, [judge(power)[:2] for power in spectra], known))
    judge = trained({"a": narrow, "b": renamed}, seed)
    report("Two priors on the count, fitted apart", [judge(power)[:2] for power in spectra], known)

    # Pixels of a Gaussian background are exponential, and on this grid all but independent.
    sky = small.override({"populations.emri": None, "background.omega": 1e-9})
    models = {
        "a": with_prior(sky, "background.omega", 0.97e-9, 1.03e-9),
        "b": with_prior(sky, "background.omega", 0.8e-9, 1.25e-9),
    }
    noise, judge = moments(sky.at([1e-30])).mean, trained(models, seed)
    per_omega, places = (moments(sky).mean - noise) / 1e-9, (np.arange(400) + 0.5) / 400

    def log_evidence(model: Scenario, power) -> float:
        means = noise + model.priors[0].quantile(places)[:, None, None] * per_omega
        return special.logsumexp(-(power / means + np.log(means)).sum(axis=(1, 2)))

    spectra = [drawn(models["a"], seed, "background", index) for index in range(datasets)]
    known = [log_evidence(models["a"], each) - log_evidence(models["b"], each) for each in spectra]
    worst.append(report("A background", [judge(power)[:2] for power in spectra], np.array(known)))
    return max(worst) <= TOLERANCE


def report(label: str, found, known) -> float:
    values, errors = np.transpose(found)
    misses = values - known
    print(
        f"{label}: exact ln B {np.min(known):.2f} to {np.max(known):.2f}, missed by "
        f"{np.sqrt(np.mean(misses**2)):.3f} rms and {np.abs(misses).max():.3f} at most; "
        f"stated error {np.sqrt(np.mean(errors**2)):.3f} rms",
        flush=True,
    )
    return np.abs(misses).max()


def p_value(logs, truths, rng) -> float:
    """The chance of truths so unlike draws from the probabilities, by Bonferroni's bound."""
    draws = np.vstack([truths, rng.random((RELABELLINGS, len(logs))) < special.expit(logs)])
    statistics = np.logaddexp(0, np.where(draws, -logs, logs)).sum(axis=1), draws.sum(axis=1)
    tails = [np.mean(side * each >= side * each[0]) for each in statistics for side in (1, -1)]
    return min(1.0, len(tails) * min(tails))


def calibrated(seed: int, datasets: int, checkpoint: str | None) -> bool:
    both = Scenario.load(EXAMPLES / "wet-and-dry.toml")
    free = [name for name in both.free if not name.startswith("wet.")]
    dry = both.override({"populations.wet": None, "inference.free": free})
    judge, rng = trained({"both": both, "dry": dry}, seed, checkpoint), np.random.default_rng(seed)
    truths = rng.random(datasets) < 0.5
    results = [judge(drawn(both if wet else dry, seed, index)) for index, wet in enumerate(truths)]
    logs, errors = np.transpose([result[:2] for result in results])
    chances, close = special.expit(logs), np.abs(logs) < 3
    right, expected = np.sum((logs > 0) == truths), np.maximum(chances, 1 - chances).sum()
    doubted = sum(bool(found.unlike[found.logs.argmax()]) for *_, found in results)
    print(
        f"{datasets} data sets, {truths.sum()} with wet. The true model leads in {right}, and "
        f"{expected:.1f} are expected. |ln B| < 3 in {close.sum()}, with a median error of "
        f"{np.median(errors[close]):.2f}. {doubted} lie outside the leader's simulations, and in "
        f"{sum(found.undersampled.any() for *_, found in results)} an evidence has too few draws."
    )
    for low, high in ((0, 0.05), (0.05, 0.3), (0.3, 0.7), (0.7, 0.95), (0.95, 1.01)):
        own = (low <= chances) & (chances < high)
        print(
            f"  P(both) from {low} to {min(high, 1)}: {own.sum()} data sets, {truths[own].sum()} "
            f"with wet, {chances[own].sum():.1f} expected"
        )
    passed = []
    for label, (factor, shift) in ({"As given": (1, 0)} | CONTROLS).items():
        chance = p_value(factor * logs + shift, truths, rng)
        passed.append(chance >= FALSE_ALARM)
        print(f"{label}: p = {chance:.2g}")
    return passed == [True] + [False] * len(CONTROLS)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["exact", "calibrated"])
    parser.add_argument("--datasets", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--checkpoint")
    options = parser.parse_args()
    parts = {
        "exact": lambda: exact(options.seed),
        "calibrated": lambda: calibrated(options.seed, options.datasets, options.checkpoint),
    }
    passed = [parts[name]() for name in options.parts]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
