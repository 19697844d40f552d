"""Look-up by name, with units: the functions behind `predict` and `invert`. They must start quickly."""

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import InputError, located, suggestion
from surrogate.files import PathLike
from surrogate.models import FitWarning, Model, Variable
from surrogate.models.accuracy import why_unmet
from surrogate.models.variables import Array
from surrogate.units import quantity, says_percent

if TYPE_CHECKING:
    from surrogate.tables import Table

type Given = str | float
"""A quantity such as "0.4 mm", or a bare number in the model's unit."""


def predict_point(model: Model, values: Mapping[str, str | float]) -> dict[str, float]:
    """A model's outputs at one point, by name and in the model's units.

    Args:
        model: The model to look up.
        values: The inputs by name, such as `{"thickness": "0.4 mm"}`. A bare number is in the model's unit. An input
            that had one value in all the runs may be left out.
    """
    names = [variable.name for variable in model.inputs]
    point = _held(model) | by_name(values, model.inputs, "an input")
    if missing := [variable for variable in model.inputs if variable.name not in point]:
        example = f"{missing[0].name}={missing[0].high:g} {missing[0].unit}".strip()
        raise InputError(f'no value for {", ".join(v.name for v in missing)}; give each like "{example}"')
    results = _predict(model, np.array([point[name] for name in names]))
    return {output.name: value for output, value in zip(model.outputs, results.tolist(), strict=True)}


def predict_table(model: Model, path: PathLike) -> tuple[Array, Array, NDArray[np.bool_]]:
    """A model's outputs at each row of a table.

    Args:
        model: The model to look up.
        path: A table with a column for each input.

    Returns:
        The points (n, inputs) and their outputs (n, outputs), in the model's units and order, and whether each point is
            in the fitted range, (n,).
    """
    from surrogate.tables import read_table

    x = table_points(model, read_table(path))
    return x, _predict(model, x), np.asarray(model.in_range(x))


def table_points(model: Model, table: "Table", *, allow_missing: bool = False) -> Array:
    """A table's points, (rows, inputs), in the model's units. An input that the model holds needs no column."""
    held = {name: value for name, value in _held(model).items() if not table.find(name)}
    read = [variable for variable in model.inputs if variable.name not in held]
    x = np.tile([held.get(variable.name, 0.0) for variable in model.inputs], (len(table.rows), 1))
    columns = table.select([v.name for v in read], [v.unit for v in read], allow_missing=allow_missing)
    x[:, [model.inputs.index(v) for v in read]] = columns
    return x


def invert_point(
    model: Model,
    values: Mapping[str, Given],
    *,
    limits: Mapping[str, tuple[Given, Given]] | None = None,
    start: Mapping[str, Given] | None = None,
    tolerance: Given | None = None,
) -> dict[str, float]:
    """The inputs at which a model gives some outputs, by name and in the model's units. See `Model.invert`.

    Args:
        model: The model to invert.
        values: The target outputs, and any inputs to hold, by name. Each is a quantity such as "0.4 mm", or a bare
            number in the model's unit.
        limits: By input, the lowest and the highest value allowed.
        start: By input, where the search starts. One that is left out starts mid-way between its limits.
        tolerance: The RMS miss to accept, as a fraction of the outputs' ranges, such as "0.1 %".

    Returns:
        The inputs that are not held.

    Raises:
        InverseError: If no one set of inputs gives the targets.
    """
    given = by_name(values, model.inputs + model.outputs, "an input or output")
    targets = {v.name: given[v.name] for v in model.outputs if v.name in given}
    held = {v.name: given[v.name] for v in model.inputs if v.name in given}
    if not targets:
        output = model.outputs[0]
        example = f"{output.name}={output.high:.3g} {output.unit}".strip()
        raise InputError(f'no output has a target; give one or more, like "{example}"')
    lows, highs = (by_name({k: v[end] for k, v in (limits or {}).items()}, model.inputs, "an input") for end in (0, 1))
    box = {name: (low, highs[name]) for name, low in lows.items()}
    first = by_name(start or {}, model.inputs, "an input")
    with located("tolerance"):
        fraction = None if tolerance is None else quantity(str(tolerance), "")
    warn_if_unmet(model)
    point = [first.get(v.name, float("nan")) for v in model.inputs] if first else None
    x = model.invert(targets, held=held, limits=box, start=point, tolerance=fraction)
    found = {v: value for v, value in zip(model.inputs, x.tolist(), strict=True) if v.name not in held}
    ranges = (box.get(v.name, (v.low, v.high)) for v in found)
    if (free := sum(low != high for low, high in ranges)) > len(targets):
        message = f"{free} inputs are free and the targets fix {len(targets)}, so this is one answer of many"
        warnings.warn(f"{message}, close to the start; hold {free - len(targets)} to choose", stacklevel=2)
    return {variable.name: value for variable, value in found.items()}


def by_name(values: Mapping[str, Given], variables: Sequence[Variable], what: str) -> dict[str, float]:
    """The values in the variables' own units, and under their own names, which may be given in any letter case."""
    given: dict[str, float] = {}
    for name, value in values.items():
        matches = [v for v in variables if v.name == name]
        matches = matches or [v for v in variables if v.name.casefold() == name.casefold()]
        if len(matches) != 1:
            raise InputError(f'"{name}" is not {what} of the model; {suggestion(name, (v.name for v in variables))}')
        variable = matches[0]
        if variable.name in given:
            raise InputError(f'"{variable.name}" is given twice; give it once')
        unit = variable.unit or ("%" if says_percent(variable.name) else "")  # as a table's cells are read
        with located(variable.name):
            given[variable.name] = quantity(str(value), unit, bare=unit)
    return given


def warn_if_unmet(model: Model) -> None:
    """Say so if the model missed its goal."""
    if model.met is False:
        reason = why_unmet(model.errors, model.shortfall)
        warnings.warn(f"this model did not meet its goal: {reason}", FitWarning, stacklevel=3)


def _predict(model: Model, x: Array) -> Array:
    warn_if_unmet(model)
    y = model.predict(x)
    if x.ndim == 1 and not np.isfinite(y).all():
        raise InputError("the model has no finite value this far outside its range; give a point inside it")
    return y


def _held(model: Model) -> dict[str, float]:
    return {v.name: v.low for v in model.inputs if v.low is not None and v.low == v.high}
