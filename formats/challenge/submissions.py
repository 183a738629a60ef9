"""Gather each entrant's files, and score them against a challenge's answers."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ...common.errors import InputError
from ...common.paths import PathLike, user_path
from ...common.types import Array, Progress
from ...model.arguments import public
from ...validation.challenge.answers import Answers
from ...validation.challenge.model_scores import ModelEntry, ModelLeaderboard
from ...validation.challenge.scoring import Entry, Leaderboard, score_entry
from ..external.posterior_samples import read_samples
from .folder import read_answers
from .hidden_models import read_probabilities

_SET_NUMBER = re.compile(r"(\d{1,9})(?:_result)?$")  # bilby adds "_result" to a run's label


@public
def score_challenge(
    folder: PathLike,
    submissions: PathLike | Iterable[PathLike] | Mapping[str, PathLike],
    *,
    progress: Progress | None = None,
) -> Leaderboard:
    """Check a challenge's commitment, then score each submission: a file, or a folder of files.

    An entry that cannot be scored is listed under `rejected` with the reason, and does not stop
    the others.

    Args:
        folder: The challenge, with both `public/` and `private/`.
        submissions: One path or several, after which the entrants are named; or paths by name.
        progress: True for a bar, or a function of (stage, done, total).
    """
    answers, commitment = read_answers(folder)
    board = Leaderboard if answers.priors else ModelLeaderboard
    if answers.commitment != commitment:
        return board(answers, commitment)
    named = submissions if isinstance(submissions, Mapping) else entrant_names(submissions)
    entries: list[Any] = []
    rejected = []
    for done, (name, path) in enumerate(named.items()):
        if progress is not None:
            progress("Scoring entries", done, len(named))
        try:
            entries.append(_score(name, user_path(path), answers))
        except InputError as error:
            rejected.append((name, str(error)))
    entries.sort(key=lambda entry: entry.score)
    return board(answers, commitment, tuple(entries), tuple(rejected))


def entrant_names(paths: PathLike | Iterable[PathLike]) -> dict[str, PathLike]:
    """Name each entrant after its file, or after its whole path where files share a name."""
    paths = [paths] if isinstance(paths, str) or not isinstance(paths, Iterable) else list(paths)
    names = [
        path.resolve().name if path.is_dir() else _stem(path) for path in map(user_path, paths)
    ]
    return {
        name if names.count(name) == 1 else str(path): path
        for name, path in zip(names, paths, strict=True)
    }


def _score(name: str, path: Path, answers: Answers) -> Entry | ModelEntry:
    count = len(answers.truths)
    draws: dict[int, Array] = {}
    notes: list[str] = []
    for file in _files(path):
        if answers.priors:
            samples = read_samples(file, answers.names, answers.priors)
        else:
            samples = read_probabilities(file, answers.names)
        notes += [note for note in samples.notes if note not in notes]
        for stated, values in samples.draws.items():
            number = _set_number(file, count) if stated is None else stated
            if number in draws or not 1 <= number <= count:
                raise InputError(
                    f"{file} has samples for data set {number}, which is given twice or does not "
                    f"exist. Give each of the sets 1 to {count} once."
                )
            draws[number] = values
    if missing := [number for number in range(1, count + 1) if number not in draws]:
        raise InputError(
            f"{path} has no samples for data set {missing[0]} of {count}. Give a folder with a "
            "file for each set, or one table with a 'dataset' column."
        )
    score = score_entry if answers.priors else ModelEntry.of
    return score(name, answers, [draws[number] for number in sorted(draws)], notes)


def _files(path: Path) -> list[Path]:
    try:
        if not path.is_dir():
            return [path]
        return sorted(f for f in path.iterdir() if f.is_file() and not f.name.startswith("."))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def _set_number(file: Path, count: int) -> int:
    if count == 1:
        return 1
    match = _SET_NUMBER.search(_stem(file))
    if match is None:
        raise InputError(
            f"{file} does not say which of the {count} data sets it is for. Give a folder of files "
            "whose names end in the set's number, or one table with a 'dataset' column."
        )
    return int(match[1])


def _stem(path: PathLike) -> str:
    return Path(Path(path).name.removesuffix(".gz")).stem
