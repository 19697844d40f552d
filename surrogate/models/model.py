"""A fitted model: look-up, its errors, and its file."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surrogate.errors import InputError
from surrogate.files import PathLike
from surrogate.models import storage
from surrogate.models.accuracy import Errors, measure, round_off
from surrogate.models.evaluation import Evaluator
from surrogate.models.formula import Formula
from surrogate.models.inverse import problem as inverse
from surrogate.models.inverse.search import Space
from surrogate.models.variables import (
    Array,
    RangeWarning,
    Variable,
    as_columns,
    as_numbers,
    check_names,
    check_runs,
    extremes,
)

_EDGE = 1e-9  # share of a range by which a point may overstep it, as one converted from other units does


@dataclass(frozen=True)
class Model:
    """Outputs as functions of inputs, in the units that they declare. Made by `fit` or `load`.

    `errors`, `degrees` and `terms` are keyed by output name; the last two describe the fitted polynomial.
    `provenance` is any JSON object. `shortfall`, if not empty, says why the goal is not met whatever the errors.
    Set those two with `dataclasses.replace`.
    """

    inputs: tuple[Variable, ...]
    outputs: tuple[Variable, ...]
    formula: Formula = field(repr=False)
    errors: Mapping[str, Errors]
    degrees: Mapping[str, int]
    terms: Mapping[str, int]
    provenance: Mapping[str, Any] = field(default_factory=dict, repr=False)
    shortfall: str = ""

    @property
    def met(self) -> bool | None:
        """Whether every output with a goal meets it; None if there is no goal."""
        verdicts = [errors.met for errors in self.errors.values() if errors.met is not None]
        return False if self.shortfall else all(verdicts) if verdicts else None

    @cached_property
    def limits(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The lowest and highest inputs that count as in range: each range plus round-off, or any finite number
        (plus and minus the largest double) for a periodic input."""
        low, high = extremes(self.inputs)
        slack = _EDGE * (high - low) + np.array(list(map(round_off, low, high)))
        periodic, huge = [variable.period is not None for variable in self.inputs], np.finfo(float).max
        lowest, highest = np.where(periodic, -huge, low - slack), np.where(periodic, huge, high + slack)
        return tuple(lowest.tolist()), tuple(highest.tolist())

    def predict(self, x: ArrayLike) -> Array:
        """The outputs: (outputs,) at one point, (inputs,), or (n, outputs) at (n, inputs).

        A point outside the fitted range gives a `RangeWarning`.
        """
        return self._look_up(self._values, x)

    def jacobian(self, x: ArrayLike) -> Array:
        """d output / d input: (outputs, inputs) at one point, or (n, outputs, inputs). It warns as `predict` does.

        Exactly on a kink, it is the mean of the two sides.
        """
        results = self._look_up(self._slopes, x)
        return results[..., len(self.outputs) :].reshape(*results.shape[:-1], len(self.outputs), len(self.inputs))

    def invert(
        self,
        y: ArrayLike | Mapping[str, ArrayLike],
        *,
        held: Mapping[str, float] | None = None,
        limits: Mapping[str, tuple[float, float]] | None = None,
        start: ArrayLike | None = None,
        tolerance: float | None = None,
        iterations: int | None = None,
    ) -> Array:
        """The inputs, (inputs,) or (n, inputs), that give y: (outputs,), (n, outputs), or some outputs by name.

        `held` fixes inputs by name, and `limits` narrows their fitted range. The search begins at `start`, or
        mid-range, and takes at most `iterations` steps from any one point. With spare inputs, the answer is one close
        to the start. `tolerance` is the RMS miss to accept, as a share of the outputs' ranges: 1e-5, or with spare
        targets, the model's own error. If there is no one answer, an `InverseError` says why.
        """
        return inverse.invert(self._space, y, held or {}, limits or {}, start, tolerance, iterations)

    def in_range(self, x: ArrayLike) -> bool | NDArray[np.bool_]:
        """Whether a point, or each of (n, inputs), lies in the fitted range. NaN does not."""
        points = self._points(x)
        inside = self._inside(points).all(axis=-1)
        return bool(inside) if points.ndim == 1 else inside

    def tested(
        self,
        x: ArrayLike,
        y: ArrayLike,
        *,
        tolerances: Mapping[str, float] | None = None,
        random: int | None = None,
        floors: Mapping[str, float] | None = None,
    ) -> "Model":
        """A copy that carries its errors on runs, (n, inputs) and (n, outputs), that played no part in the fit.

        `tolerances` are goals, as shares of each output's range over all the runs seen. The first `random` rows (by
        default all) are independent uniform draws from the input range; they give the bound. An error no larger than
        an output's entry in `floors` is round-off, and counts as 0 %.
        """
        x, y = as_columns(x, "x"), as_columns(y, "y")
        check_runs(x, y, self.inputs, self.outputs)
        tolerances, floors, random = tolerances or {}, floors or {}, len(x) if random is None else random
        check_names(tolerances, self.outputs, "tolerances")
        check_names(floors, self.outputs, "floors")
        if not 0 <= random <= len(x):
            raise InputError(f"random is {random}, of {len(x)} runs; give a count from 0 to {len(x)}")
        low, high = extremes(self.outputs)
        low, high = np.minimum(low, y.min(axis=0)), np.maximum(high, y.max(axis=0))
        outputs, errors = [], {}
        for output, misses, least, most in zip(
            self.outputs, (self.predict(x) - y).T, low.tolist(), high.tolist(), strict=True
        ):
            floor = max(floors.get(output.name, 0.0), round_off(least, most))
            goal = float(tolerances[output.name]) if output.name in tolerances else None
            errors[output.name] = measure("tested", misses, most - least, floor=floor, random=random, tolerance=goal)
            outputs.append(replace(output, low=least, high=most))
        return replace(self, outputs=tuple(outputs), errors=errors)

    def equation(self, digits: int = 6) -> str:
        """The model as text, in the declared units, with numbers to at least `digits` significant digits."""
        from surrogate.models.equation import equation

        return equation(self, digits)

    def sobol(self) -> dict[str, dict[str, tuple[float, float]]]:
        """Sobol' indices as [output][input] = (first order, total), for inputs uniform over their ranges."""
        from surrogate.models.sensitivity import sobol

        return sobol(self._values, self.inputs, self.outputs)

    def save(self, path: PathLike) -> None:
        """Write the model as JSON, atomically."""
        storage.write(path, self)

    def export(
        self, folder: PathLike, to: str = "c", *, prefix: str = "model", precision: str = "double"
    ) -> list[Path]:
        """Write "c", "python", "matlab" or "javascript" source named by `prefix`; give the paths. C may be "float"."""
        from surrogate.models.export import export

        return export(self._space, folder, to, prefix, precision)

    def _repr_html_(self) -> str:
        from surrogate.models.notebook import summary_html

        return summary_html(self)

    @cached_property
    def _space(self) -> Space:
        return Space(self, self._slopes)

    @cached_property
    def _bounds(self) -> list[tuple[int, float, float]]:
        return list(zip(range(len(self.inputs)), *self.limits, strict=True))

    @cached_property
    def _values(self) -> Evaluator:
        return Evaluator(self.formula)

    @cached_property
    def _slopes(self) -> Evaluator:
        return Evaluator(self.formula.derivative())

    def _points(self, x: ArrayLike) -> Array:
        points = as_numbers(x, "x")
        if points.ndim in (1, 2) and points.shape[-1] == len(self.inputs):
            return points
        if points.ndim == 0 and len(self.inputs) == 1:
            return points.reshape(1)
        names, count = ", ".join(variable.name for variable in self.inputs), len(self.inputs)
        raise InputError(f"x has shape {points.shape}; give ({count},) for one point or (n, {count}), as {names}")

    def _inside(self, points: Array) -> NDArray[np.bool_]:
        low, high = self.limits
        inside = points >= low
        inside &= points <= high
        return inside

    def _look_up(self, evaluator: Evaluator, x: ArrayLike) -> Array:
        points = self._points(x)
        if points.ndim == 1:
            values = points.tolist()
            for k, low, high in self._bounds:  # quicker than numpy on one point
                if not low <= values[k] <= high:
                    break
            else:
                return evaluator.point(points)
        elif self._inside(points).all():
            return evaluator.points(points)
        warnings.warn(self._outside(np.atleast_2d(points)), RangeWarning, stacklevel=3)
        with np.errstate(all="ignore"):
            return evaluator.point(points) if points.ndim == 1 else evaluator.points(points)

    def _outside(self, points: Array) -> str:
        inside = self._inside(points)
        row, column = np.unravel_index(inside.argmin(), inside.shape)
        variable = self.inputs[column]
        count = f"{np.sum(~inside.all(axis=1))} of {len(points)} points are out of range; in row {row + 1}, "
        return (count if len(points) > 1 else "") + (
            f"{variable.label} = {points[row, column]:.10g} is outside the fitted range, {variable.low:.10g} to "
            f"{variable.high:.10g}, so the model's errors do not hold there"
        )


def load(path: PathLike) -> Model:
    """The model in a file that `Model.save` wrote."""
    return Model(**storage.read(path))
