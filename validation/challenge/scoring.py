"""Score posterior samples against a challenge's truths: bias, coverage and two proper scores.

Everything is computed on x = ln(parameter). Entries are ranked by the score of Dawid and
Sebastiani, which for samples of mean m and covariance C, and the truth x, is

    S = (ln det C + (x - m)^T C^-1 (x - m)) / 2,

less the same for the prior. It is proper: its expectation is lowest for whoever reports the true
posterior's mean and covariance. It sees correlations, which matter because these posteriors are
thin sheets. Lower is better, the prior scores 0, and the unit is the nat.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...common.tables import Displayed, Record, Table, warnings_table
from ...common.types import Array
from ...model.parameters import dimension_of, heading, logarithmic, to_coordinates
from ..calibration import rank_tests
from .answers import Answers

LEVELS = (0.68, 0.90)  # of the central intervals whose coverage is reported
MIN_SAMPLES = 10
# With n independent samples of k parameters, S scatters by about sqrt(k / n).
_FEW_SAMPLES = 200
# A correlation matrix with an eigenvalue below this is singular to within rounding.
_SINGULAR = 1e-12
# A posterior has no samples outside its prior, but rounding or a smoothed fit may put a few there.
_MOST_OUTSIDE = 0.01
_MOST_COLUMNS = 8  # entrants that fit side by side on a page
_PRIOR_POINTS = 10_000  # of the midpoint rule for the priors' moments


@dataclass(frozen=True, eq=False)
class Entry(Record):
    """One entrant's results. Arrays are (data sets, parameters) unless they say otherwise."""

    name: str
    scores: Array  # (data sets,)
    crps: Array
    offsets: Array  # posterior mean less truth, in ln(parameter)
    widths: Array  # posterior standard deviation, in ln(parameter)
    ranks: Array  # share of the samples below the truth
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()  # reasons to think that the samples are not what was meant

    @property
    def score(self) -> float:
        """The mean score over the data sets."""
        return float(self.scores.mean())

    @property
    def score_error(self) -> float | None:
        """The standard error of `score`, if there are several data sets to tell it from."""
        count = len(self.scores)
        return float(self.scores.std(ddof=1) / math.sqrt(count)) if count > 1 else None

    @property
    def bias(self) -> Array:
        """The mean offset of each parameter, in the entry's own standard deviations."""
        return (self.offsets / self.widths).mean(axis=0)

    def coverage(self, level: float) -> Array:
        """For each parameter, the share of data sets whose central interval holds the truth."""
        return rank_tests.coverage(self.ranks, level)

    def entries(self) -> dict[str, str]:
        """The entry's row of the ranking."""
        error = "" if self.score_error is None else f" ± {self.score_error:.2f}"
        return {
            "entrant": self.name,
            "score": f"{self.score:.2f}{error}",
            "CRPS": f"{self.crps.mean():.3g}",
            "rms bias / sigma": f"{np.sqrt(np.mean((self.offsets / self.widths) ** 2)):.2f}",
        } | {f"in {level:.0%} interval": f"{self.coverage(level).mean():.0%}" for level in LEVELS}

    def summary(self, names: Sequence[str]) -> dict[str, Any]:
        """The results as plain JSON values, given the parameters' names."""
        coverage = {f"{level:g}": self.coverage(level) for level in LEVELS}
        parameters = {
            name: {
                "bias_sigma": float(self.bias[index]),
                "fractional_bias": math.expm1(self.offsets[:, index].mean()),
                "fractional_width": float(self.widths[:, index].mean()),
                "crps": float(self.crps[:, index].mean()),
                "coverage": {level: float(share[index]) for level, share in coverage.items()},
            }
            for index, name in enumerate(names)
        }
        return {
            "name": self.name,
            "score": self.score,
            "score_error": self.score_error,
            "scores": self.scores.tolist(),
            "crps": float(self.crps.mean()),
            "coverage": {level: float(share.mean()) for level, share in coverage.items()},
            "parameters": parameters,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }


@dataclass(frozen=True, eq=False)
class Leaderboard(Displayed):
    """The scored `entries`, best first, and the `rejected` ones as (entrant, reason).

    `commitment` is the published one. If the answers do not match it, nothing is scored.
    """

    answers: Answers
    commitment: str
    entries: tuple[Entry, ...] = ()
    rejected: tuple[tuple[str, str], ...] = ()

    @property
    def verdict(self) -> str:
        """It is "pass" if the answers are the ones that were committed to, else "fail"."""
        return "pass" if self.answers.commitment == self.commitment else "fail"

    @property
    def reason(self) -> str:
        """The verdict in a sentence."""
        if self.verdict == "pass":
            return f"The truth matches the published commitment {self.commitment}."
        return (
            "The truth does not match the published commitment: one of them was altered after the "
            "challenge was made. Nothing was scored. Restore both files."
        )

    @property
    def warnings(self) -> list[str]:
        """The warnings of every entry, each with its entrant's name."""
        return [f"{entry.name}: {warning}" for entry in self.entries for warning in entry.warnings]

    def headline(self) -> str:
        """Whether the commitment holds, and who could not be scored."""
        names = ", ".join(name for name, _ in self.rejected)
        rejected = f" Not scored (see `rejected`): {names}." if names else ""
        return f"Leaderboard: {self.verdict.upper()}. {self.reason}{rejected}"

    def tables(self) -> list[Table]:
        """The scores, and any warnings."""
        return [*self.score_tables(), *warnings_table(self.warnings)]

    def score_tables(self) -> list[Table]:
        """The ranking, each parameter's bias and width, and each data set's truth and scores."""
        ranking = [
            entry.entries() | {"entrant": f"{rank}. {entry.name}"}
            for rank, entry in enumerate(self.entries, start=1)
        ]
        biases = [
            [entry.name]
            + [f"{b:+.2f} ({w:.1%})" for b, w in zip(entry.bias, entry.widths.mean(0), strict=True)]
            for entry in self.entries
        ]
        tables = [
            Table(
                "Ranking: lower scores are better, and the prior scores 0",
                list(ranking[0]) if ranking else [],
                [list(row.values()) for row in ranking],
            ),
            Table(
                "Bias in the entry's own sigma (and that sigma)",
                ["entrant", *self.answers.names],
                biases,
            ),
        ]
        tables += self._data_set_tables() if self.entries else []
        return [table for table in tables if table.rows]

    def _data_set_tables(self) -> list[Table]:
        def numbered(values: Array, form: str) -> list[list[str]]:
            return [[str(n), *map(form.format, row)] for n, row in enumerate(values, start=1)]

        truths, leaders = np.array(self.answers.truths), self.entries[:_MOST_COLUMNS]
        headings, sizes = zip(*map(heading, self.answers.names, np.median(truths, 0)), strict=True)
        tables = [Table("The truths", ["data set", *headings], numbered(truths / sizes, "{:.4g}"))]
        if len(truths) > 1:
            whose = f", of the best {len(leaders)} entries" * (len(leaders) < len(self.entries))
            columns = ["data set", *(entry.name for entry in leaders)]
            scores = numbered(np.transpose([entry.scores for entry in leaders]), "{:.2f}")
            tables.append(Table(f"The score on each data set{whose}", columns, scores))
        return tables

    def summary(self) -> dict[str, Any]:
        """The whole board as plain JSON values."""
        names = self.answers.names
        return {
            "verdict": self.verdict,
            "reason": self.reason,
            "commitment": self.commitment,
            "names": list(names),
            "datasets": len(self.answers.truths),
            "truths": list(map(list, self.answers.truths)) if self.entries else None,
            "score": "Dawid-Sebastiani, less the prior's, in nats; lower is better",
            "entries": [
                {"rank": rank} | entry.summary(names) for rank, entry in enumerate(self.entries, 1)
            ],
            "rejected": [{"name": name, "error": error} for name, error in self.rejected],
            "warnings": self.warnings,
        }


def score_entry(
    name: str, answers: Answers, samples: Sequence[Array], notes: Sequence[str] = ()
) -> Entry:
    """Score one (draws, parameters) array of SI samples for each data set."""
    if len(samples) != len(answers.truths):
        raise InputError(
            f"There are samples for {len(samples)} data sets, and the challenge has "
            f"{len(answers.truths)}. Give samples for each."
        )
    probabilities = (np.arange(_PRIOR_POINTS) + 0.5) / _PRIOR_POINTS
    prior = np.array([each.quantile(probabilities) for each in answers.priors])
    prior = to_coordinates(answers.names, prior.T).T
    rows = []
    for draws, truth in zip(samples, to_coordinates(answers.names, answers.truths), strict=True):
        x = _coordinates(draws, answers.names)
        mean, covariance = x.mean(axis=0), np.atleast_2d(np.cov(x.T))
        score = dawid_sebastiani(mean, covariance, truth)
        score -= dawid_sebastiani(prior.mean(axis=1), np.diag(prior.var(axis=1)), truth)
        width = np.sqrt(covariance.diagonal())
        rows.append((score, crps(x, truth), mean - truth, width, (x < truth).mean(axis=0)))
    if (fewest := min(map(len, samples))) < _FEW_SAMPLES:
        notes = [*notes, f"Only {fewest} samples, so the score is noisy."]
    scores, marginal_scores, offsets, widths, ranks = map(np.array, zip(*rows, strict=True))
    warnings = tuple(_outside_priors(answers, samples))
    return Entry(name, scores, marginal_scores, offsets, widths, ranks, tuple(notes), warnings)


def _outside_priors(answers: Answers, samples: Sequence[Array]) -> Iterator[str]:
    """A warning for each parameter that strays from its prior, about its worst data set."""
    for index, (name, prior) in enumerate(zip(answers.names, answers.priors, strict=True)):
        columns = [draws[:, index] for draws in samples]
        shares = [np.mean((column < prior.low) | (column > prior.high)) for column in columns]
        worst = int(np.argmax(shares))
        if shares[worst] > _MOST_OUTSIDE:
            dimension = dimension_of(name)
            show = dimension.show if dimension else "{:.4g}".format
            where = f" for data set {worst + 1}" if len(samples) > 1 else ""
            yield (
                f"{100 * shares[worst]:.0f} % of the samples of {name}{where} lie outside its "
                f"prior, {show(prior.low)} to {show(prior.high)}, and their median is "
                f"{show(float(np.median(columns[worst])))}. They were scored as given. Check the "
                "unit and the prior, and give the parameter itself, not its logarithm."
            )


def dawid_sebastiani(mean: Array, covariance: Array, truth: Array) -> float:
    """(ln det C + (x - m)^T C^-1 (x - m)) / 2: a Gaussian's -ln p(x), less a constant."""
    offset = truth - mean
    return (
        float(np.linalg.slogdet(covariance)[1] + offset @ np.linalg.solve(covariance, offset)) / 2
    )


def crps(draws: Array, truth: Array) -> Array:
    """The continuous ranked probability score of each column: E|X - x| - E|X - X'| / 2.

    For n sorted draws, the second term is sum_i (2 i - n - 1) X_i / (n (n - 1)), without bias.
    """
    n = len(draws)
    offsets = np.sort(draws - truth, axis=0)
    return np.abs(offsets).mean(axis=0) - np.arange(1 - n, n, 2) @ offsets / (n * (n - 1))


def _coordinates(draws: Array, names: Sequence[str]) -> Array:
    """Logarithms of samples, or a slope itself, once they are known to describe a distribution."""
    needed = max(MIN_SAMPLES, 2 * len(names))
    if len(draws) < needed:
        raise InputError(f"{len(draws)} samples are too few to score. Give {needed} or more.")
    for name, column, log in zip(names, draws.T, logarithmic(tuple(names)), strict=True):
        if not np.all(((column > 0) | ~log) & np.isfinite(column)):
            raise InputError(
                f"Some samples of {name} are not {'positive and ' * bool(log)}finite. Give the "
                "parameter itself, not its logarithm, and keep within the priors."
            )
        if column.min() == column.max():
            raise InputError(f"All samples of {name} are equal. Give a posterior, not a point.")
    x = to_coordinates(names, draws)
    if not np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(x.T)))[0] > _SINGULAR:
        raise InputError(
            "The samples lie in a plane, as if one parameter were a function of the others. "
            "Sample every parameter."
        )
    return x
