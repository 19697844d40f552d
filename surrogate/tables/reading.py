"""From a file to a `Table`, a block of rows at a time."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import batched, chain, islice

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import InputError, located
from surrogate.files import PathLike, read_bytes
from surrogate.tables import plain
from surrogate.tables.cells import Notation, is_number, is_text, tidy
from surrogate.tables.header import Header, find_header
from surrogate.tables.sources import HEAD_ROWS, Rows, open_rows, tidy_rows
from surrogate.tables.table import Table

type Block = Sequence[tuple[int, list[str]]]

MAX_BYTES = 300_000_000
MAX_CELLS = 30_000_000
_BLOCK_CELLS = 20_000
_SUMMARIES = frozenset(["total", "totals", "grand total", "subtotal", "sum", "mean", "average"])


def read_table(path: PathLike) -> Table:
    """The table in a CSV, TSV or xlsx file of at most 300 MB and 30 million cells. The content tells the format."""
    content = read_bytes(path, limit=MAX_BYTES)
    with located(str(path)):
        rows, delimiter = open_rows(content)
        head = list(islice(rows, HEAD_ROWS))
        header = find_header(tidy_rows(head))
        if header is None:
            raise InputError(_why_no_header(head))
        names, units = zip(*header.columns(), strict=True)
        data = _data_rows(str(path), chain(head[header.start :], rows), header)
        blocks = batched(data, max(_BLOCK_CELLS // len(names), 1))
        first = next(blocks, ())
        if not first:
            raise InputError(_why_no_header([]))
        notation = Notation.of(chain.from_iterable(cells for _, cells in first), "," if delimiter == ";" else ".")
        if len(content) >= plain.MIN_BYTES and len(notation.decimal) == 1:
            _check_size(content.count(delimiter.encode()) if delimiter.strip(" ") else 0)
            if found := plain.plain_rows(content, first[0][0], len(names), delimiter, *notation.decimal):
                numeric = tuple((~np.isnan(found[0])).any(axis=0).tolist())
                return Table(str(path), names, units, *found, ("",) * len(names), numeric)
        del content
        return _table(str(path), header, chain([first], blocks), notation)


def _check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"the table is over the limit of {MAX_CELLS:,} cells; give fewer rows or columns")


def _why_no_header(head: list[tuple[int, list[str]]]) -> str:
    rows = tidy_rows(head)
    if not any(map(is_number, chain.from_iterable(rows))):
        return "there are no rows of numbers; give a row of column names, and under it a row for each run"
    if not any(map(is_number, rows[0])) and len(rows[-1]) > len(rows[0]) > 1:
        return _too_wide(head[-1][0], len(rows[-1]), len(rows[0]))
    return 'no row names the columns; put one over the numbers, such as "thickness [mm],force [N]"'


def _too_wide(number: int, cells: int, width: int) -> str:
    cure = "name every column, and if the numbers hold commas, separate the cells by semicolons"
    return f"row {number} has {cells} cells but the header has {width}; {cure}"


def _data_rows(source: str, rows: Rows, header: Header) -> Rows:
    """The rows that are runs, each as wide as the header."""
    width = len(header.labels)
    notes = []
    for number, cells in rows:
        first = tidy(cells[0])
        if first in (header.labels[0], header.unit_row[0]) and _repeats(header, cells):
            continue
        if not first[:1].isdigit() and _is_note(first, cells, width):
            notes.append(number)
            continue
        if len(cells) != width:
            if any(map(tidy, cells[width:])):
                raise InputError(_too_wide(number, len(cells), width))
            cells = cells[:width] + [""] * (width - len(cells))
        yield number, cells
    if notes:
        more = f" and {len(notes) - 1} more" if len(notes) > 1 else ""
        warnings.warn(f"{source}: left out row {notes[0]}{more}, as a note or a total", stacklevel=2)


def _repeats(header: Header, cells: list[str]) -> bool:
    """Whether a row is the header again, as in files that were joined."""
    filled = list(filter(None, map(tidy, cells)))
    return any(filled == list(filter(None, row)) for row in (header.labels, header.unit_row))


def _is_note(first: str, cells: list[str], width: int) -> bool:
    comment = first.startswith("#") and not first[1:].isdecimal() and not first[1:].isupper()  # not #3 or #N/A
    return comment or first.lower().rstrip(":") in _SUMMARIES or (width > 1 and not any(cells[1:]) and is_text(first))


@dataclass
class _Column:
    """Converts one column block by block, and keeps what it finds wrong."""

    name: str
    notation: Notation
    fault: str = ""
    numbers: int = 0
    texts: int = 0

    def convert(self, cells: Sequence[str], rows: Sequence[int]) -> NDArray[np.float64]:
        values = self.notation.plain_numbers(cells)
        if values is None:
            known = {cell: self._number(cell, rows, cells) for cell in dict.fromkeys(cells)}
            values = np.array([known[cell] for cell in cells])
            self.texts += int(np.isinf(values).sum())
            values[np.isinf(values)] = np.nan
        self.numbers += int(np.isfinite(values).sum())
        return values

    def _number(self, cell: str, rows: Sequence[int], cells: Sequence[str]) -> float:
        """Infinity stands for text."""
        try:
            return self.notation.number(cell)
        except InputError as error:
            self.fault = self.fault or f'row {rows[cells.index(cell)]}, column "{self.name}": {error}'
            if is_number(tidy(cell)):
                self.numbers += 1
                return np.nan
            return np.inf


def _table(source: str, header: Header, blocks: Iterable[Block], notation: Notation) -> Table:
    names, units = zip(*header.columns(), strict=True)
    columns = [_Column(name, notation) for name in names]
    values, row_numbers = [], []
    count = 0
    for block in blocks:
        count += len(block) * len(names)
        _check_size(count)
        numbers, cells = zip(*block, strict=True)
        texts = zip(columns, zip(*cells, strict=True), strict=True)
        values.append(np.column_stack([column.convert(text, numbers) for column, text in texts]))
        row_numbers.append(np.array(numbers))
    faults = tuple(column.fault for column in columns)
    numeric = tuple(bool(column.numbers >= max(column.texts, 1)) for column in columns)
    return Table(source, names, units, np.vstack(values), np.concatenate(row_numbers), faults, numeric)
