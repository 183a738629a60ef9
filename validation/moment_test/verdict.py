"""The outcome of a validation: its checks, where they came from, and one verdict."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from ...common.tables import Displayed, Table
from ...common.types import Array, Indices
from ...model import TERMS
from .check_tables import failures_table, pooled_tables
from .comparisons import FULL
from .sensitivity import Sensitivity, describe_shapes, sensitivities, sensitivity_table
from .significance import ORIGINS, Check, Place


@dataclass(frozen=True)
class Ensemble:
    """One set of simulations, and the effective number of sources behind its fourth moments.

    That number is Kish's, added over bands and populations. For `components` it is for the power.
    """

    name: str
    realisations: int
    effective_sources: float


@dataclass(frozen=True)
class Tail:
    """How one realisation's four-point term compares with the ensemble's, by population and band.

    `low`, `median` and `high` are the 5, 50 and 95 % points of their ratio. `converged` says if the
    unweighted realisations held enough loud sources for their covariance to be judged.
    """

    population: str
    place: Place
    low: float
    median: float
    high: float
    effective_sources: float
    converged: bool


@dataclass(frozen=True, eq=False)
class Profile:
    """A cut across a population's tracks, in one band and at one `time_lag`.

    The values are the mean covariance of two pixels over the rough squared mean, in the bins of
    frequency lag that have these `edges`, in rows.
    """

    population: str
    place: Place
    time_lag: float
    edges: Indices
    measured: Array
    error: Array
    predicted: Array


@dataclass(frozen=True, eq=False)
class Validation(Displayed):
    """What `validate` found.

    The verdict is "fail" if any check fails, which a right theory does with a chance of at most
    `false_alarm`. Otherwise it is "pass" if an error of `tolerance` in the mean, the variance or
    any population's tracks would most likely have failed, and "inconclusive" if not. That is an
    error in their overall size, and unless tails are heavy, in the shape of the mean too.
    `sensitivity` gives the errors of shape that would have shown in each.

    Attributes:
        checks: Every comparison of simulation with theory.
        ensembles: The sets of realisations that they rest on.
        tails: How the four-point term scatters between realisations, by population and band.
        profiles: Cuts across each population's tracks.
        false_alarm: How often a right theory may fail.
        tolerance: The relative error of the theory that a pass rules out.
        seed: The random seed, or None if the spectra were the user's own.
    """

    checks: tuple[Check, ...]
    ensembles: tuple[Ensemble, ...]
    tails: tuple[Tail, ...]
    profiles: tuple[Profile, ...]
    false_alarm: float
    tolerance: float
    seed: int | None

    @property
    def verdict(self) -> str:
        """One of "pass", "fail" and "inconclusive"."""
        if self.failures:
            return "fail"
        return "inconclusive" if self._weak else "pass"

    @property
    def failures(self) -> list[Check]:
        """The failed checks, worst first."""
        return sorted((c for c in self.checks if c.failed), key=lambda c: -c.sigmas)

    @property
    def p_value(self) -> float:
        """The chance that a right theory would do this badly in its worst check."""
        return min((c.p_value for c in self.checks if c.p_value is not None), default=1.0)

    @property
    def tracks(self) -> dict[str, Check]:
        """For each population, the check of its tracks over the whole grid."""
        found: dict[str, Check] = {}
        for check in self.checks:
            name = check.subject.population
            if check.required and check.subject.quantity == "tracks" and name is not None:
                found.setdefault(name, check)
        return found

    @property
    def means_by_time(self) -> dict[str | None, list[Check]]:
        """The checks of the mean at each time: for each population, and under None for all."""
        found: dict[str | None, list[Check]] = {}
        for check in self.checks:
            place = check.place
            if check.subject.quantity == "mean" and (place.axis, place.shape) == ("time", None):
                found.setdefault(check.subject.population, []).append(check)
        return found

    @property
    def sensitivity(self) -> list[Sensitivity]:
        """The smallest errors that would have shown in the mean, the variance and the tracks."""
        return sensitivities(self.checks)

    @property
    def needed(self) -> int | None:
        """About how many realisations would be conclusive, if these were not and some number is."""
        most = max((check.needed for check in self._weak), default=math.inf)
        return int(most) if math.isfinite(most) and self.verdict == "inconclusive" else None

    @property
    def reason(self) -> str:
        """The verdict's grounds, in a few sentences."""
        if self.failures:
            return self._why_failed()
        if self._weak:
            return self._why_inconclusive()
        judged = sum(check.p_value is not None for check in self.checks)
        return (
            f"All {judged} checks agree with the theory at a false-alarm rate of "
            f"{self.false_alarm:g}, and an overall error of {100 * self.tolerance:g} % would have "
            f"shown. {describe_shapes(self.sensitivity)}"
        )

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {
            "verdict": self.verdict,
            "reason": self.reason,
            "p_value": self.p_value,
            "false_alarm": self.false_alarm,
            "tolerance": self.tolerance,
            "realisations_needed": self.needed,
            "seed": self.seed,
            "tracks": {name: check.summary() for name, check in self.tracks.items()},
            "sensitivity": [asdict(each) for each in self.sensitivity],
            "ensembles": [asdict(ensemble) for ensemble in self.ensembles],
            "typical_universe": [asdict(tail) for tail in self.tails],
            "checks": [check.summary() for check in self.checks],
        }

    def headline(self) -> str:
        """The verdict and its grounds."""
        return f"Validation: {self.verdict.upper()}. {self.reason}"

    def tables(self) -> list[Table]:
        """The ensembles, the checks over the whole grid, the tails, and the worst failures."""
        tables = [
            self._ensembles_table(),
            *pooled_tables(self.checks, self.tolerance),
            sensitivity_table([] if self.failures else self.sensitivity),
            self._tails_table(),
            failures_table(self.failures),
        ]
        return [table for table in tables if table.rows]

    def _ensembles_table(self) -> Table:
        names = {FULL: ORIGINS["yours" if self.seed is None else FULL]}
        rows = [
            (names.get(e.name, e.name), f"{e.realisations:,}", _count(e.effective_sources))
            for e in self.ensembles
        ]
        title = "Your ensemble" if self.seed is None else f"Simulations, seed {self.seed}"
        return Table(title, ("ensemble", "realisations", "effective sources"), rows)

    def _tails_table(self) -> Table:
        """Each population in its top band, which has the fewest sources."""
        rows = [
            (
                f"{name} {tail.place}",
                f"{tail.median:.2g}",
                f"{tail.low:.2g} to {tail.high:.2g}",
                _count(tail.effective_sources),
            )
            for name, tail in {tail.population: tail for tail in self.tails}.items()
        ]
        columns = ("", "median", "central 90%", "effective sources in the ensemble")
        return Table("One realisation's four-point term over the ensemble's", columns, rows)

    @property
    def _weak(self) -> list[Check]:
        required = (check for check in self.checks if check.required)
        return [c for c in required if c.p_value is None or not c.detectable <= self.tolerance]

    def _why_failed(self) -> str:
        """The failure that matters most, where it is furthest off, and every term that failed."""
        first = min(self.failures, key=lambda c: (not c.required, c.subject.origin != "weighted"))
        failed = [check for check in self.failures if check.subject == first.subject]
        worst = next((check for check in failed if check.place.axis == "all"), failed[0])
        text = f"The {worst}."
        local = [
            c for c in failed if c.ratio != worst.ratio and c.ratio_error < 1 and not c.place.shape
        ]
        if local:
            far = max(local, key=lambda check: abs(check.ratio - 1) - 2 * check.ratio_error)
            text += f" It is {far.ratio:.3f} ± {far.ratio_error:.3f} {far.place}."
        subjects = (check.subject for check in self.failures)
        terms = dict.fromkeys(each.term for each in subjects if each.term in TERMS)
        text += f" {len(self.failures)} of the checks failed"
        text += f", in the terms: {', '.join(map(str, terms))}." if terms else "."
        lines = any(check.subject.quantity == "line pairs" for check in self.checks)
        if lines and all(
            c.subject.origin == "universes" and c.subject.quantity != "mean" and c.ratio < 1
            for c in self.failures
        ):
            text += (
                " Only whole realisations fall short, and those hold their faintest lines as "
                "Gaussian noise. Lower the population's gaussian_share."
            )
        return text

    def _why_inconclusive(self) -> str:
        if any(check.p_value is None for check in self._weak):
            return (
                "Nothing disagrees, but the covariance belongs to loud sources that these "
                "realisations are too few to hold. Give more, raise d_min, or let validate "
                "simulate."
            )
        weakest = max(self._weak, key=lambda check: check.needed)
        what = f"shape of the {weakest.subject}" if weakest.place.shape else weakest.subject
        text = (
            f"Nothing disagrees, but an error of {100 * self.tolerance:g} % in the {what} could "
            "have been missed."
        )
        return text if self.needed is None else f"{text} It takes about {self.needed} realisations."


def _count(number: float) -> str:
    return f"{number:,.0f}" if number >= 10 else f"{number:.2g}"
