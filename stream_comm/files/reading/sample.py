"""A table's first rows as Python strings. Every guess about the table is made from them."""

from collections import Counter

SAMPLE_ROWS = 2000

Row = list[str]


def usual_width(rows: list[Row]) -> int:
    """Return the commonest number of cells, the smaller on a tie. Rows of one cell do not count."""
    counts = Counter(len(row) for row in rows if len(row) > 1)
    return max(counts, key=lambda width: (counts[width], -width), default=0)


def filled_cells(rows: list[Row], column: int) -> list[str]:
    """Return the cells of this column that are not empty."""
    return [row[column] for row in rows if column < len(row) and row[column]]
