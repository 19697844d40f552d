"""From the text of cells to numbers, whatever the decimal mark, digit grouping or exponent letter."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import InputError

MISSING = frozenset(
    ["", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan"]
) | {"null", "none", "\\n", "*", "\N{BULLET}", "novalue"}

_LOOKALIKES = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-")
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " ")
    | dict.fromkeys("\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\N{LEFT-TO-RIGHT MARK}\x1a", None)
    | {"\N{RIGHT SINGLE QUOTATION MARK}": "'"}
    | {chr(0xFEE0 + ord(character)): character for character in "0123456789+-.,eE"}  # full-width forms
)
# Fortran writes 1.5D+03, and drops the letter from a three-digit exponent: 0.15-102.
_NUMBER = re.compile(
    r"(?P<sign>[-+]?)(?=[.,]?\d)"
    r"(?P<whole>[1-9]\d{0,2}(?P<group>[., '])\d{3}(?:(?P=group)\d{3})*|\d*)"
    r"(?:(?!(?P=group))(?P<mark>[.,])(?P<fraction>\d*))?"
    r"(?:[eEdD](?P<power>[-+]?\d+)|(?<=[.,\d]{5})(?P<bare_power>[-+]\d{3}))?"
)
_ORDINARY = re.compile(r"[-+]?\d++(?:\.\d*+)?(?:[eE][-+]?\d++)?")
_RULE = re.compile(r"(?:\s*:?([-=_*])\1{2,}+:?)++\s*")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_PLAIN = {mark: str.maketrans("", "", "0123456789eE+- \n" + mark) for mark in ".,"}


def tidy(cell: str) -> str:
    """A cell without stray spaces and typographic look-alikes."""
    return (cell if cell.isascii() and "\x1a" not in cell else cell.translate(_LOOKALIKES)).strip()


def _parts(cell: str) -> tuple[str, str, str] | None:
    """A number as `float` takes it, with the decimal mark and the group mark that it showed."""
    match = _NUMBER.fullmatch(cell)
    if not match:
        return None
    sign, whole, group, mark, fraction, power, bare_power = match.groups("")
    if bare_power and not (mark or group):
        return None
    power = power or bare_power
    if power and not mark and group in (".", ",") and whole.count(group) == 1:  # 1.234e5 has no thousands
        whole, mark, fraction = whole.partition(group)
        group = ""
    return f"{sign}{whole.replace(group, '')}.{fraction}e{power or 0}", mark, group


def is_number(cell: str) -> bool:
    """Whether a tidy cell is a number in some notation. "10%" may be a name, but not a workbook's "1e+1%"."""
    return bool(_ORDINARY.fullmatch(cell) or _parts(cell.removesuffix("%") if "e" in cell else cell))


def is_text(cell: str) -> bool:
    """Whether a tidy cell is neither a number nor a way to write that there is none."""
    return cell.lower() not in MISSING and not is_number(cell)


def is_percentage(cell: str) -> bool:
    """Whether a tidy cell is a number and a percent sign."""
    return cell.endswith("%") and _parts(_without_percent(cell)) is not None


def is_comment(cell: str) -> bool:
    """Whether the tidy first cell of a row marks it as a comment. "#3" and "#N/A" do not."""
    return cell.startswith(("#", "%")) and not cell[1:].isdecimal() and not (cell[1:2].strip() and cell[1:].isupper())


def is_rule(text: str) -> bool:
    """Whether it is only a line drawn with dashes or the like."""
    return _RULE.fullmatch(text) is not None


def _without_percent(cell: str) -> str:
    return cell.removesuffix("%").rstrip()


@dataclass(frozen=True)
class Notation:
    """What the mark means in "1.234" or "1,234", the only numbers that are ambiguous by themselves."""

    decimal: frozenset[str]
    grouping: frozenset[str]

    @classmethod
    def of(cls, cells: Iterable[str], customary: str) -> "Notation":
        """The notation that the other numbers show. If they show none, the decimal mark is the `customary` one."""
        numbers = (_without_percent(tidy(cell)) for cell in cells)
        shown = [parts for cell in numbers if not _AMBIGUOUS.fullmatch(cell) and (parts := _parts(cell))]
        decimal = frozenset(mark for _, mark, _ in shown if mark) or frozenset(customary)
        grouping = frozenset(group for _, _, group in shown if group)
        return cls(decimal - grouping, grouping - decimal if any(mark for _, mark, _ in shown) else grouping)

    def number(self, text: str) -> float:
        """The value of a cell: NaN if it has none, and 2 for "2%"."""
        cell = tidy(text)
        if is_percentage(cell):
            cell = _without_percent(cell)
        if cell.lower() in MISSING:
            return math.nan
        if ambiguous := _AMBIGUOUS.fullmatch(cell):
            fraction, whole = cell.replace(",", "."), cell.replace(ambiguous[1], "")
            if ambiguous[1] not in self.decimal | self.grouping:
                raise InputError(f'"{cell}" may mean {fraction} or {whole}; write "{cell}0" or "{whole}"')
            return float(fraction if ambiguous[1] in self.decimal else whole)
        parts = _parts(cell)
        if parts is None or not math.isfinite(value := float(parts[0])):
            shown = cell if len(cell) <= 40 else cell[:40] + "..."
            raise InputError(f'"{shown}" is not a finite number; give one, with any unit in the header')
        return value

    def plain_numbers(self, cells: Sequence[str]) -> NDArray[np.float64] | None:
        """The fast way for a column of nothing but ordinary numbers and empty cells; None for any other."""
        joined = "\n".join(cells)
        for mark in self.decimal:
            if not joined.translate(_PLAIN[mark]):
                pointed = cells if mark == "." else joined.replace(",", ".").split("\n")
                with suppress(ValueError):
                    values = np.array([cell or "nan" for cell in pointed] if "" in pointed else pointed, dtype=float)
                    if len(values) == len(cells) and not np.isinf(values).any():
                        return values
        return None
