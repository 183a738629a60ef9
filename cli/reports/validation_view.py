"""A validation as people read it: the same tables in the terminal and in reports."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ... import plot
from ...common.tables import Table
from ...validation import ApproximationMap, Gaussianity, Validation
from ...validation.moment_test.check_tables import WHOLE
from ..terminal import Terminal

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class View:
    """What the macro in validation_section.html shows. Each figure comes with its caption.

    Tables are folded away, but for those whose titles are in `unfolded`. The realisations
    were `simulated` here, or else were the user's own.
    """

    tables: list[Table]
    figures: list[tuple["Figure", str]]
    unfolded: list[str]
    simulated: bool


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
    cuts = ", then cuts across the chirp tracks (points are measured, and steps predicted)"
    tracks = cuts * bool(result.profiles) + ", then the tracks' amplitude"
    caption = (
        f"Simulation over theory: the mean and the variance{tracks * bool(result.tracks)}. Bars "
        "are one standard deviation; failed checks are ringed, and unjudged ones open."
    )
    figures = [(plot.validation(result), caption)]
    if _modulated(result):
        caption = (
            "The mean power against time. As the constellation turns, its antenna patterns sweep "
            "past the Galactic centre twice a year. An isotropic population stays level."
        )
        figures.append((plot.modulation(result), caption))
    if result.tails:
        caption = (
            "The median and the central 90% of source lists drawn from the scenario. Far below 1, "
            "the ensemble's tracks belong to rare, near sources that most realisations lack."
        )
        figures.append((plot.four_point_scatter(result), caption))
    if errors is not None:
        caption = "The error of each of the paper's approximations alone, in the worst population."
        figures.append((plot.approximations(errors), caption))
    if gaussian is not None:
        caption = "Realisations against what the Gaussian likelihood assumes of them."
        figures.append((plot.gaussianity(gaussian), caption))
    tables = _tables(result, errors, gaussian)
    failing = [t for t in tables if any(row[-1].startswith("fail") for row in t.rows)]
    unfolded = [WHOLE, *(table.title for table in failing)]
    return View(tables, figures, unfolded, simulated=result.seed is not None)


def page(
    source: str, result: Validation, errors: ApproximationMap | None, gaussian: Gaussianity | None
) -> str:
    """The HTML report of `chirpfield validate`."""
    from .page import render

    shown = view(result, errors, gaussian)
    return render("validation.html", source=source, result=result, view=shown)


def _modulated(result: Validation) -> bool:
    """Whether any mean both rises and falls by a tenth, in theory or clearly in simulation."""
    for checks in result.means_by_time.values():
        predicted, measured, error = np.array(
            [(c.predicted, c.measured, c.error) for c in checks]
        ).T
        for values, doubt in ((predicted, 0), (measured, 10 * error.max())):
            rise = (values - np.minimum.accumulate(values)).max()
            fall = (np.maximum.accumulate(values) - values).max()
            if min(rise, fall) > max(0.1 * values.mean(), doubt):
                return True
    return False


def _tables(
    result: Validation, errors: ApproximationMap | None, gaussian: Gaussianity | None
) -> list[Table]:
    extras = [each for each in (errors, gaussian) if each is not None]
    titled = [table._replace(title=each.headline()) for each in extras for table in each.tables()]
    return [*result.tables(), *titled]
