"""Which rows under a header are runs, and whether they line up with it."""

import warnings
from collections.abc import Iterator

from surrogate.errors import InputError
from surrogate.tables.cells import is_comment, is_number, is_rule, is_text, tidy
from surrogate.tables.header import Header

type Row = tuple[int, list[str]]
"""The number of a row in the file, and its cells."""
type Rows = Iterator[Row]
"""The rows that are not blank."""

HEAD_ROWS = 200
TOTALS = frozenset(["total", "totals", "grand total", "subtotal", "sum", "mean", "average"])
EXTREMES = frozenset(["minimum", "maximum", "min", "max", "at node", "at element", "int pt"])
"""Labels of a footer. In a column of text they could also name runs."""


def tidy_rows(rows: list[Row]) -> list[list[str]]:
    """The tidy cells of numbered rows."""
    return [list(map(tidy, cells)) for _, cells in rows]


def misaligned(number: int, cells: int, width: int, delimiter: str) -> InputError:
    """The error for a row with more or fewer cells than its header."""
    if delimiter == " ":
        cure = 'put each name of several words in quotes and "NaN" in each empty cell, or save the table as CSV'
    elif cells > width:
        cure = "name every column, and if the numbers hold commas, separate the cells by semicolons"
    else:
        cure = "put each name that holds the separator in quotes, and keep the separators of empty cells"
    return InputError(f"row {number} has {cells} cells but the header has {width}; {cure}")


def another_table(number: int) -> InputError:
    """The error for a second header that differs from the first."""
    return InputError(f"row {number} starts another table, with other columns or units; keep one table in a file")


def data_rows(source: str, rows: Rows, header: Header, delimiter: str) -> Rows:
    """The rows that are runs, each as wide as the header.

    Between separators an empty cell keeps its place, so a short row lacks only its last cells, provided that some
    row shows the header to be right. Between spaces nothing tells which cell is missing.
    """
    width = len(header.labels)
    required = header.required_width
    named = max(i + 1 for i, label in enumerate(header.labels) if label)
    confirmed = not delimiter or (delimiter != " " and bool(header.unit_row[required - 1]))
    short: tuple[int, int] | None = None
    notes: list[int] = []
    last_note: Row | None = None
    for number, cells in rows:
        first = tidy(cells[0])
        if first in (header.labels[0], header.unit_row[0]) and _repeats(header, cells):
            last_note = None
            continue
        if not first[:1].isdigit():
            if all(map(is_rule, filter(None, cells))):
                continue
            if _is_note(header, first, cells):
                notes.append(number)
                last_note = number, cells
                continue
            if first and first == header.labels[0] and _is_header(header, cells):
                raise another_table(number)
        if last_note and is_comment(tidy(last_note[1][0])) and _is_header(header, last_note[1]):
            raise another_table(last_note[0])
        last_note = None
        if delimiter == " " and len(cells) < required:
            if any("***" in cell for cell in cells):
                cure = 'write the table with wider fields, or put "NaN" and a space in their place'
                raise InputError(f"row {number} has asterisks where a number overflowed its field; {cure}")
            raise misaligned(number, len(cells), width, delimiter)
        if not confirmed:
            # A row that stops short of the remarks, but ends in text, may be one whose remark has been shifted.
            confirmed = len(cells) >= named or (len(cells) >= required and not is_text(tidy(cells[-1])))
            short = short or (number, len(cells))
        if len(cells) != width:
            if any(map(tidy, cells[width:])):
                raise misaligned(number, len(cells), width, delimiter)
            cells = cells[:width] + [""] * (width - len(cells))
        yield number, cells
    if short and not confirmed:
        raise misaligned(*short, width, delimiter)
    if notes:
        more = f" and {len(notes) - 1} more" if len(notes) > 1 else ""
        warnings.warn(f"{source}: left out row {notes[0]}{more}, as a note or a total", stacklevel=2)


def _repeats(header: Header, cells: list[str]) -> bool:
    """Whether a row is the header again, as in files that were joined."""
    filled = list(filter(None, map(tidy, cells)))
    return any(filled == list(filter(None, row)) for row in (header.labels, header.unit_row))


def _is_header(header: Header, cells: list[str]) -> bool:
    """Whether a row is all text, and is marked like the header or shares a label with it."""
    filled = list(filter(None, map(tidy, cells)))
    if len(filled) < max(len(header.numeric), 2) or any(map(is_number, filled)):
        return False
    return filled[0][0] == header.labels[0][:1] == "%" or not set(filled).isdisjoint(header.labels)


def _is_note(header: Header, first: str, cells: list[str]) -> bool:
    label = first.lower().rstrip(":")
    if is_comment(first) or label in TOTALS or (label in EXTREMES and 0 in header.numeric):
        return True
    return len(header.labels) > 1 and not any(cells[1:]) and is_text(first)
