"""A validation as people read it: the same tables in the terminal and in reports."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ... import plot
from ...common.tables import Table
from ...model.config.quantities import FREQUENCY, TIME
from ...validation import ApproximationMap, Gaussianity, Validation
from ...validation.moment_test.check_tables import WHOLE
from ...validation.systematics.paper_approximations import NEGLIGIBLE_ERROR
from ..terminal import Terminal

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    caption = (
        "Simulation over theory: the mean and the variance, then cuts across the chirp tracks "
        "(points are measured, and steps predicted), then the tracks' amplitude. Bars are one "
        "standard deviation; failed checks are ringed, and unjudged ones open."
    )
    figures = [(plot.validation(result), caption)]
    if result.tails:
        caption = (
            "The median realisation, and the central 90%. Far below 1, the ensemble's tracks "
            "belong to rare, near sources that most realisations lack."
        )
        figures.append((plot.four_point_scatter(result), caption))
    if errors is not None:
        caption = "The error of each of the paper's approximations alone, in the worst population."
        figures.append((plot.approximations(errors), caption))
    if gaussian is not None:
        caption = "Realisations against what the Gaussian likelihood assumes of them."
        figures.append((plot.gaussianity(gaussian), caption))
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
    tables = [*result.tables()]
    if errors is not None:
        tables.append(_approximations(errors))
    if gaussian is not None:
        tables.append(_gaussianity(gaussian))
    return tables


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
    title = f"A Gaussian distribution {finding} by {found['universes']} realisations"
    rows: list[tuple[str, ...]] = [(name, f"{x:.3f}", f"{ideal}") for name, x, ideal in values]
    return Table(title, ("", "measured", "if Gaussian"), rows)
