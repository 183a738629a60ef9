"""Writing the measured figures into the table of docs/benchmarks.md."""

from collections.abc import Sequence
from pathlib import Path

from measure import Figure

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
BEGIN, END = "<!-- benchmarks/run.py --write -->\n", "<!-- end -->\n"
HEADING = ["| Name | Work | Cost |", "|---|---|---|"]


def write(name: str, figures: Sequence[Figure], order: Sequence[str], machine: str) -> None:
    """Replace the rows of one benchmark, and keep the others in their `order`."""
    before, _, rest = PAGE.read_text(encoding="utf-8").partition(BEGIN)
    table, _, after = rest.partition(END)
    rows: dict[str, list[str]] = {}
    for line in table.splitlines():
        if line.startswith("| `"):
            current = rows.setdefault(line.split("`")[1], [])
        if line.startswith(("| `", "| |")):
            current.append(line)
    rows[name] = _rows(name, figures)
    lines = ["", f"{machine}:", "", *HEADING, *(row for n in order for row in rows.get(n, ())), ""]
    PAGE.write_text(before + BEGIN + "\n".join(lines) + "\n" + END + after, encoding="utf-8")


def _rows(name: str, figures: Sequence[Figure]) -> list[str]:
    """A row for each figure that is not indented. Those that are join the row above."""
    cells: list[list[str]] = []
    for figure in figures:
        value = f"{float(f'{figure.value:.2g}'):,g} {figure.unit}".replace(" x", "\u00d7")
        if figure.what == "  peak memory":
            cells[-1][1] += f", {value}"
        elif figure.what.startswith(" "):
            cells[-1].append(f"{figure.what.strip()}: {value}")
        else:
            cells.append([figure.what, value])
    return [
        f"|{'' if n else f' `{name}`'} | {work} | {'; '.join(costs)} |"
        for n, (work, *costs) in enumerate(cells)
    ]
