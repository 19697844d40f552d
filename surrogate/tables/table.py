"""A table that has been read, and the choice of columns from it."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import InputError, located, suggestion
from surrogate.tables.columns import Column
from surrogate.units import conversion, is_unit

_ROUND_BRACKETS = str.maketrans("[]", "()")
_MEGA_OR_MILLI = re.compile(r"\bM[mNVAWJT]\b")


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns. A cell that is not a number is an error only once its column is selected."""

    source: str
    columns: tuple[Column, ...]
    values: NDArray[np.float64]
    """(rows, columns); NaN where a cell is empty or text."""
    rows: NDArray[np.int64]
    """The number of each row in the file, from 1."""
    faults: tuple[str, ...]
    """For each column, the message about its first cell that is neither empty nor a number, or ""."""
    numeric: tuple[bool, ...]
    """For each column, whether it holds numbers rather than text or nothing."""
    fractions: tuple[bool, ...]
    """For each column, whether it has percentages and no unit, so that its values are plain numbers: 0.02 for 2%."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The name of each column, without its unit."""
        return tuple(column.name for column in self.columns)

    @cached_property
    def units(self) -> tuple[str, ...]:
        """The unit of each column; empty where it has none."""
        return tuple(column.unit for column in self.columns)

    @cached_property
    def _directories(self) -> list[dict[str, list[int]]]:
        """Columns by name, by label and by alias, in that order of precedence, each as written and then folded."""
        kinds: list[list[tuple[str, ...]]] = [
            [(column.name,) for column in self.columns],
            [column.labels for column in self.columns],
            [column.aliases for column in self.columns],
        ]
        directories: list[dict[str, list[int]]] = []
        for spellings in kinds:
            for fold in (str, _folded):
                directories.append({})
                for position, texts in enumerate(spellings):
                    for text in set(map(fold, texts)):
                        directories[-1].setdefault(text, []).append(position)
        return directories

    def find(self, name: str) -> list[int]:
        """The positions of the columns that answer to a name, an alias, or a label with its unit."""
        keys = [name, _folded(name)] * 3
        return next((found[key] for found, key in zip(self._directories, keys, strict=True) if key in found), [])

    def index(self, name: str) -> int:
        """The position of a column. Letter case counts only where it tells two columns apart."""
        found = self.find(name)
        with located(self.source):
            if not found:
                known = [*self.names, *(alias for column in self.columns for alias in column.aliases[-1:])]
                raise InputError(f'there is no column "{name}"; {suggestion(name, filter(None, known))}')
            if len(found) > 1:
                first, second = (self.columns[i].label for i in found[:2])
                cure = "rename one" if first == second else f'rename one, or ask for "{first}" or "{second}"'
                raise InputError(f'columns {found[0] + 1} and {found[1] + 1} are both called "{name}"; {cure}')
        return found[0]

    def spelling(self, name: str) -> str:
        """What to call the column that `name` selects: the alias asked for, else its name, else its whole label."""
        position = self.index(name)
        column = self.columns[position]
        asked = [text for text in (column.name, *column.aliases) if _folded(text) == _folded(name)]
        return next((text for text in (*asked, column.name, *column.labels) if self.find(text) == [position]), name)

    def regrouped(self, pieces: Sequence[str]) -> list[str]:
        """The names in a list that was cut at every comma, including those within a name."""
        if all(map(self.find, pieces)):
            return list(pieces)
        names, start = [], 0
        longest = 1 + max(text.count(",") for column in self.columns for text in (column.label, *column.aliases))
        while start < len(pieces):
            ends = range(min(start + longest, len(pieces)), start, -1)
            end = next((end for end in ends if self.find(", ".join(pieces[start:end]))), start + 1)
            names.append(", ".join(pieces[start:end]))
            start = end
        return names

    def select(
        self, names: Sequence[str], units: Sequence[str] | None = None, *, allow_missing: bool = False
    ) -> NDArray[np.float64]:
        """The columns `names` in `units`, of shape (rows, len(names)). A column with no unit is in the wanted one.

        An empty cell is an error, or NaN with `allow_missing`.
        """
        columns = [self.index(name) for name in names]
        selected = self.values[:, columns]
        for position, column in enumerate(columns):
            name = self.names[column]
            values = selected[:, position]
            first = names[columns.index(column)]
            if first != names[position]:
                raise InputError(f'{self.source}: "{name}" cannot be both "{first}" and "{names[position]}"; add one')
            if self.faults[column]:
                raise InputError(f"{self.source}: {self.faults[column]}")
            if not allow_missing and np.isnan(values).any():
                row = self.rows[np.isnan(values).argmax()]
                raise InputError(f'{self.source}: row {row}, column "{name}": no value; give one, or delete the row')
            if units is not None:
                with located(f'{self.source}: column "{name}"'):
                    scale, offset = self._factors(column, names[position], units[position])
                selected[:, position] = values * scale + offset
        return selected

    def _factors(self, position: int, name: str, wanted: str) -> tuple[float, float]:
        """The scale and the offset that put a column, asked for as `name`, in the unit `wanted`."""
        column = self.columns[position]
        if self.fractions[position]:
            return conversion("", wanted)
        # A model may have been fitted to the header's own words: "MPA", or no unit where the header has none.
        if not column.unit or wanted == column.written_unit or (not wanted and name == column.label != column.name):
            return 1.0, 0.0
        factors = _conversion(column.unit, wanted)
        doubtful = _MEGA_OR_MILLI.search(column.unit)
        if doubtful and (column.in_capitals or doubtful[0] == "Mm"):
            message = f'{self.source}: in "{column.label}", "{doubtful[0]}" is read as mega'
            warnings.warn(f'{message}; write "m{doubtful[0][1]}" if it is milli', stacklevel=3)
        return factors


def _folded(name: str) -> str:
    """A name without its letter case, the shape of its brackets, or spaces next to brackets and commas."""
    return re.sub(r" ?([(),]) ?", r"\1", " ".join(name.translate(_ROUND_BRACKETS).split())).casefold()


def _conversion(given: str, wanted: str) -> tuple[float, float]:
    """As `conversion`, but "MM" in a header typed in capitals is "mm"."""
    if given == wanted or given.casefold() != wanted.casefold() or not is_unit(wanted):
        return conversion(given, wanted)
    try:
        factors = conversion(given, wanted)
    except InputError:
        return 1.0, 0.0
    if factors != (1.0, 0.0):
        raise InputError(f'"{given}" may be "{wanted}" in another letter case, or another unit; write "{wanted}" if so')
    return factors
