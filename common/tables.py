"""Tables of text, and how a value or a result shows itself at a prompt and in a notebook."""

import html
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

MOST_ROWS = 30
"""Rows of one table that a value shows of itself: about a screenful."""


class Table(NamedTuple):
    """Cells of text. The first column names the rows.

    Attributes:
        title: A line above the table, or "" for none.
        columns: The heading of each column. If all are "", there is no header.
        rows: The cells, one for each column in each row.
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]

    def text(self) -> str:
        """The table as plain text, with its columns aligned."""
        header = [self.columns] if any(self.columns) else []
        cells = [[_printable(cell) for cell in row] for row in (*header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [_printable(self.title)] if self.title else []
        for name, *values in cells:
            aligned = [name.ljust(widths[0]), *map(str.rjust, values, widths[1:])]
            lines.append(f"  {'  '.join(aligned)}".rstrip())
        return "\n".join(lines)

    def html(self) -> str:
        """The table as HTML, in which every cell stays text."""
        caption = f"<caption {_CAPTION}>{_escaped(self.title)}</caption>" if self.title else ""
        header = f"<thead>{_html_row('th', self.columns)}</thead>" if any(self.columns) else ""
        body = "".join(_html_row("td", row) for row in self.rows)
        return f"<table>{caption}{header}<tbody>{body}</tbody></table>"

    def shortened(self) -> "Table":
        """The first `MOST_ROWS` rows, and a count of the rest."""
        if len(self.rows) <= MOST_ROWS:
            return self
        rest = [f"and {len(self.rows) - MOST_ROWS:,} more", *[""] * (len(self.columns) - 1)]
        return self._replace(rows=[*self.rows[:MOST_ROWS], rest])

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return self.html()


def warnings_table(warnings: Sequence[str]) -> list[Table]:
    """A table of the `warnings`, or no table if there are none."""
    return [Table("Warnings", [""], [[warning] for warning in warnings])] if warnings else []


class Displayed:
    """A base class that shows `headline()` and `tables()` as text, in IPython and in notebooks.

    It serves dataclasses and pydantic models as they are: no `repr=False` is needed.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # `dataclass` writes a __repr__ unless the class has its own, and pydantic's base class
        # may come before this one.
        for name in ("__repr__", "__str__"):
            if name not in vars(cls):
                setattr(cls, name, Displayed.__repr__)

    def headline(self) -> str:
        """One line that says what this is."""
        return type(self).__name__

    def tables(self) -> Sequence[Table]:
        """What this holds, in everyday units."""
        return ()

    def __repr__(self) -> str:
        return self._repr_text()

    def _repr_text(self) -> str:
        tables = (table.shortened().text() for table in self.tables())
        return "\n\n".join([_printable(self.headline()), *tables])

    def _repr_html_(self) -> str:
        tables = "".join(table.shortened().html() for table in self.tables())
        return f"<div><p><strong>{_escaped(self.headline())}</strong></p>{tables}</div>"

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(repr(self))


class Record(Displayed):
    """A small value that defines `entries()`: one line as text, and two columns in a notebook."""

    def entries(self) -> Mapping[str, str]:
        """The name of each thing that this holds, and its value in everyday units."""
        raise NotImplementedError

    def tables(self) -> Sequence[Table]:
        """The entries, one a row."""
        return [Table("", ("", ""), list(self.entries().items()))]

    def _repr_text(self) -> str:
        entries = ", ".join(f"{name}={value}" for name, value in self.entries().items())
        return _printable(f"{self.headline()}({entries})")


_CAPTION = 'style="caption-side: top; text-align: left; white-space: nowrap"'


def _html_row(tag: str, cells: Sequence[str]) -> str:
    sides = ["left", *["right"] * (len(cells) - 1)]
    tagged = (
        f'<{tag} style="text-align: {side}">{_escaped(cell)}</{tag}>'
        for side, cell in zip(sides, cells, strict=True)
    )
    return f"<tr>{''.join(tagged)}</tr>"


def _printable(text: str) -> str:
    """One line that a terminal will not act on."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in str(text))


def _escaped(text: str) -> str:
    """Notebooks typeset what lies between two dollar signs, unless an element parts them."""
    return html.escape(_printable(text)).replace("$", "<span>$</span>")
