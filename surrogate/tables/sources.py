"""Rows of text from the bytes of a delimited file or a workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from surrogate.errors import InputError
from surrogate.files import decode
from surrogate.tables.cells import is_number, tidy
from surrogate.tables.header import find_header

type Rows = Iterator[tuple[int, list[str]]]
"""The rows that are not blank, each with its number in the file."""

HEAD_ROWS = 200
MAX_UNPACKED_BYTES = 200_000_000
_MAX_LINE_LENGTH = 100_000
_HEAD_CHARACTERS = 1_000_000
_DELIMITERS = "\t;,| "
_DECLARED = re.compile(r'"?sep=([^\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [\[(][^\[\]()]*[\])])?)')
_END = "\0end\0"


def open_rows(content: bytes) -> tuple[Rows, str]:
    """The rows of a file, and its delimiter: none for a workbook."""
    if content.startswith(b"PK\x03\x04"):
        return _workbook_rows(content), ""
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
        delimiter = max(_DELIMITERS, key=lambda candidate: _fitness(text[:_HEAD_CHARACTERS], candidate))
    return _delimited_rows(text, delimiter), delimiter


def tidy_rows(rows: list[tuple[int, list[str]]]) -> list[list[str]]:
    """The tidy cells of numbered rows."""
    return [list(map(tidy, cells)) for _, cells in rows]


def _fitness(text: str, delimiter: str) -> tuple[bool, int, int]:
    """Whether a delimiter gives rows that fit under a header, then how many numbers it finds, then how common it is."""
    head: list[tuple[int, list[str]]] = []
    with suppress(InputError):  # go by the rows before the fault, which the full reading reports
        head.extend(islice(_delimited_rows(text, delimiter), HEAD_ROWS))
    rows = tidy_rows(head)
    header = find_header(rows)
    body = rows[header.start :] if header else rows
    common = 0 if delimiter == " " else text.count(delimiter)
    if header and len(header.labels) == 1 and "," in header.labels[0]:
        return False, 0, common  # "1,2" under "a,b" is two numbers, not one with a decimal comma
    fitting = [row for row in body if header and not any(row[len(header.labels) :])]
    numbers = sum(map(is_number, chain.from_iterable(fitting or body)))
    return 2 * len(fitting) > len(body) and (delimiter != " " or numbers > len(body)), numbers, common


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
        for number, line in enumerate(_lines(text), 1):
            if cells := [quoted or bare for quoted, bare in _SPACED_CELL.findall(line.removeprefix("# "))]:
                yield number, cells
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


def _workbook_rows(content: bytes) -> Rows:
    """The rows of the first visible sheet that holds a table."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"the workbook unpacks to over {MAX_UNPACKED_BYTES / 1e6:g} MB; save it as CSV")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        tables = []
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs store a wrong size
            rows = _sheet_rows(sheet.iter_rows(values_only=True))
            head = list(islice(rows, HEAD_ROWS)) if sheet.sheet_state == "visible" else []
            if find_header(tidy_rows(head)):
                tables.append((sheet.title, chain(head, rows)))
        if len(tables) > 1:
            warnings.warn(f'{len(tables)} sheets hold tables; only the first, "{tables[0][0]}", is read', stacklevel=2)
        if tables:
            yield from tables[0][1]
    except (InputError, Warning):
        raise
    except Exception:  # zipfile, openpyxl and the XML parser raise many unrelated types for a damaged file
        raise InputError("this is not an xlsx workbook, or it is damaged; save it again as xlsx or CSV") from None


def _sheet_rows(rows: Iterator[tuple[object, ...]]) -> Rows:
    for number, row in enumerate(rows, 1):
        cells = list(map(_sheet_cell, row))
        if tidy("".join(cells)):
            yield number, cells


def _sheet_cell(value: object) -> str:
    text = "" if value is None else str(value)
    # The exponent marks a true number, so that 1.234 is never taken for a thousand.
    return text + "e0" if isinstance(value, float) and "e" not in text else text
