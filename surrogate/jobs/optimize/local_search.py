"""One local search, as a solver whose point is the start. So searches are spread and stored like any other runs."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import SolveError
from surrogate.jobs.common.first_release import spelled, spelled_variables
from surrogate.jobs.optimize.correction import Correction, run_shifted
from surrogate.jobs.optimize.problem import Design, Problem
from surrogate.solvers.common.run_keys import digest, literal_digest
from surrogate.solvers.interface import Point, Result, Solver

# Raise this when a search from the same start would end elsewhere, so that stored ones are not reused.
_REVISION = 2
# SLSQP meets a constraint only to its tolerance, so it aims this share of the constraint's scale inside.
_INSIDE = 1e-5
_TOLERANCE = 1e-10
_FAILED_COST = 1e3


@dataclass(frozen=True)
class Region:
    """Where a search may go, and how far inside each constraint it aims, in the declared units."""

    low: NDArray
    high: NDArray
    caution: NDArray


@dataclass(frozen=True, eq=False)
class Ending:
    """Where a search ended. The objective and each constraint's least margin are those that it saw."""

    x: NDArray
    objective: float
    margins: NDArray
    rank: tuple[float, float]
    evaluations: int


@dataclass(frozen=True)
class Pace:
    """`step` is that of the differences, and `stride` that of the first line search; both are shares of the ranges.

    A short stride keeps to the start's own valley. A long one crosses a flat floor in far fewer iterations.
    """

    iterations: int
    step: float
    stride: float = 5.0


class Descent(Solver):
    """`identity` tells apart solvers whose keys do not, such as fitted models."""

    outputs = ("objective", "violation", "evaluations")

    def __init__(
        self,
        problem: Problem,
        solver: Solver,
        identity: str,
        pace: Pace,
        region: Region | None = None,
        correction: Correction | None = None,
    ) -> None:
        self.problem, self.solver, self.pace = problem, solver, pace
        self.region = region or Region(problem.low, problem.high, np.zeros(len(problem.scales)))
        self.correction = correction
        self.timeout = solver.timeout * (pace.iterations + 1)  # one run of this is a whole search
        aim = problem.aim
        arrays = [aim.sweep.y, problem.scales, *vars(self.region).values()]
        if correction is not None:
            arrays += [correction.anchor, correction.values, correction.slopes]
        terms = aim.sense, aim.outputs, list(map(astuple, aim.constraints)), aim.factors, problem.free, astuple(pace)
        self._identity = digest(_REVISION, identity, terms, arrays)
        rules = tuple(
            spelled("Constraint", output=c.output, relation=c.relation, limit=c.limit) for c in aim.constraints
        )
        former_pace = spelled("Pace", iterations=pace.iterations, step=pace.step, stride=pace.stride)
        former = aim.sense, aim.outputs, rules, aim.factors, spelled_variables(problem.free), former_pace
        self._former_identity = literal_digest(_REVISION, identity, former, [array.tolist() for array in arrays])

    def start(self, x: NDArray) -> Point:
        return {f"x{number}": value for number, value in enumerate(x.tolist())}

    def ending(self, result: Result) -> Ending:
        """A result that did not fail, as arrays."""
        found, problem = result.outputs, self.problem
        x = np.array([found[f"x{number}"] for number in range(len(problem.free))])
        margins = np.array([found[f"margin{number}"] for number in range(len(problem.scales))])
        rank = found["violation"], problem.aim.cost(found["objective"])
        return Ending(x, found["objective"], margins, rank, int(found["evaluations"]))

    def units(self) -> Mapping[str, str]:
        return dict.fromkeys(self.outputs, "")

    def key(self, point: Point) -> str:
        points = self.problem.points(np.array(list(point.values())))
        return digest(self._identity, points, self.solver.key(points[0]))

    def former_key(self, point: Point) -> str:
        points = self.problem.points(np.array(list(point.values())))
        return literal_digest(self._former_identity, points, self.solver.key(points[0]))

    def prepare(self) -> None:
        self.solver.prepare()

    def evaluate(self, x: NDArray) -> Design:
        points = self.problem.points(x)
        if self.correction is None:
            return self.problem.score(x, list(self.solver.solve(points)))
        return self.problem.score(x, run_shifted(self.solver, points, self.correction.at(x)))

    def respond(self, point: Point) -> Mapping[str, float]:
        first = self.evaluate(np.array(list(point.values())))
        if first.failure:
            raise SolveError(first.failure)
        walk = _Walk(self, first)
        walk.descend()
        best, tidy = walk.best, self.evaluate(self.problem.rounded(walk.best.x))
        if not tidy.failure and (best.violation or not tidy.violation):
            best = tidy
        margins = {f"margin{number}": row.min() for number, row in enumerate(best.margins)}
        totals = dict(zip(self.outputs, (best.objective, best.violation, walk.evaluations + 1), strict=True))
        return {**self.start(best.x), **margins, **totals}


class _Walk:
    """SLSQP on shares of the ranges. One set of differences serves the cost and every constraint."""

    def __init__(self, descent: Descent, first: Design) -> None:
        self._descent, self._problem = descent, descent.problem
        self.best, self.evaluations = first, 1
        self._low, self._high = (self._share(end) for end in (descent.region.low, descent.region.high))
        self._at, self._values = self._share(first.x), self._terms(first)
        self._slopes: NDArray | None = None

    def descend(self) -> None:
        from scipy.optimize import minimize

        start, cost = self._at, self._values[0]
        # SLSQP's first step is as long as the gradient.
        scale = float(np.linalg.norm(self._gradients(start)[0])) / self._descent.pace.stride or abs(cost) or 1.0
        inside: dict[str, Any] = {
            "type": "ineq",
            "fun": lambda u: np.nan_to_num(self._terms_at(u)[1:], nan=-_FAILED_COST),
            "jac": lambda u: self._gradients(u)[1:],
        }
        minimize(
            lambda u: np.nan_to_num((self._terms_at(u)[0] - cost) / scale, nan=_FAILED_COST, posinf=_FAILED_COST),
            start,
            jac=lambda u: self._gradients(u)[0] / scale,
            method="SLSQP",
            bounds=list(zip(self._low, self._high, strict=True)),
            constraints=[inside] if len(self._values) > 1 else [],
            options={"maxiter": self._descent.pace.iterations, "ftol": _TOLERANCE},
        )

    def _share(self, x: NDArray) -> NDArray:
        return (x - self._problem.low) / self._problem.span

    def _terms(self, design: Design) -> NDArray:
        """The cost, and then every margin."""
        margins = (design.margins - self._descent.region.caution[:, None]) / self._problem.scales[:, None] - _INSIDE
        return np.append(design.cost, margins)

    def _try(self, shares: NDArray) -> Design:
        problem = self._problem
        self.evaluations += 1
        return self._descent.evaluate(np.clip(problem.low + shares * problem.span, problem.low, problem.high))

    def _standing(self, design: Design) -> tuple[float, float, float]:
        shortfall = np.maximum(-self._terms(design)[1:] - _INSIDE / 2, 0).sum()
        return design.violation, float(shortfall), design.cost

    def _terms_at(self, shares: NDArray) -> NDArray:
        if not np.array_equal(shares, self._at):
            design = self._try(shares)
            self._at, self._values, self._slopes = shares.copy(), self._terms(design), None
            self.best = min(self.best, design, key=self._standing)
        return self._values

    def _gradients(self, shares: NDArray) -> NDArray:
        """(terms, free), by forward differences; backward at the end of a range, or where the solver fails."""
        values = self._terms_at(shares)
        if self._slopes is None:
            self._slopes = np.zeros((len(values), len(shares)))
            for axis in range(len(shares) if np.isfinite(values[0]) else 0):
                for step in (self._descent.pace.step, -self._descent.pace.step):
                    moved = shares.copy()
                    moved[axis] += step
                    if 0 <= moved[axis] <= 1 and not (design := self._try(moved)).failure:
                        self._slopes[:, axis] = (self._terms(design) - values) / step
                        break
        return self._slopes
