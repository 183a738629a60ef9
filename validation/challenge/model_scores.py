"""Challenges that hide which model is true, and the scores of entrants' probabilities.

Their `Answers` name the models and have no priors. A truth is 1 for its model and 0 for the rest.
"""

import math
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...common.tables import Record, Table
from ...common.types import Array
from ...model.seeds import resolve_seed, stream
from .answers import SECRET_BYTES, Answers, own_seed, require_datasets
from .scoring import Leaderboard

LEAST_PROBABILITY = 1e-6
"""A smaller one is scored as this, so that one confident mistake costs 14 nats and not infinity."""

_ROUNDING = 0.02  # of a sum of probabilities that were each given to two decimals


def draw_models(names: Sequence[str], datasets: int, seed: int | None = None) -> Answers:
    """Draw the true model of each blind data set, at even odds."""
    require_datasets(datasets)
    seed, truths = resolve_seed(seed), []
    for index in range(datasets):
        rng = np.random.default_rng(stream(own_seed(seed, "blind", index), "model"))
        truths.append(tuple(np.eye(len(names))[rng.integers(len(names))].tolist()))
    return Answers(tuple(names), (), tuple(truths), seed, secrets.token_hex(SECRET_BYTES))


@dataclass(frozen=True, eq=False)
class ModelEntry(Record):
    """One entrant's proper scores on each data set. Lower is better.

    Attributes:
        name: The entrant's.
        scores: -ln of the true model's probability, less the same at even odds.
        brier: The sum over the models of (probability - truth)^2.
        notes: What was assumed in reading the entry.
        warnings: Reasons to think that it is not what was meant.
    """

    name: str
    scores: Array
    brier: Array
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, answers: Answers, rows: list[Array], notes: list[str]) -> "ModelEntry":
        """Score one row of probabilities, as (1, models), for each data set."""
        for number, row in enumerate(rows, start=1):
            if len(row) != 1 or not (row.min() >= 0 and abs(row.sum() - 1) <= _ROUNDING):
                raise InputError(
                    f"Data set {number} does not have one row of probabilities that sum to 1. Give "
                    "the probabilities themselves, not per cent or logarithms."
                )
        given, truths = np.vstack([row / row.sum() for row in rows]), np.array(answers.truths)
        of_truth = np.maximum((given * truths).sum(axis=1), LEAST_PROBABILITY)
        scores = -np.log(of_truth * len(answers.names))
        return cls(name, scores, ((given - truths) ** 2).sum(axis=1), tuple(notes))

    @property
    def score(self) -> float:
        """The mean logarithmic score over the data sets."""
        return float(self.scores.mean())

    @property
    def score_error(self) -> float | None:
        """The standard error of `score`, if there are several data sets to tell it from."""
        count = len(self.scores)
        return float(self.scores.std(ddof=1) / math.sqrt(count)) if count > 1 else None

    def entries(self) -> dict[str, str]:
        """The entry's row of the ranking."""
        error = "" if self.score_error is None else f" ± {self.score_error:.2f}"
        score, brier = f"{self.score:.2f}{error}", f"{self.brier.mean():.3f}"
        return {"entrant": self.name, "score": score, "Brier score": brier}

    def summary(self, names: Sequence[str]) -> dict[str, Any]:
        """The results as plain JSON values."""
        return {
            "name": self.name,
            "score": self.score,
            "score_error": self.score_error,
            "scores": self.scores.tolist(),
            "brier": float(self.brier.mean()),
            "notes": list(self.notes),
        }


@dataclass(frozen=True, eq=False)
class ModelLeaderboard(Leaderboard):
    """The leaderboard of such a challenge. Its entries are each a `ModelEntry`."""

    entries: tuple[Any, ...] = ()

    def score_tables(self) -> list[Table]:
        """The ranking, and the true model of each data set."""
        rows = [
            list((entry.entries() | {"entrant": f"{rank}. {entry.name}"}).values())
            for rank, entry in enumerate(self.entries, start=1)
        ]
        title = "Ranking: lower scores are better, and even odds score 0"
        if not rows:
            return []
        truths = enumerate(self.answers.truths, start=1)
        models = [[str(number), self.answers.names[truth.index(1)]] for number, truth in truths]
        ranking = Table(title, list(self.entries[0].entries()), rows)
        return [ranking, Table("The truths", ["data set", "model"], models)]

    def summary(self) -> dict[str, Any]:
        """The whole board as plain JSON values."""
        score = "logarithmic, less that of even odds, in nats; lower is better"
        return super().summary() | {"score": score}
