"""Finding the names and units among the first rows, below any titles."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from surrogate.tables.cells import is_number, is_rule, is_text
from surrogate.tables.columns import NO_UNIT, Column, looks_like_unit, read_column

_REMARKS = frozenset(["comment", "note", "remark", "reason", "message", "description"])


@dataclass(frozen=True)
class Header:
    """The labels of the columns; `start`, the number of rows before the data; and which columns hold numbers."""

    labels: list[str]
    unit_row: list[str]
    start: int
    numeric: list[int]

    @property
    def required_width(self) -> int:
        """How many cells a complete row has. Programs leave off the last columns if those are unnamed or remarks."""
        return max((i + 1 for i, label in enumerate(self.labels) if label and not is_remark(label)), default=1)

    def columns(self) -> list[Column]:
        """The name and the unit of each column."""
        return list(map(read_column, self.labels, self.unit_row))


def is_remark(label: str) -> bool:
    """Whether a label heads a column of free text."""
    return label.casefold() in _REMARKS or label.casefold().removesuffix("s") in _REMARKS


def find_header(rows: Sequence[list[str]]) -> Header | None:
    """The header among the first non-blank rows, of tidy cells: the text that stands over the columns of numbers."""
    width = max(map(len, rows), default=0)
    padded = [row + [""] * (width - len(row)) for row in rows]
    with_numbers = [places for row in padded if (places := [i for i, cell in enumerate(row) if is_number(cell)])]
    later = with_numbers[len(with_numbers) // 2 :]  # titles may hold numbers too
    numeric = [i for i, count in Counter(i for places in later for i in places).items() if 2 * count >= len(later)]

    def names_columns(row: list[str]) -> bool:
        named = [i for i in numeric if row[i] and not is_number(row[i])]
        unnamed = set(numeric) - set(named) - {min(numeric)}  # an index column often has no name
        return any(is_text(row[i]) for i in named) and 2 * len(unnamed) < len(named) and not has_data(row)

    def has_data(row: list[str]) -> bool:
        return any(is_number(row[i]) for i in numeric) and not is_unit_row(row, numeric)

    def gives_units(row: list[str]) -> bool:
        return is_unit_row(row, numeric) or set(row) <= {"", "-"}

    header = None
    for index, row in enumerate(padded):
        if not numeric or (header and has_data(row) and not any(is_text(row[i]) for i in numeric)):
            break
        if all(map(is_rule, filter(None, row))):
            continue
        if header and header.start == index and not any(header.unit_row) and gives_units(row):
            header = Header(header.labels, row, index + 1, numeric)
        elif names_columns(row) and not (header and _is_lesser(row, header.labels)):
            header = Header(row, [""] * width, index + 1, numeric)
        elif not header and len(numeric) > 2 and all(is_number(row[i]) for i in numeric):
            break  # data with nothing over it
    if header is None:
        return None
    used = len(rows[padded.index(header.labels)])
    labels = header.labels[:used]
    widest = max(map(len, rows[header.start :]), default=used)
    if widest < used and len(joined := _rejoined(labels)) == widest:
        labels = joined
    return Header(labels, header.unit_row[: len(labels)], header.start, numeric)


def _rejoined(labels: list[str]) -> list[str]:
    """The labels, where an unquoted one such as "u(x, y)" or "u @ t=1, k=2" has been cut at its comma."""
    joined: list[str] = []
    depth = 0
    for label in labels:
        if depth > 0 or (joined and " @ " in joined[-1] and "=" in label and "@" not in label):
            joined[-1] += ", " + label
        else:
            joined.append(label)
        depth += label.count("(") - label.count(")")
    return joined


def _is_lesser(row: list[str], labels: list[str]) -> bool:
    """Whether a row of text under `labels` is a comment or a failed run, and so no better header."""
    filled = [cell for cell in row if cell]
    repeats = len(set(filled)) < len(filled) and len(filled) <= sum(map(bool, labels))
    return repeats or (row[0].startswith("#") and not labels[0].startswith("#"))


def is_unit_row(row: list[str], numeric: Sequence[int]) -> bool:
    """Whether most of a row's tidy cells in the columns `numeric` are units."""
    cells = [row[i] for i in numeric if row[i] not in NO_UNIT]
    if not cells or any(map(is_number, cells)):
        return False
    units = sum(cell[0] in "[(" or looks_like_unit(cell) for cell in cells if is_text(cell))
    return 2 * units > len(cells) or (2 * units == len(cells) and len(numeric) > 2)
