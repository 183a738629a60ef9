"""Keep users' text from becoming a formula when a CSV file is opened in a spreadsheet."""

_FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(cell: str) -> str:
    """Put an apostrophe before a cell that a spreadsheet would otherwise evaluate."""
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell
