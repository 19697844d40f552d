"""From a file to a `Table`, a block of rows at a time."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import batched, chain, islice

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import InputError, located
from surrogate.files import PathLike, read_bytes
from surrogate.tables import plain
from surrogate.tables.cells import Notation, is_number, is_percentage, tidy
from surrogate.tables.columns import Column
from surrogate.tables.dialects import LABVIEW_X, recognise
from surrogate.tables.header import Header, find_header
from surrogate.tables.rows import HEAD_ROWS, Row, data_rows, misaligned, tidy_rows
from surrogate.tables.sources.opening import open_rows
from surrogate.tables.table import Table
from surrogate.units import convert, says_percent

MAX_BYTES = 300_000_000
MAX_CELLS = 30_000_000
_BLOCK_CELLS = 20_000


def read_table(path: PathLike) -> Table:
    """The table in a text or xlsx file of at most 300 MB and 30 million cells. The content tells the format."""
    content = read_bytes(path, limit=MAX_BYTES)
    with located(str(path)):
        table = _read(str(path), content)
    _warn_of_unequal_times(table)
    return table


def _read(source: str, content: bytes) -> Table:
    rows, delimiter = open_rows(content)
    dialect, rows = recognise(rows)
    head = list(islice(rows, HEAD_ROWS))
    header = _header(head, delimiter)
    columns = tuple(dialect.columns(header.columns()))
    data = data_rows(source, chain(head[header.start :], rows), header, delimiter)
    blocks = batched(data, max(_BLOCK_CELLS // len(columns), 1))
    first = next(blocks, ())
    if not first:
        raise _no_header([], delimiter)
    customary = dialect.decimal_mark or ("," if delimiter == ";" else ".")
    notation = Notation.of(chain.from_iterable(cells for _, cells in first), customary)
    if delimiter and len(content) >= plain.MIN_BYTES:
        start = first[0][0]
        _check_size((_filled_lines(content) - start + 1) * len(columns))
        width = len(columns) if any(cells[-1] for _, cells in first) else header.required_width
        if len(notation.decimal) == 1:
            (mark,) = notation.decimal
            if found := plain.plain_rows(content, start, width, delimiter, mark, MAX_CELLS):
                return _plain_table(source, columns, *found)
    return _table(source, columns, chain([first], blocks), notation)


def _header(head: list[Row], delimiter: str) -> Header:
    header = find_header(tidy_rows(head))
    if header is None:
        raise _no_header(head, delimiter)
    number, last = head[header.start - 1]
    if delimiter == " " and any(header.unit_row) and not header.required_width <= len(last) <= len(header.labels):
        raise misaligned(number, len(last), len(header.labels), delimiter)
    return header


def _no_header(head: list[Row], delimiter: str) -> InputError:
    rows = tidy_rows(head)
    if not any(map(is_number, chain.from_iterable(rows))):
        return InputError("there are no rows of numbers; give a row of column names, and under it a row for each run")
    if not any(map(is_number, rows[0])) and len(rows[-1]) > len(rows[0]) > 1:
        return misaligned(head[-1][0], len(rows[-1]), len(rows[0]), delimiter)
    return InputError('no row names the columns; put one over the numbers, such as "thickness [mm],force [N]"')


def _filled_lines(content: bytes) -> int:
    """A lower bound on the lines that are not empty, which is exact where none is."""
    pairs = content.count(b"\n\n") + content.count(b"\n\r\n")  # a run of empty lines is counted in twos
    return content.count(b"\n") - 2 * pairs


def _check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"the table is over the limit of {MAX_CELLS:,} cells; give fewer rows or columns")


def _warn_of_unequal_times(table: Table) -> None:
    """LabVIEW puts the nth samples of its channels in one row, even if their rates or starts differ."""
    axes = [i for i, column in enumerate(table.columns) if column.label == LABVIEW_X]
    for axis in axes[1:]:
        if not np.allclose(table.values[:, axis], table.values[:, axes[0]], rtol=1e-6, atol=0, equal_nan=True):
            message = f'"{table.names[axis]}" differs from "{LABVIEW_X}", so the samples in a row are not simultaneous'
            warnings.warn(f"{table.source}: {message}; resample the channels before relating them", stacklevel=3)
            return


def _plain_table(
    source: str, columns: tuple[Column, ...], values: NDArray[np.float64], rows: NDArray[np.int64]
) -> Table:
    _check_size(len(values) * len(columns))
    if left_off := len(columns) - values.shape[1]:
        values = np.pad(values, [(0, 0), (0, left_off)], constant_values=np.nan)
    numeric = tuple((~np.isnan(values)).any(axis=0).tolist())
    return Table(source, columns, values, rows, ("",) * len(columns), numeric, (False,) * len(columns))


@dataclass
class _Converter:
    """Converts one column block by block, and keeps what it finds wrong."""

    column: Column
    notation: Notation
    fault: str = ""
    numbers: int = 0
    texts: int = 0
    fractions: bool = False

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
            value = self.notation.number(cell)
            return self._from_percent(value) if is_percentage(tidy(cell)) else value
        except InputError as error:
            self.fault = self.fault or f'row {rows[cells.index(cell)]}, column "{self.column.name}": {error}'
            if is_number(tidy(cell)):
                self.numbers += 1
                return np.nan
            return np.inf

    def _from_percent(self, value: float) -> float:
        """A percentage in the column's unit. With none it is a fraction, unless the name says percent."""
        if says_percent(self.column.unit or self.column.name):
            return value
        fraction = float(Decimal(repr(value)).scaleb(-2))
        if not self.column.unit:
            self.fractions = True
            return fraction
        try:
            return convert(fraction, "", self.column.unit)
        except InputError:
            raise InputError(f'{value:g} % is not in "{self.column.unit}"; give a plain number') from None


def _table(source: str, columns: tuple[Column, ...], blocks: Iterable[Sequence[Row]], notation: Notation) -> Table:
    converters = [_Converter(column, notation) for column in columns]
    values, row_numbers = [], []
    count = 0
    for block in blocks:
        count += len(block) * len(columns)
        _check_size(count)
        numbers, cells = zip(*block, strict=True)
        texts = zip(converters, zip(*cells, strict=True), strict=True)
        values.append(np.column_stack([converter.convert(text, numbers) for converter, text in texts]))
        row_numbers.append(np.array(numbers))
    faults = tuple(each.fault for each in converters)
    numeric = tuple(bool(each.numbers >= max(each.texts, 1)) for each in converters)
    fractions = tuple(each.fractions for each in converters)
    return Table(source, columns, np.vstack(values), np.concatenate(row_numbers), faults, numeric, fractions)
