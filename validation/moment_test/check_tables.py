"""A validation's checks as the tables that the shell, notebooks and reports show."""

from collections.abc import Sequence

from ...common.tables import Table
from .significance import ORIGINS, Check

WHOLE = "The whole mean and covariance"
_COLUMNS = ("", "ensemble", "measured / predicted", "sigma off", "p-value", "check")
_MOST_FAILURES = 8


def pooled_tables(checks: Sequence[Check], tolerance: float) -> list[Table]:
    """The checks over the whole grid: of the total, and then term by term.

    Each row also answers for its subject's checks by frequency, time, lag and shape.
    """
    failed = {check.subject for check in checks if check.failed}
    weak = {c.subject for c in checks if c.required and not c.detectable <= tolerance}
    whole: list[tuple[str, ...]] = []
    parts: list[tuple[str, ...]] = []
    for check in checks:
        subject = check.subject
        if check.place.axis not in ("all", "harmonics") or subject.quantity == "off-track sum":
            continue
        if subject in failed:
            outcome = "fail" if check.failed else "fail in part"
        elif check.p_value is None:
            outcome = "not converged"
        else:
            outcome = "inconclusive" if subject in weak else "pass"
        is_part = subject.term is not None or subject.origin == "weighted"
        (parts if is_part else whole).append(_row(check, outcome))
    return [Table(WHOLE, _COLUMNS, whole), Table("Term by term", _COLUMNS, parts)]


def failures_table(failures: Sequence[Check]) -> Table:
    """The first few of `failures`, which come worst first."""
    rows = [_row(check, "fail") for check in failures[:_MOST_FAILURES]]
    return Table(f"The worst of {len(failures)} failed checks", _COLUMNS, rows)


def _row(check: Check, outcome: str) -> tuple[str, ...]:
    name = f"{check.subject}" + ("" if check.place.axis == "all" else f" {check.place}")
    origin = ORIGINS[check.subject.origin]
    chance = f"{abs(check.deviation):.1f}", f"{check.own_p_value:.2g}"
    return name, origin, check.ratio_text(), *chance, outcome
