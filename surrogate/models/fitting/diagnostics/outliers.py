"""Rows whose output does not belong with the rest: a solver's mark for a failed run, or a slip."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from surrogate.models.variables import Array

type Mask = NDArray[np.bool_]

type Refit = Callable[[Mask], tuple[Array, Array, Array]]
"""Fits the rows of a mask. It gives, for every row, the prediction, the residual of cross-validation, and the largest
error to expect there: each (n,)."""

_FAR = 5.0  # times the largest error of a fit to the other rows
_STANDING_OUT = 2.0  # times the next largest residual
_ROBUST_DEVIATIONS = 5.0
_NEGLIGIBLE = 0.01  # of the range of the other rows
_ISOLATED = 0.1  # of that range
_MOST_SUSPECTS = 10
_FEWEST_LEFT = 6
_ROUNDS = 3
_HUGE = 1e6  # times any other value


@dataclass(frozen=True, eq=False)
class Suspects:
    """Which rows hold a failure marker, which others are outliers, and what the remaining rows predict: each (n,)."""

    markers: Mask
    outliers: Mask
    expected: Array


def suspects(y: Array, residuals: Array, refit: Refit) -> Suspects:
    """From an output, (n,), and its residuals of cross-validation.

    One bad row spoils the fit, and with it the residuals of the others. So a row is named only if a fit without it
    misses it by far more than any other row, as with externally studentised residuals. Of the markers, those such as
    -9999 that no measurement would give need no such proof.
    """
    markers, outliers = np.zeros((2, len(y)), bool)
    expected = np.full(len(y), np.nan)
    for _ in range(_ROUNDS):
        kept = ~(markers | outliers)
        marked, certain = _marked(y, kept, residuals)
        for trial in (marked, _standing_out(y, kept, residuals)):
            rest = kept & ~trial
            if not trial.any() or (rest.sum() < _FEWEST_LEFT and not (certain and trial is marked)):
                continue
            predicted, left, error = refit(rest)
            missed = np.abs(predicted - y) > np.maximum(_FAR * error, _NEGLIGIBLE * np.ptp(y[rest]))
            if trial is marked and (certain or missed[trial].mean() > 0.75):
                markers |= trial
            elif trial is not marked and missed[trial].any():
                outliers |= trial & missed
            else:
                continue
            expected = predicted
            residuals = left
            break
        else:
            break
    return Suspects(markers, outliers, expected)


def sure_markers(column: Array) -> Mask:
    """Where a column, (n,), has a value that no measurement would give: a far one such as -9999, or a huge one."""
    values = np.unique(column)
    for value, rest in ((values[0], values[1:]), (values[-1], values[:-1])) if len(values) > 2 else ():
        apart = np.abs(rest - value).min() > np.ptp(rest)
        if (apart and re.fullmatch(r"-?9{3,}(\.9*)?", f"{value:.12g}")) or abs(value) > _HUGE * np.abs(rest).max():
            return column == value
    return np.zeros(len(column), bool)


def _marked(y: Array, kept: Mask, residuals: Array) -> tuple[Mask, bool]:
    """The rows with a value that may mark a failure, and whether it can be nothing else."""
    if (sure := sure_markers(y[kept])).any():
        return y == y[kept][sure][0], True
    values, counts = np.unique(y[kept], return_counts=True)
    for k in np.argsort(-counts, kind="stable")[:3] if len(values) > 2 else ():
        rows = kept & (y == values[k])
        rest = np.delete(values, k)
        # A repeated value that the others run up to is a hard stop or a dead band.
        isolated = np.abs(rest - values[k]).min() > _ISOLATED * np.ptp(rest)
        likely = isolated or re.fullmatch(r"-1|-?9+", f"{values[k]:.12g}")
        if counts[k] > 1 and likely and not np.abs(residuals[rows]).max() < _ISOLATED * np.ptp(rest):
            return rows, False
    return np.zeros(len(y), bool), False


def _standing_out(y: Array, kept: Mask, residuals: Array) -> Mask:
    """The few rows, if any, whose residuals are well above all the others."""
    sizes = np.where(kept, np.nan_to_num(np.abs(residuals), posinf=0.0), 0.0)
    ranked = np.sort(sizes)[::-1][: 1 + min(_MOST_SUSPECTS, max(1, int(kept.sum()) // 8))]
    deviation = 1.4826 * np.median(sizes[kept])  # a normal distribution's, from the median size
    least = max(_ROBUST_DEVIATIONS * deviation, _NEGLIGIBLE * np.subtract(*np.quantile(y[kept], [0.95, 0.05])))
    steps = np.flatnonzero((ranked[:-1] > least) & (ranked[:-1] > _STANDING_OUT * ranked[1:]))
    return sizes >= (ranked[steps[-1]] if len(steps) else np.inf)


def markers_in_words(name: str, column: Array, markers: Mask, rows: NDArray[np.intp]) -> list[str]:
    """A warning for each marker. `rows` holds the number by which the user knows each row."""
    return [
        f"{name} is {value:g} in {_rows(rows[markers & (column == value)])}, which looks like the marker of a failed "
        "run; if so, leave such runs out and fit again"
        for value in np.unique(column[markers])
    ]


def in_words(name: str, y: Array, found: Suspects, rows: NDArray[np.intp]) -> list[str]:
    """Those warnings, and one for the outliers."""
    messages = markers_in_words(name, y, found.markers, rows)
    if found.outliers.any():
        worst = int(np.where(found.outliers, np.abs(y - found.expected), -1).argmax())
        which = "an outlier" if found.outliers.sum() == 1 else "outliers"
        example = f"row {rows[worst]} has {y[worst]:.6g}, where the other rows give {found.expected[worst]:.6g}"
        messages.append(f"{name} has {which} in {_rows(rows[found.outliers])}: {example}; check, and mend or leave out")
    return messages


def _rows(numbers: NDArray[np.intp]) -> str:
    more = f" and {len(numbers) - _MOST_SUSPECTS} more" if len(numbers) > _MOST_SUSPECTS else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:_MOST_SUSPECTS]))}{more}"
