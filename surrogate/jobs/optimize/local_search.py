"""One local search, as a solver whose point is the start. So searches are run and stored like any other runs."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import SolveError
from surrogate.jobs.common.first_release import spelled, spelled_variables
from surrogate.jobs.optimize.correction import Correction, run_corrected
from surrogate.jobs.optimize.problem import Design, Problem
from surrogate.solvers.common.run_keys import digest, literal_digest
from surrogate.solvers.interface import Point, Result, Solver

# Raise this when a search from the same start would end elsewhere, so that stored ones are not reused.
_REVISION = 2
# SLSQP meets a constraint only to its tolerance, so it stays this fraction of the constraint's scale inside.
_INSIDE = 1e-5
_TOLERANCE = 1e-10
_FAILED_COST = 1e3


@dataclass(frozen=True)
class Region:
    """Where a search may go, and how far inside each constraint it stays (`back_off`), in the declared units."""

    low: NDArray
    high: NDArray
    back_off: NDArray


@dataclass(frozen=True, eq=False)
class LocalOptimum:
    """Where a search ended. The objective and each constraint's least margin are those that it saw."""

    x: NDArray
    objective: float
    margins: NDArray
    rank: tuple[float, float]
    evaluations: int


@dataclass(frozen=True)
class Stepping:
    """The most `iterations`, the `step` of the finite differences, and the length of the first line search.

    Both lengths are fractions of the ranges. A short `first_step` keeps to the start's basin of attraction. A long one
    crosses a flat floor in far fewer iterations.
    """

    iterations: int
    step: float
    first_step: float = 5.0


class LocalSearch(Solver):
    """A gradient-based local search. `identity` tells apart solvers whose keys do not, such as fitted models."""

    outputs = ("objective", "violation", "evaluations")

    def __init__(
        self,
        problem: Problem,
        solver: Solver,
        identity: str,
        stepping: Stepping,
        region: Region | None = None,
        correction: Correction | None = None,
    ) -> None:
        self.problem = problem
        self.solver = solver
        self.stepping = stepping
        self.region = region or Region(problem.low, problem.high, np.zeros(len(problem.scales)))
        self.correction = correction
        self.timeout = solver.timeout * (stepping.iterations + 1)  # one run of this is a whole search
        goal = problem.objective
        arrays = [goal.sweep.y, problem.scales, *vars(self.region).values()]
        if correction is not None:
            arrays += [correction.anchor, correction.values, correction.slopes]
        terms = goal.sense, goal.outputs, list(map(astuple, goal.constraints)), goal.factors, problem.free
        self._identity = digest(_REVISION, identity, (*terms, astuple(stepping)), arrays)
        rules = [spelled("Constraint", output=c.output, relation=c.relation, limit=c.limit) for c in goal.constraints]
        steps = spelled("Pace", iterations=stepping.iterations, step=stepping.step, stride=stepping.first_step)
        former = goal.sense, goal.outputs, tuple(rules), goal.factors, spelled_variables(problem.free), steps
        self._former_identity = literal_digest(_REVISION, identity, former, [array.tolist() for array in arrays])

    def start(self, x: NDArray) -> Point:
        return {f"x{number}": value for number, value in enumerate(x.tolist())}

    def optimum(self, result: Result) -> LocalOptimum:
        """A result that did not fail, as arrays."""
        found = result.outputs
        problem = self.problem
        x = np.array([found[f"x{number}"] for number in range(len(problem.free))])
        margins = np.array([found[f"margin{number}"] for number in range(len(problem.scales))])
        rank = found["violation"], problem.objective.cost(found["objective"])
        return LocalOptimum(x, found["objective"], margins, rank, int(found["evaluations"]))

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
        return self.problem.score(x, run_corrected(self.solver, points, self.correction.at(x)))

    def respond(self, point: Point) -> Mapping[str, float]:
        first = self.evaluate(np.array(list(point.values())))
        if first.failure:
            raise SolveError(first.failure)
        slsqp = _Slsqp(self, first)
        slsqp.descend()
        best = slsqp.best
        tidy = self.evaluate(self.problem.rounded(best.x))
        if not tidy.failure and (best.violation or not tidy.violation):
            best = tidy
        margins = {f"margin{number}": row.min() for number, row in enumerate(best.margins)}
        totals = dict(zip(self.outputs, (best.objective, best.violation, slsqp.evaluations + 1), strict=True))
        return {**self.start(best.x), **margins, **totals}


class _Slsqp:
    """One run of sequential least-squares quadratic programming (SLSQP; Kraft, 1988), on inputs scaled to [0, 1].

    One set of finite differences serves the cost and every constraint.
    """

    def __init__(self, search: LocalSearch, first: Design) -> None:
        self._search = search
        self._problem = search.problem
        self.best = first
        self.evaluations = 1
        self._low, self._high = (self._scaled(end) for end in (search.region.low, search.region.high))
        self._at = self._scaled(first.x)
        self._values = self._terms(first)
        self._slopes: NDArray | None = None

    def descend(self) -> None:
        from scipy.optimize import minimize

        start = self._at
        cost = self._values[0]
        # SLSQP's first step is as long as the gradient.
        scale = float(np.linalg.norm(self._gradients(start)[0])) / self._search.stepping.first_step or abs(cost) or 1.0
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
            options={"maxiter": self._search.stepping.iterations, "ftol": _TOLERANCE},
        )

    def _scaled(self, x: NDArray) -> NDArray:
        return (x - self._problem.low) / self._problem.span

    def _terms(self, design: Design) -> NDArray:
        """The cost, and then every margin."""
        margins = (design.margins - self._search.region.back_off[:, None]) / self._problem.scales[:, None] - _INSIDE
        return np.append(design.cost, margins)

    def _try(self, scaled: NDArray) -> Design:
        problem = self._problem
        self.evaluations += 1
        return self._search.evaluate(np.clip(problem.low + scaled * problem.span, problem.low, problem.high))

    def _merit(self, design: Design) -> tuple[float, float, float]:
        shortfall = np.maximum(-self._terms(design)[1:] - _INSIDE / 2, 0).sum()
        return design.violation, float(shortfall), design.cost

    def _terms_at(self, scaled: NDArray) -> NDArray:
        if not np.array_equal(scaled, self._at):
            design = self._try(scaled)
            self._at = scaled.copy()
            self._values = self._terms(design)
            self._slopes = None
            self.best = min(self.best, design, key=self._merit)
        return self._values

    def _gradients(self, scaled: NDArray) -> NDArray:
        """(terms, free), by forward differences; backward at the end of a range, or where the solver fails."""
        values = self._terms_at(scaled)
        if self._slopes is None:
            self._slopes = np.zeros((len(values), len(scaled)))
            for axis in range(len(scaled) if np.isfinite(values[0]) else 0):
                for step in (self._search.stepping.step, -self._search.stepping.step):
                    moved = scaled.copy()
                    moved[axis] += step
                    if 0 <= moved[axis] <= 1 and not (design := self._try(moved)).failure:
                        self._slopes[:, axis] = (self._terms(design) - values) / step
                        break
        return self._slopes
