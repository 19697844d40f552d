"""Looking the runs over before a fit: names, ranges, and inputs or rows that carry no information."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from surrogate.errors import InputError
from surrogate.models.accuracy import round_off
from surrogate.models.fitting.basis import Indices
from surrogate.models.fitting.forms import Box
from surrogate.models.variables import Array, FitWarning, Variable, extremes

MAX_INPUTS = 100
MAX_CELLS = 50_000_000
RESOLUTION = 1e-7  # of an output's standard deviation: solvers leave round-off below this, and it is not fitted
SPARE_RUNS = 3  # beyond the number of terms, for an error to be told
_LARGEST = 1e100
_DEPENDENT = 1e-7  # fraction of an input's variation left unexplained by earlier ones, below which it is left out
_COLLINEAR = 0.02  # and below which it is kept with a warning
_WIDEST_GAP = 1 / 3  # of a period
_THIN = 0.5  # fraction of a declared range that the runs should span
_PROBES = 96


def warn(message: str) -> None:
    """Warn the caller of `fit`."""
    warnings.warn(message, FitWarning, skip_file_prefixes=(__file__.removesuffix("runs.py"),))


def named(given: Sequence[Variable | str] | None, prefix: str, count: int) -> tuple[Variable, ...]:
    """Variables from names, or numbered from 1."""
    if given is None:
        given = [f"{prefix}{k + 1}" for k in range(count)]
    entries = [given] if isinstance(given, str | Variable) else given
    return tuple(entry if isinstance(entry, Variable) else Variable(entry) for entry in entries)


def check_limits(x: Array, y: Array, variables: Sequence[Variable]) -> None:
    """Refuse repeated names, runs at one point, and tables or numbers past the limits."""
    names = [variable.name for variable in variables]
    if repeated := [name for k, name in enumerate(names) if name in names[:k]]:
        raise InputError(f'"{repeated[0]}" names two columns; give each input and output its own name')
    if x.shape[1] > MAX_INPUTS:
        raise InputError(f"there are {x.shape[1]} inputs; screen them and keep at most {MAX_INPUTS}")
    if x.size + y.size > MAX_CELLS:
        raise InputError(f"the runs hold {x.size + y.size:,} numbers; thin them to at most {MAX_CELLS:,}")
    if all(map(constant, x.T)):
        raise InputError("every run has the same inputs; give runs at two or more different points")
    for name, column in zip(names, [*x.T, *y.T], strict=True):
        if (size := np.abs(column).max()) > _LARGEST or 0 < size < 1 / _LARGEST:
            raise InputError(f"{name} reaches {size:g}; choose a unit that puts it between 1e-100 and 1e100")


def spanning(variable: Variable, values: Array) -> Variable:
    """The input with any end of its range that was not declared taken from the runs."""
    low = values.min() if variable.low is None else variable.low
    return replace(variable, low=low, high=values.max() if variable.high is None else variable.high)


def ranged(variable: Variable, values: Array) -> Variable:
    """The input with its valid range, and a warning if the runs do not fill it."""
    (low,), (high,) = extremes([spanning(variable, values)])
    if variable.period:
        phases = np.sort(values % variable.period)
        if np.diff(phases, append=phases[0] + variable.period).max() <= _WIDEST_GAP * variable.period:
            return replace(variable, low=low, high=low + variable.period)
        warn(f"{variable.name}: the runs miss over a third of its period, so it is fitted as an ordinary input")
    if constant(values):
        warn(f"{variable.name} is {values[0]:g} in every run, so it is left out and the model holds only at that value")
        low, high = values.min(), values.max()
    elif min(high, values.max()) - max(low, values.min()) < _THIN * (high - low):
        spanned = f"{values.min():g} to {values.max():g} of the range {low:g} to {high:g}"
        warn(f"{variable.name}: the runs span only {spanned}; the cross-validated errors say nothing of the rest")
    return replace(variable, low=low, high=high, period=None)


def logarithmic(values: Array) -> bool:
    """Whether an input spans a decade or more, and its levels are spread far more evenly in its logarithm."""
    levels = np.unique(values)
    if not 0 < 10 * levels[0] <= levels[-1]:
        return False
    even = np.linspace(0, 1, len(levels))
    linear, log = (np.abs((each - each[0]) / np.ptp(each) - even).max() for each in (levels, np.log(levels)))
    return bool(log < linear / 2)


def distinct(x: Array, inputs: Sequence[Variable]) -> tuple[Array, Indices]:
    """The distinct points, (inputs, points), in an order that does not depend on the rows', and each row's point."""
    x = x.copy()
    for i, variable in enumerate(inputs):
        if variable.period:
            x[:, i] %= variable.period
    low, high = x.min(axis=0), x.max(axis=0)
    spans = np.where([constant(column) for column in x.T], np.inf, high - low)
    _, first, groups = np.unique(np.round((x - low) / spans, 12), axis=0, return_index=True, return_inverse=True)
    if len(first) < len(x):
        repeats = f"{len(x) - len(first)} of the {len(x)} rows repeat the inputs of another"
        warn(f"{repeats}; duplicate rows are averaged, and left out together in cross-validation")
    order = np.random.default_rng(0).permutation(len(first))  # so that any leading part is a fair sample
    return np.ascontiguousarray(x[first[order]].T), np.argsort(order)[groups.ravel()]


def mirrored(points: Array, y: Array) -> Indices:
    """A number for each point, the same for those whose inputs and output differ only in sign."""
    sizes = np.abs(np.vstack([points, y]))
    spans = np.ptp(np.vstack([points, y]), axis=1, keepdims=True)
    keys = np.round(sizes / np.where(spans, spans, 1.0), 5)
    _, first, groups = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    return first[groups.ravel()]


def surveyed(points: Array, inputs: Sequence[Variable]) -> tuple[Box, Array]:
    """The box around the points and the valid range, and probes, (inputs, m), that stand for where the model is used.

    An input that is constant, or a linear function of earlier ones, gets one level, which keeps it out of the fit.
    """
    levels = np.array([1 if constant(values) else len(np.unique(values)) for values in points])
    basis = np.empty((0, points.shape[1]))
    kept = list[int]()
    collinear = False
    for i in np.flatnonzero(levels > 1).tolist():
        if len(kept) + 2 >= points.shape[1]:
            break  # with so few runs, any input is a function of the others
        new = points[i] - points[i].mean()
        new /= np.linalg.norm(new)
        cosines = basis @ new
        new -= cosines @ basis
        if (left := np.linalg.norm(new)) < _COLLINEAR:
            collinear = True
            others = ", ".join(inputs[j].name for j, cosine in zip(kept, cosines, strict=True) if abs(cosine) > 0.05)
            cure = "it is left out" if left < _DEPENDENT else "their effects are hard to tell apart"
            warn(f"{inputs[i].name} is collinear with {others}: {cure}, and the model holds only where they move so")
        if left < _DEPENDENT:
            levels[i] = 1
        else:
            basis = np.vstack([basis, new / left])
            kept.append(i)
    low, high = extremes(inputs)
    periodic = np.array([variable.period is not None for variable in inputs])
    lowest, highest = np.minimum(low, points.min(axis=1)), np.maximum(high, points.max(axis=1))
    box = Box(np.where(periodic, low, lowest), np.where(periodic, high, highest), periodic, levels)
    if collinear:
        return box, points[:, :_PROBES]
    # Faces and corners, where the largest errors lie, are sampled more densely.
    random = np.random.default_rng(0)
    count = len(inputs)
    corners = np.array(list(product((0, 1), repeat=count))) if count <= 5 else random.integers(0, 2, (32, count))
    fractions = np.vstack([corners, np.clip(random.uniform(-0.1, 1.1, (_PROBES - len(corners), count)), 0, 1)])
    return box, (low + (high - low) * fractions).T


def constant(values: Array) -> bool:
    """Whether the values differ by no more than round-off."""
    return bool(np.ptp(values) <= round_off(values.min(), values.max()))
