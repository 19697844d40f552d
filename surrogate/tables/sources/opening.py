"""Rows of text from the bytes of a delimited file or a workbook."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from surrogate.errors import InputError
from surrogate.files import decode
from surrogate.tables.cells import is_comment, is_number, tidy
from surrogate.tables.dialects import LABVIEW_X
from surrogate.tables.header import find_header
from surrogate.tables.rows import HEAD_ROWS, Row, Rows, tidy_rows
from surrogate.tables.sources.spaced import spaced_rows
from surrogate.tables.sources.workbook import workbook_rows

_MAX_LINE_LENGTH = 100_000
_HEAD_CHARACTERS = 1_000_000
_SEPARATORS = "\t;,|"
_DECLARED = re.compile(r'"?sep=([^\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_LABVIEW_HEADER = re.compile(rf'[\r\n]"?{LABVIEW_X}"? *([{_SEPARATORS}])')
_END = "\0end\0"


class _Fitness(NamedTuple):
    """How well a delimiter suits a file. The fields are in their order of importance."""

    lines_up: bool
    """Whether it gives rows that fit under a header."""
    numbers: int
    occurrences: int
    conclusive: bool = False
    """Whether it gives several columns and leaves no numbers joined by spaces, so that spaces need not be tried."""


def open_rows(content: bytes) -> tuple[Rows, str]:
    """The rows of a file, and its delimiter: none for a workbook."""
    if content.startswith(b"PK\x03\x04"):
        return workbook_rows(content), ""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or password-protected Excel file; save it as plain xlsx or CSV")
    text = decode(content).rstrip("\0")
    if text.count("\0", 0, _HEAD_CHARACTERS) > 2:
        raise InputError("this is not a text file or a workbook; save the table as CSV or xlsx")
    declared = _DECLARED.match(text)
    if declared:
        delimiter = declared[1]
        text = text[declared.end() :]
    else:
        delimiter = _delimiter(text[:_HEAD_CHARACTERS])
    return _delimited_rows(text, delimiter), delimiter


def _delimiter(text: str) -> str:
    """The separator of the cells, or a space."""
    if labview := _LABVIEW_HEADER.search(text):
        return labview[1]
    fitness = {separator: _fitness(text, separator) for separator in _SEPARATORS}
    best = max(fitness, key=fitness.__getitem__)
    return best if fitness[best].conclusive or fitness[best] >= _fitness(text, " ") else " "


def _fitness(text: str, delimiter: str) -> _Fitness:
    head: list[Row] = []
    with suppress(InputError):  # go by the rows before the fault, which the full reading reports
        head.extend(islice(_delimited_rows(text, delimiter), HEAD_ROWS))
    rows = tidy_rows(head)
    header = find_header(rows)
    occurrences = 0 if delimiter == " " else text.count(delimiter)
    if header is None:
        return _Fitness(False, sum(map(is_number, chain.from_iterable(rows))), occurrences)
    width = len(header.labels)
    if width == 1 and "," in header.labels[0]:
        return _Fitness(False, 0, occurrences)  # "1,2" under "a,b" is two numbers, not one with a decimal comma
    body = [row for row in rows[header.start :] if len(row) > 1 or not is_comment(row[0])]
    fitting = [row for row in body if not any(row[width:])]
    cells = list(chain.from_iterable(fitting or body))
    numbers = sum(map(is_number, cells))
    lines_up = 2 * len(fitting) > len(body) and (delimiter != " " or numbers > len(body))
    if delimiter in " \t":  # a run of tabs may be padding, as a run of spaces is
        lines_up = lines_up and max(map(len, fitting)) >= header.required_width
    joined = any(" " in cell and is_number(cell.split()[0]) and not is_number(cell) for cell in cells)
    complete = all(len(row) >= header.required_width for row in fitting[:1])
    return _Fitness(lines_up, numbers, occurrences, lines_up and complete and width > 1 and not joined)


def _lines(text: str) -> Iterator[str]:
    """Lines with any ending. Reading encoded text takes a quarter of the memory that StringIO would."""
    stream = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8")
    del text
    for number, line in enumerate(stream, 1):
        if len(line) > _MAX_LINE_LENGTH:
            raise InputError(f"row {number} is over the limit of {_MAX_LINE_LENGTH:,} characters; give fewer columns")
        yield line


def _delimited_rows(text: str, delimiter: str) -> Rows:
    if delimiter == " ":
        yield from spaced_rows(_lines(text))
        return
    reader = csv.reader(chain(_lines(text), [_END]), delimiter=delimiter, skipinitialspace=True)
    del text
    number = 1
    with suppress(csv.Error):
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            if cells and (tidy(cells[0]) or tidy("".join(cells))):
                yield number, cells
            number = reader.line_num + 1
    raise InputError(f"row {number}: a quotation mark is never closed, or a cell is far too long; correct that cell")
