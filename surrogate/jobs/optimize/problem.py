"""The designs that a search may try, and how each one scores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import InputError
from surrogate.jobs.optimize.objective import Objective
from surrogate.models import Variable
from surrogate.models.variables import extremes
from surrogate.solvers.interface import Point, Result
from surrogate.study.definition import Study
from surrogate.units import conversion

_DIGITS = 7
_NEAR = 1e-3


@dataclass(frozen=True, eq=False)
class Design:
    """x: the free inputs, in their declared units. results: at each row of the sweep.

    margins: (constraints, rows). violation: the sum of their shortfalls, each as a fraction of its scale.
    """

    x: NDArray
    results: Sequence[Result]
    objective: float
    cost: float
    margins: NDArray
    violation: float

    @property
    def failure(self) -> str | None:
        return next((result.failure for result in self.results if result.failure), None)

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: any feasible design beats any that is not."""
        return self.violation, self.cost


@dataclass(frozen=True, eq=False)
class Problem:
    """free: the varied inputs that are not swept. to_si: (free, 2). scales: a typical size of each constraint."""

    objective: Objective
    free: tuple[Variable, ...]
    low: NDArray
    high: NDArray
    to_si: NDArray
    held: Point
    scales: NDArray

    @property
    def span(self) -> NDArray:
        return self.high - self.low

    def named(self, x: NDArray) -> dict[str, float]:
        return dict(zip((variable.name for variable in self.free), x.tolist(), strict=True))

    def points(self, x: NDArray) -> list[Point]:
        """What a solver takes for one design."""
        return self.objective.sweep.points({**self.held, **self.named(x * self.to_si[:, 0] + self.to_si[:, 1])})

    def score(self, x: NDArray, results: Sequence[Result]) -> Design:
        """A design that failed at any row ranks below all others."""
        if any(result.failure for result in results):
            return Design(x, results, math.nan, math.inf, np.full((len(self.scales), len(results)), np.nan), math.inf)
        value, margins = self.objective.assess([result.outputs for result in results])
        violation = float((np.maximum(-margins.min(axis=1), 0) / self.scales).sum())
        return Design(x, results, value, self.objective.cost(value), margins, violation)

    def is_near(self, x: NDArray, other: NDArray) -> bool:
        """Whether two designs are one optimum, to a thousandth of each range."""
        return bool((np.abs(x - other) <= _NEAR * self.span).all())

    def rounded(self, x: NDArray) -> NDArray:
        """To about a ten-millionth of each range, so that a study file shows no more digits than count."""
        places = (_DIGITS - np.floor(np.log10(self.span))).astype(int).tolist()
        return np.clip(list(map(round, x.tolist(), places)), self.low, self.high)


def pose(study: Study, objective: Objective) -> Problem:
    """The problem of optimising this objective within the study's ranges."""
    study.require_inputs()
    rest = study.middle_without([v.name for v in objective.sweep.inputs])
    free = tuple(variable for variable in study.inputs if variable.name in rest)
    if not free:
        raise InputError(f"{study.source}: inputs: the target sweeps all that is varied; give a range to another input")
    to_si = np.array([conversion(variable.unit, study.settable[variable.name]) for variable in free])
    held = {name: value for name, value in study.held.items() if name in rest}
    scales = np.array([abs(rule.limit) or 1.0 for rule in objective.constraints])
    return Problem(objective, free, *extremes(free), to_si, held, scales)
