"""A calibration as a table and as a page."""

from collections.abc import Sequence

from ... import plot
from ...inference.posterior import EMULATOR_TOLERANCE
from ...validation import Calibration
from ...validation.calibration.rank_tests import p_values
from .page import render

COLUMNS = (
    "Quantity",
    "In 50 %",
    "In 90 %",
    "Mean bias",
    "Median bias",
    "Width",
    "Over prior",
    "Over Fisher",
    "Least p",
)


def rows(result: Calibration) -> list[list[str]]:
    """One row of COLUMNS for each quantity."""
    columns = [
        result.names,
        [f"{100 * share:.0f} %" for share in result.coverage(0.5)],
        [f"{100 * share:.0f} %" for share in result.coverage(0.9)],
        [f"{bias:+.2f}" for bias in result.bias],
        [f"{bias:+.2f}" for bias in result.median_bias],
        [f"{100 * width:.3g} %" for width in result.widths],
        [f"{ratio:.2g}" for ratio in result.widths / result.prior_widths],
        [f"{ratio:.3g}" if ratio > 0 else "-" for ratio in result.widths / result.fisher_errors],
        [f"{least:.2g}" for least in p_values(result.ranks).min(axis=1)],
    ]
    return [list(row) for row in zip(*columns, strict=True)]


def remarks(result: Calibration) -> list[str]:
    """What a reader should know besides the verdict."""
    faults = {
        "did not converge": result.unconverged,
        "had data unlike the training simulations": result.outside,
    }
    total = len(result.truths)
    found = [
        f"{count} of {total} posteriors {fault}. They are ranked with the rest."
        for fault, count in faults.items()
        if count
    ]
    if result.emulator_error is not None and result.emulator_error > EMULATOR_TOLERANCE:
        found.append(
            f"The emulator that the injections share is off by {result.emulator_error:.2g} rms in "
            f"ln L at fresh posterior draws, and should be within {EMULATOR_TOLERANCE}."
        )
    return found


def page(result: Calibration, source: str, warnings: Sequence[str]) -> str:
    """A self-contained HTML report."""
    return render(
        "calibration.html",
        result=result,
        source=source,
        warnings=warnings,
        columns=COLUMNS,
        rows=rows(result),
        pp_plot=plot.calibration(result),
        recovery=plot.recovery(result),
    )
