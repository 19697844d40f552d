"""The named inputs and outputs of a model, and the arrays that hold their values."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surrogate.errors import InputError, suggestion

type Array = NDArray[np.float64]


class RangeWarning(UserWarning):
    """A model was asked about a point outside the range that it was fitted on."""


class FitWarning(UserWarning):
    """The runs were fitted, but something about them limits what the model can tell."""


@dataclass(frozen=True)
class Variable:
    """An input or output.

    Attributes:
        name: What it is called; unique within a model.
        unit: The unit of its values and of the three fields below. It is only a label: nothing is converted.
        low: In a model, the low end of an input's valid range, or an output's least value in the runs. `fit` takes an
            end that is None from the runs.
        high: Likewise, the high end or the greatest value.
        period: The period of an input that repeats, such as a crank angle. Such an input is valid everywhere.
    """

    name: str
    unit: str = ""
    low: float | None = None
    high: float | None = None
    period: float | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name and isinstance(self.unit, str)):
            raise InputError(f"a variable's name and unit are text; got {self.name!r} and {self.unit!r}")
        for key in ("low", "high", "period"):
            if (value := getattr(self, key)) is not None:
                if not math.isfinite(value):
                    raise InputError(f"{self.name}: {key} is {value}; give a finite number")
                object.__setattr__(self, key, float(value))
        if self.low is not None and self.high is not None and self.low > self.high:
            raise InputError(f"{self.name}: the range {self.low:g} to {self.high:g} is reversed; put the low end first")
        if self.period is not None and self.period <= 0:
            raise InputError(f"{self.name}: the period is {self.period:g}; give a positive one")

    @property
    def label(self) -> str:
        """`name [unit]`, or the bare name."""
        return f"{self.name} [{self.unit}]" if self.unit else self.name


def extremes(variables: Sequence[Variable]) -> tuple[Array, Array]:
    """The lows and the highs, each of shape (variables,)."""
    return np.array([v.low for v in variables], dtype=float), np.array([v.high for v in variables], dtype=float)


def as_numbers(values: ArrayLike, what: str) -> Array:
    """`values` as an array of floats, not copied if it is one already."""
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} is not an array of numbers ({error}); give rows of equal length") from None


def as_columns(values: ArrayLike, what: str) -> Array:
    """`values` with shape (runs, columns); a flat array is one column."""
    table = as_numbers(values, what)
    if table.ndim not in (1, 2) or table.size == 0:
        raise InputError(f"{what} has shape {table.shape}; give one row for each run and one column for each variable")
    return table.reshape(len(table), -1)


def check_runs(x: Array, y: Array, inputs: Sequence[Variable], outputs: Sequence[Variable]) -> None:
    """Refuse runs that do not match the variables or each other, or that hold NaN or infinity."""
    if len(x) != len(y):
        raise InputError(f"x has {len(x)} rows and y has {len(y)}; give one row of each for every run")
    for what, table, variables in (("x", x, inputs), ("y", y, outputs)):
        if table.shape[1] != len(variables):
            raise InputError(f"{what} has {table.shape[1]} columns for {len(variables)} names; give one for each")
        if not np.isfinite(table).all():
            row, column = np.argwhere(~np.isfinite(table))[0]
            name = variables[column].name
            raise InputError(f"{name} is {table[row, column]} in row {row + 1}; leave that run out or repair it")


def check_names(names: Iterable[str], outputs: Sequence[Variable], what: str) -> None:
    """Refuse a name that is not an output's."""
    known = [output.name for output in outputs]
    for name in names:
        if name not in known:
            raise InputError(f'{what}: "{name}" is not an output; {suggestion(name, known)}')
