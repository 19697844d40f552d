"""Rows of text from an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache
from itertools import chain, islice
from typing import Any

from surrogate.errors import InputError
from surrogate.tables.cells import tidy
from surrogate.tables.header import find_header
from surrogate.tables.rows import HEAD_ROWS, Rows, tidy_rows

MAX_UNPACKED_BYTES = 200_000_000
_FORMAT_LITERALS = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')


def workbook_rows(content: bytes) -> Rows:
    """The rows of the first visible sheet that holds a table."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"the workbook unpacks to over {MAX_UNPACKED_BYTES / 1e6:g} MB; save it as CSV")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not change a value
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        tables = []
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs store a wrong size
            rows = _sheet_rows(sheet.iter_rows())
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


def _sheet_rows(rows: Iterator[tuple[Any, ...]]) -> Rows:
    for number, row in enumerate(rows, 1):
        cells = list(map(_text, row))
        if tidy("".join(cells)):
            yield number, cells


def _text(cell: Any) -> str:
    """The text of a cell. An exponent marks a true number, so that 1.234 is never taken for a thousand."""
    value = cell.value
    text = "" if value is None else str(value)
    if type(value) in (int, float) and _shows_percent(cell):
        return f"{Decimal(text).scaleb(2):e}%"
    return text + "e0" if isinstance(value, float) and "e" not in text else text


def _shows_percent(cell: Any) -> bool:
    try:
        return _is_percent_format(cell.number_format)
    except IndexError:  # some programs refer to styles that they do not store
        return False


@lru_cache(maxsize=256)
def _is_percent_format(number_format: str) -> bool:
    """Whether it shows a hundred times the stored value. A quoted or escaped sign is only a caption."""
    return "%" in _FORMAT_LITERALS.sub("", number_format or "")
