"""A validation as people read it: the same tables in the terminal and in reports."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...model.config.quantities import FREQUENCY, TIME
from ...validation import ApproximationMap, Check, Gaussianity, Validation
from ...validation.systematics.paper_approximations import NEGLIGIBLE_ERROR
from ..terminal import Terminal
from .tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_FAILURES = 8
WHOLE = "The whole mean and covariance"

ORIGINS = {
    "universes": "whole universes",
    "weighted": "weighted runs",
    "recombined": "both, recombined",
    "yours": "your spectra",
}


@dataclass(frozen=True)
class View:
    """What the macro in validation_section.html shows. Each figure comes with its caption.

    Tables are folded away, but for those whose titles are in `unfolded`.
    """

    tables: list[Table]
    figures: list[tuple["Figure", str]]
    unfolded: list[str]


def show(
    terminal: Terminal,
    result: Validation,
    errors: ApproximationMap | None = None,
    gaussian: Gaussianity | None = None,
) -> None:
    """Print the tables."""
    for table in _tables(result, errors, gaussian):
        terminal.table(table.title, table.columns, table.rows)


def view(
    result: Validation, errors: ApproximationMap | None = None, gaussian: Gaussianity | None = None
) -> View:
    """The tables and figures for a report."""
    from .. import assumption_figures, validation_figures

    bars = "Bars are one standard deviation; failed checks are ringed, and unjudged ones open."
    figures = [(validation_figures.mean_figure(result), f"The mean and the variance. {bars}")]
    if result.tracks:
        caption = (
            "The chirp tracks. Above, cuts across them at a few time lags: points are measured "
            "and steps predicted. Below, their amplitude, stacked along the tracks."
        )
        figures.append((validation_figures.tracks_figure(result), caption))
    if result.tails:
        caption = (
            "The median universe, and the range of nine in ten. Far below 1, the ensemble's tracks "
            "belong to rare, near sources that most universes lack."
        )
        figures.append((validation_figures.typical_figure(result), caption))
    if errors is not None:
        caption = "The error of each of the paper's approximations alone, in the worst population."
        figures.append((assumption_figures.approximations_figure(errors), caption))
    if gaussian is not None:
        caption = "Whole universes against what the Gaussian likelihood assumes of them."
        figures.append((assumption_figures.gaussianity_figure(gaussian), caption))
    tables = _tables(result, errors, gaussian)
    unfolded = [t.title for t in tables if t.title == WHOLE or any("fail" in row for row in t.rows)]
    return View(tables, figures, unfolded)


def page(
    source: str, result: Validation, errors: ApproximationMap | None, gaussian: Gaussianity | None
) -> str:
    """The HTML report of `chirpfield validate`."""
    from .page import render

    shown = view(result, errors, gaussian)
    return render("validation.html", source=source, result=result, view=shown)


def _tables(
    result: Validation, errors: ApproximationMap | None, gaussian: Gaussianity | None
) -> list[Table]:
    pooled = [
        check
        for check in result.checks
        if check.place.axis in ("all", "harmonics") and check.subject.quantity != "off-track sum"
    ]
    failures = result.failures[:MOST_FAILURES]
    tables = [
        _ensembles(result),
        _checks(WHOLE, [c for c in pooled if not _is_part(c)], result),
        _checks("Term by term", [c for c in pooled if _is_part(c)], result),
        _typical(result),
        _checks(f"The worst of {len(result.failures)} failed checks", failures),
    ]
    if errors is not None:
        tables.append(_approximations(errors))
    if gaussian is not None:
        tables.append(_gaussianity(gaussian))
    return [table for table in tables if table.rows]


def _is_part(check: Check) -> bool:
    return check.subject.term is not None or check.subject.origin == "weighted"


def _checks(title: str, checks: list[Check], result: Validation | None = None) -> Table:
    """With a `result`, a row also answers for its subject's checks by frequency and lag."""
    failed = {check.subject for check in (result.failures if result else checks)}
    rows: list[tuple[str, ...]] = []
    for check in checks:
        outcome = "fail" if check.subject in failed else "pass"
        if check.p_value is None:
            outcome = "not converged"
        elif (
            outcome == "pass"
            and result
            and check.required
            and not check.detectable <= result.tolerance
        ):
            outcome = "inconclusive"
        name = f"{check.subject}" + ("" if check.place.axis == "all" else f" {check.place}")
        origin = ORIGINS[check.subject.origin]
        rows.append((name, origin, _ratio(check), f"{abs(check.deviation):.1f}", outcome))
    return Table(title, ("", "from", "measured / predicted", "sigma off", "check"), rows)


def _ratio(check: Check) -> str:
    if not check.ratio_error < 10:
        return "none predicted" if check.failed else "too faint"
    digits = min(max(1 - math.floor(math.log10(check.ratio_error or 1)), 1), 4)
    return f"{check.ratio:.{digits}f} ± {check.ratio_error:.{digits}f}"


def _ensembles(result: Validation) -> Table:
    rows: list[tuple[str, ...]] = [
        (each.name, f"{each.realisations:,}", f"{each.effective_sources:,.0f}")
        for each in result.ensembles
    ]
    title = "Your ensemble" if result.seed is None else f"Simulations, seed {result.seed}"
    return Table(title, ("ensemble", "realisations", "effective sources"), rows)


def _typical(result: Validation) -> Table:
    """Each population in its top band, which has the fewest sources."""
    rows: list[tuple[str, ...]] = [
        (
            f"{name} {tail.place}",
            f"{tail.median:.2g}",
            f"{tail.low:.2g} to {tail.high:.2g}",
            f"{tail.effective_sources:,.0f}"
            if tail.effective_sources >= 10
            else f"{tail.effective_sources:.2g}",
        )
        for name, tail in {tail.population: tail for tail in result.tails}.items()
    ]
    columns = ("", "median", "nine in ten", "effective sources in all universes")
    return Table("One universe's four-point term over the ensemble's", columns, rows)


def _approximations(errors: ApproximationMap) -> Table:
    def worst(found: dict[str, float]) -> str:
        if found["error"] < NEGLIGIBLE_ERROR:
            return "none"
        where = f"{FREQUENCY.show(found['frequency'])}, {TIME.show(found['time'])}"
        return f"{100 * found['error']:.3g} % at {where}"

    rows: list[tuple[str, ...]] = [
        (name, worst(found["mean"]), worst(found["tracks"]))
        for name, found in errors.summary().items()
    ]
    return Table("The largest errors of the paper's approximations", ("", "mean", "tracks"), rows)


def _gaussianity(test: Gaussianity) -> Table:
    found = test.summary()
    values = [
        ("variance of whitened residuals", found["residual_variance"], 1),
        ("their skewness", found["residual_skewness"], 0),
        ("their excess kurtosis", found["residual_excess_kurtosis"], 0),
        ("scatter of chi-square", found["chi_square_scatter"], 1),
        *(
            (f"scatter of {n} over its Fisher error", x, 1)
            for n, x in found["score_scatter"].items()
        ),
        ("the same for the worst combination", found["largest_score_scatter"], 1),
    ]
    finding = "is not ruled out" if test.gaussian else "is ruled out"
    title = f"A Gaussian distribution {finding} by {found['universes']} universes"
    rows: list[tuple[str, ...]] = [(name, f"{x:.3f}", f"{ideal}") for name, x, ideal in values]
    return Table(title, ("", "measured", "if Gaussian"), rows)
