"""Does `validate` pass each right theory, and fail each wrong one, on the same simulations?

Each case simulates one scenario with the default settings. The first theory is its own.

    python studies/validation_controls.py [CASE ...] [--seed 1] [--checkpoints FOLDER]
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from chirpfield.formats import CheckpointFile
from chirpfield.model import TERMS, Scenario
from chirpfield.validation import Validation, validate

Theories = dict[str, Scenario]
Case = tuple[Scenario, Theories]


def heavier(scenario: Scenario, factor: float = 1.3) -> Scenario:
    """Heavier EMRIs, and fewer of them, so that the mean spectrum stays the same."""
    emri = scenario.populations["emri"]
    changes = {
        "mass_mean": factor * emri.mass_mean,
        "mass_std": factor * emri.mass_std,
        "count": emri.count / factor ** (10 / 3),
    }
    populations = scenario.populations | {"emri": emri.model_copy(update=changes)}
    return scenario.model_copy(update={"populations": populations})


def scaled(scenario: Scenario, term: str, factor: float) -> Scenario:
    return scenario.override({f"theory.scale.{term}": factor})


def published(scenario: Scenario) -> Scenario:
    """The paper's approximations, but with the noise that was simulated."""
    return scenario.as_published().override({"noise.convention": scenario.noise.convention})


def demo() -> Case:
    scenario = Scenario.load("demo")
    return scenario, {
        "no four-point term": scaled(scenario, "four_point", 0),
        "EMRI masses 30 % up": heavier(scenario),
        "twice the noise": scenario.override({"noise.convention": "published"}),
    } | {f"{term} 15 % low": scaled(scenario, term, 0.85) for term in TERMS}


def model_1() -> Case:
    scenario = Scenario.load("model-1")
    return scenario, {
        "tracks 15 % low": scaled(scenario, "four_point", 0.85),
        "tracks 15 % high": scaled(scenario, "four_point", 1.15),
        "EMRI masses 30 % up": heavier(scenario),
        "as published": scenario.as_published(),
        "as published, but with the right noise": published(scenario),
    }


def effect(settings: dict[str, object], band: tuple[str, str] | None = None) -> Callable[[], Case]:
    """`demo` with an effect on, and the theory that leaves it out."""

    def case() -> Case:
        plain = Scenario.load("demo", band and {"grid.f_min": band[0], "grid.f_max": band[1]})
        return plain.override(settings), {"without the effect": plain}

    return case


CASES: dict[str, Callable[[], Case]] = {
    "demo": demo,
    "cut": effect({"populations.emri.snr_max": 5}),
    "gaps": effect({"gaps.period": "14 d", "gaps.duration": "7 h"}),
    "newtonian": effect({"populations.emri.waveform": "newtonian"}, ("0.5 mHz", "1.5 mHz")),
    "doppler": effect({"orbit.doppler": True, "populations.gwdb.sky": "disc"}),
    "eccentricity": effect({"populations.emri.eccentricity_max": 0.5}),
    "inclination": effect({"populations.emri.inclination": "isotropic"}),
    "model-1": model_1,
    "model-2": lambda: (Scenario.load("model-2"), {}),
    "model-3": lambda: (Scenario.load("model-3"), {}),
}


def run(name: str, case: Case, seed: int, folder: Path, precision: float | None) -> Iterator[bool]:
    """Whether each theory of a case gets the verdict that it should."""
    scenario, wrong = case
    for label, theory in ({"its own theory": scenario} | wrong).items():
        start = time.process_time()
        checkpoint = CheckpointFile(folder / f"{name}.h5")
        result = validate(scenario, theory, precision=precision, seed=seed, checkpoint=checkpoint)
        report(f"{name}, {label} ({time.process_time() - start:.0f} CPU-s)", result)
        yield result.verdict == ("pass" if theory is scenario else "fail")


def report(title: str, result: Validation) -> None:
    print(f"{title}: {result.verdict}. {result.reason}")
    harmonics = [check for check in result.checks if check.place.axis == "harmonics"]
    for check in [*result.tracks.values(), *(c for c in harmonics if c.subject.term)]:
        print(f"    {check}", flush=True)


def main(
    cases: dict[str, Callable[[], Case]], description: str, precision: float | None = None
) -> int:
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(cases))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--checkpoints", type=Path, help="Keep the simulations here, to resume.")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(cases):
        parser.error(f"no case {unknown.pop()!r}; choose from {', '.join(cases)}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.checkpoints or Path(scratch)
        names = options.cases or cases
        settings = options.seed, folder, precision
        right = [ok for name in names for ok in run(name, cases[name](), *settings)]
    print(f"{sum(right)} of {len(right)} verdicts are as they should be.")
    return 0 if all(right) else 1


if __name__ == "__main__":
    sys.exit(main(CASES, __doc__))
