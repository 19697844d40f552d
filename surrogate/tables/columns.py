"""From the label of a column to its name and its unit."""

import re
from dataclasses import dataclass, replace

from surrogate.errors import InputError
from surrogate.tables.writing import FORMULA_STARTS
from surrogate.units import is_unit, usual_case

NO_UNIT = ("", "-", "--", "1", "/")

_IN_ROUND_BRACKETS = r"\(((?:[^()]|\([^()]*\))*)\)"
_UNIT_LAST = re.compile(rf"(.*)(?:\[([^\[\]]*)\]|{_IN_ROUND_BRACKETS})")
_UNIT_WITHIN = re.compile(rf"(.+?) {_IN_ROUND_BRACKETS}((?:,| @) .+)")
_FULL_WIDTH_BRACKETS = {0xFEE0 + ord(bracket): bracket for bracket in "()[]"}
_MAX_LABEL_LENGTH = 500


@dataclass(frozen=True)
class Column:
    """What a header says of one column."""

    name: str
    unit: str
    """Empty if it has none."""
    label: str
    """The header's cell, with any unit in it."""
    written_unit: str = ""
    """The unit as the header spells it. Empty if the unit comes from elsewhere in the file."""
    aliases: tuple[str, ...] = ()
    """Other names that select it."""

    @property
    def in_capitals(self) -> bool:
        """Whether the name was typed in capitals, so that the letter case of the unit may mean nothing."""
        return len(self.name) > 1 and self.name.isupper()

    @property
    def labels(self) -> tuple[str, ...]:
        """The ways to write its name and its unit together."""
        return self.label, *(f"{name} [{self.unit}]" for name in (self.name, *self.aliases) if self.unit)

    def renamed(self, name: str) -> "Column":
        """The column under another name. It still answers to the present one."""
        return replace(self, name=name, aliases=(*self.aliases, self.name))

    def also_called(self, *names: str) -> "Column":
        """The column with more aliases."""
        return replace(self, aliases=(*self.aliases, *names))

    def with_default_unit(self, unit: str) -> "Column":
        """The column in `unit`, unless it has one already."""
        return self if self.unit else replace(self, unit=usual_case(bare_unit(unit)))


def read_column(label: str, below: str) -> Column:
    """The column that `label` heads. `below` is its cell in the row of units, or empty."""
    label = " ".join(label.split())
    text = label.removeprefix("# ")
    if text.startswith("'") and text[1:].startswith(FORMULA_STARTS):
        text = text[1:]
    name, written = _name_and_unit(text)
    second = "" if below.casefold().rstrip(":") in ("unit", "units") else bare_unit(below)
    if written and second and usual_case(written) != usual_case(second):
        raise InputError(f'column "{name}" has two units, "{written}" and "{second}"; keep one')
    written = written or second
    column = Column(name, "", label, written)
    column = replace(column, unit=usual_case(written, among_capitals=column.in_capitals))
    within = _UNIT_WITHIN.fullmatch(name.translate(_FULL_WIDTH_BRACKETS)) if len(name) <= _MAX_LABEL_LENGTH else None
    if within and _names_unit(bare_unit(within[2])):
        quantity, unit, qualifier = within.groups()
        column = column.with_default_unit(unit).also_called(quantity + qualifier)
        if qualifier.startswith((" @", ", Point:")):  # where or when it was evaluated, which leaves it the same thing
            column = column.also_called(quantity)
    return column


def bare_unit(cell: str) -> str:
    """A unit without its brackets; empty for a way to say that there is none."""
    unit = cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell
    return "" if unit in NO_UNIT else unit


def looks_like_unit(text: str) -> bool:
    """Whether `text` names a unit, in some letter case."""
    return is_unit(text) or is_unit(usual_case(text)) or is_unit(text.lower())


def _names_unit(text: str) -> bool:
    return not text or looks_like_unit(text)


def _name_and_unit(label: str) -> tuple[str, str]:
    """Square brackets always hold a unit. Round ones, as in "f(x)", may be part of the name."""
    match = _UNIT_LAST.fullmatch(label.translate(_FULL_WIDTH_BRACKETS)) if len(label) <= _MAX_LABEL_LENGTH else None
    if not match or not match[1]:
        return label, ""
    unit = bare_unit((match[2] or match[3] or "").strip())
    if unit.isdecimal() or (match[3] and not _names_unit(unit)):
        return label, ""
    return match[1].strip(), unit
