"""Write a challenge's folder, and read its answers back.

public/data.h5           the strain or TDI; data-1.h5, data-2.h5, ... if there are several sets
public/scenario.toml     the scenario with its priors, as it stood before the truths were drawn
public/README.md         instructions for entrants
public/commitment.json   the salted hash of the answers
public/training/         any training sets, and their answers.csv
private/truth.json       the truths, the seed and the salt
private/scenario.toml    the scenario with its contaminants, if it has any
"""

import json
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from ...common.errors import InputError
from ...common.paths import PathLike, user_path
from ...common.tables import Record
from ...common.text.encoding import read_text
from ...common.types import Progress
from ...model import Prior, Scenario
from ...model.arguments import public
from ...model.parameters import dimension_of
from ...model.priors import NormalPrior
from ...storage.atomic import atomic_directory, write_text
from ...validation.challenge.answers import (
    MAX_DATASETS,
    Answers,
    Purpose,
    draw_answers,
    draw_truth,
    public_scenario,
    simulate_dataset,
)
from ..native.strain_file import write_strain
from ..spreadsheet import as_text, write_csv

FORMAT_VERSION = 1
_HIDDEN_MODELS_VERSION = 2  # readers of version 1 would find no parameters in such a challenge
_TRUTH = Path("private", "truth.json")
_COMMITMENT = Path("public", "commitment.json")
_STRAIN_LAYOUT = "one strain series, as the HDF5 dataset `strain` with gwpy's attributes"
_TDI_LAYOUT = "t, X, Y and Z in fractional frequency, as `obs/tdi` in Sangria's layout"
_MAX_JSON_BYTES = 50_000_000  # room for the most data sets, with a hundred parameters each
_GUESSABLE_SEED = 2**64  # below this, entrants could find the seed by trying them all


@dataclass(frozen=True)
class Challenge(Record):
    """What may be told of a challenge. It holds no secret, and is safe to print and to log.

    Attributes:
        folder: The folder that holds `public/` and `private/`.
        names: The hidden parameters, or the models of which one is true.
        data: The blind strain files.
        training: The strain files whose truths are public.
        commitment: The salted SHA-256 of the answers.
        warnings: What the organiser should know before handing it out.
    """

    folder: Path
    names: tuple[str, ...]
    data: tuple[Path, ...]
    training: tuple[Path, ...]
    commitment: str
    warnings: tuple[str, ...]

    def entries(self) -> dict[str, str]:
        """What the challenge shows of itself at a prompt and in a notebook."""
        return {
            "folder": str(self.folder),
            "hidden": ", ".join(self.names),
            "data sets": f"{len(self.data)} blind, {len(self.training)} for training",
            "commitment": self.commitment,
        } | ({"warnings": " ".join(self.warnings)} if self.warnings else {})

    def summary(self) -> dict[str, Any]:
        """The same as plain JSON values."""
        return {
            "public": str(self.folder / "public"),
            "private": str(self.folder / "private"),
            "names": list(self.names),
            "data": list(map(str, self.data)),
            "training": list(map(str, self.training)),
            "commitment": self.commitment,
            "warnings": list(self.warnings),
        }


@public
def create_challenge(
    scenario: Scenario,
    folder: PathLike,
    *,
    datasets: int = 1,
    training: int = 0,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Challenge:
    """Draw hidden truths from the scenario's priors, simulate them, and fill a new folder.

    Args:
        scenario: What is simulated. Its free parameters are the hidden ones.
        folder: Where to write `public/` and `private/`.
        datasets: The number of blind data sets, each with a truth of its own.
        training: The number of further sets, whose truths are public.
        seed: Only for rehearsals. Without it, 128 random bits are drawn and kept secret.
        progress: True for a bar, or a function of (stage, done, total).
    """
    folder, scenario = user_path(folder), public_scenario(scenario)
    if not 0 <= training <= MAX_DATASETS:
        raise InputError(f"Cannot make {training} training sets. Give 0 to {MAX_DATASETS}.")
    require_new(folder)
    answers = draw_answers(scenario, datasets, seed)
    paths: dict[Purpose, list[Path]] = {
        "blind": [Path("public", name) for name in data_names(datasets)],
        "training": [Path("public", "training", name) for name in data_names(training)],
    }
    jobs = [(purpose, *item) for purpose in paths for item in enumerate(paths[purpose])]
    with atomic_directory(folder, force=True) as partial:  # nothing there has our names
        write_answers(partial, answers)
        if (model := scenario.without_contaminants()) != scenario:
            write_text(partial / "private" / "scenario.toml", scenario.to_toml())
        write_text(partial / "public" / "scenario.toml", model.to_toml())
        write_text(partial / "public" / "README.md", _instructions(scenario, answers, training))
        for done, (purpose, index, path) in enumerate(jobs):
            if progress is not None:
                progress("Simulating data sets", done, len(jobs))
            # No scenario and no seed: either would give the truth away.
            write_strain(partial / path, simulate_dataset(scenario, answers.seed, purpose, index))
        if training:
            _write_training_answers(partial, scenario, answers.seed, training)
    data, open_data = (tuple(folder / path for path in group) for group in paths.values())
    return Challenge(
        folder, answers.names, data, open_data, answers.commitment, seed_warnings(answers)
    )


def require_new(folder: Path) -> None:
    if (folder / "public").exists() or (folder / "private").exists():
        raise InputError(
            f"{folder} holds a challenge already, whose truth would be lost. Choose another folder."
        )


def seed_warnings(answers: Answers) -> tuple[str, ...]:
    warning = "The seed is short enough to guess. Leave it out for a real challenge."
    return (warning,) if answers.seed < _GUESSABLE_SEED else ()


def read_answers(folder: PathLike) -> tuple[Answers, str]:
    """Return a challenge's answers and its published commitment, without comparing them."""
    folder = user_path(folder)
    if not (folder / _TRUTH).exists():
        raise InputError(
            f"{folder} has no {_TRUTH}. Give the folder that `challenge create` made, with both "
            "public/ and private/ in it."
        )
    with _record(folder / _COMMITMENT) as record:
        commitment = str(record["sha256"])
    with _record(folder / _TRUTH) as record:
        names = tuple(record["priors"] or record["models"])
        priors = tuple(
            (NormalPrior if "width" in each else Prior)(**each)
            for each in record["priors"].values()
        )
        truths = tuple(tuple(float(truth[name]) for name in names) for truth in record["truths"])
        return Answers(names, priors, truths, int(record["seed"]), str(record["salt"])), commitment


def data_names(count: int) -> list[str]:
    if count == 1:
        return ["data.h5"]
    return [f"data-{number:0{len(str(count))}}.h5" for number in range(1, count + 1)]


def write_answers(folder: Path, answers: Answers) -> None:
    (folder / _TRUTH.parent).mkdir(mode=0o700)
    secret = {
        "units": "SI",
        "truths": [dict(zip(answers.names, truth, strict=True)) for truth in answers.truths],
        "priors": dict(zip(answers.names, map(asdict, answers.priors), strict=False)),
        "seed": str(answers.seed),  # most JSON readers would round so long a number
        "salt": answers.salt,
    } | ({} if answers.priors else {"models": answers.names})
    version = FORMAT_VERSION if answers.priors else _HIDDEN_MODELS_VERSION
    for path, record in ((_TRUTH, secret), (_COMMITMENT, {"sha256": answers.commitment})):
        text = json.dumps({"format_version": version} | record, indent=2)
        write_text(folder / path, text + "\n")


@contextmanager
def _record(path: Path) -> Iterator[Any]:
    """Yield a JSON file's contents. A missing or mistyped item becomes an InputError."""
    text = read_text(path, _MAX_JSON_BYTES)
    try:
        record = json.loads(text)
        known = record["format_version"] in (FORMAT_VERSION, _HIDDEN_MODELS_VERSION)
        if known:
            yield record
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is damaged or was altered ({error!r}). Restore it.") from None
    if not known:
        raise InputError(f"{path} is in a format that this chirpfield does not know. Upgrade it.")


def _heading(name: str) -> str:
    dimension = dimension_of(name)
    return as_text(name if dimension is None else f"{name} [{dimension.si_unit}]")


def _write_training_answers(folder: Path, scenario: Scenario, seed: int, count: int) -> None:
    rows = (
        [name, *draw_truth(scenario, seed, "training", index).tolist()]
        for index, name in enumerate(data_names(count))
    )
    headings = ["file", *map(_heading, scenario.free)]
    write_csv(folder / "public" / "training" / "answers.csv", headings, rows)


def _instructions(scenario: Scenario, answers: Answers, training: int) -> str:
    """Fill in the page for entrants. Users' names go in code blocks, where they stay text."""
    priors = []
    for name, prior in zip(answers.names, answers.priors, strict=True):
        priors.append(f"{name}: " + "{law} from {low} to {high}".format(**prior.entries()))
    data = data_names(len(answers.truths))
    template = files(__package__).joinpath("templates", "challenge.md").read_text(encoding="utf-8")
    return Template(template).substitute(
        format_version=FORMAT_VERSION,
        datasets=len(data),
        training=training,
        layout=_TDI_LAYOUT if scenario.detector.tdi else _STRAIN_LAYOUT,
        first=data[0],
        priors=textwrap.indent("\n".join(priors), "    "),
        header=textwrap.indent(",".join(map(_heading, answers.names)), "    "),
        commitment=answers.commitment,
    )
