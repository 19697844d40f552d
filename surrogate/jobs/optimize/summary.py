"""What an optimisation found and how, as the JSON object of `optimum.json`. All is in the declared units."""

import math
from collections.abc import Sequence
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from surrogate.jobs.common.constraints import StatedConstraint
from surrogate.jobs.common.mesh_control import MeshReport
from surrogate.jobs.optimize.inspection import Inspector
from surrogate.jobs.optimize.multistart import Start
from surrogate.jobs.optimize.objective import Settings
from surrogate.jobs.optimize.problem import Design, Problem
from surrogate.jobs.optimize.trust_region import Trial
from surrogate.models import Variable
from surrogate.solvers.common.cautions import grouped
from surrogate.study.definition import Study

FORMAT = 1
_AT_BOUND = 1e-6
COLLISION_CURE = "Constrain its motion or its clearance, narrow the ranges, or move the pieces apart."


type Columns = dict[str, list[float | None]]
"""By name, the value at each row of a target curve."""


class ObjectiveValue(TypedDict):
    """The objective's `sense` (minimize, maximize or match), the `outputs` that it reads, its `unit` and `value`."""

    sense: str
    outputs: list[str]
    unit: str
    value: float | None


class ConstraintMargin(StatedConstraint):
    """How far inside its limit the winner is, as a `margin` in the output's unit, and whether it is `met`."""

    margin: float | None
    met: bool


class Curve(TypedDict):
    """The swept `inputs` of a target curve, the `target` outputs, and those that the winner `achieved`."""

    inputs: dict[str, list[float]]
    target: Columns
    achieved: Columns


class Outcome(TypedDict):
    """A design's `inputs`, whether it is `feasible`, the reason for any `failure`, and any `collision` found."""

    feasible: bool
    failure: str | None
    collision: str | None
    inputs: dict[str, float]


class StartOutcome(Outcome):
    """The `objective` reached from one start, the last `hop` that improved it, and the `evaluations` that it took."""

    hop: int
    objective: float
    evaluations: int


class TrialOutcome(Outcome):
    """A design that was run to confirm or correct the search.

    Attributes:
        solver: The one that ran it.
        trust: The radius of the trust region, as a fraction of the ranges; None for a confirmation.
        predicted: The objective that the search expected.
        objective: The objective that the solver found.
        margins: Each constraint's least margin.
        seconds: The time that its runs took.
    """

    solver: str
    trust: float | None
    predicted: float
    objective: float | None
    margins: list[float | None]
    seconds: float


class CollisionCheck(TypedDict):
    """How the winner was checked for passing through itself.

    Attributes:
        solver: The one whose motion was followed, if any can give the part's shape.
        unchecked: Why some or all of the check could not be made; None if all of it was.
        passed_over: How many other designs were found to collide.
    """

    solver: str | None
    unchecked: str | None
    passed_over: int


class OptimumFindings(Outcome):
    """The winner of an optimisation, and the way to it. A number that a failed run did not give is None.

    Attributes:
        format: The version of this layout.
        objective: At the winner.
        outputs: At the winner; empty with a target curve.
        constraints: At the winner.
        cautions: The last solver's warnings at the winner, each at its worst, and how many rows gave each.
        collision_check: Of the winner.
        curve: None without a target curve.
        units: Of each input and output.
        ranges: The low and the high end of each free input.
        at_bounds: The inputs that ended at an end of their range.
        solvers: From the lowest fidelity to the highest.
        seed: Of the starts and hops.
        starts: The local optima on the first solver, the best first.
        history: The designs that were confirmed or corrected, in order.
    """

    format: int
    objective: ObjectiveValue
    outputs: dict[str, float]
    constraints: list[ConstraintMargin]
    cautions: dict[str, int]
    collision_check: CollisionCheck
    curve: Curve | None
    units: dict[str, str]
    ranges: dict[str, list[float]]
    at_bounds: list[str]
    solvers: list[str]
    seed: int
    starts: list[StartOutcome]
    history: list[TrialOutcome]


class OptimumSummary(OptimumFindings):
    """The JSON object of `optimum.json`. `solved` counts the new runs by stage; `seconds` is wall-clock time.

    `mesh` is the discretisation and its error, where the solver has one and it was estimated.
    """

    solved: dict[str, int]
    seconds: float
    mesh: MeshReport | None


def summarise(
    study: Study,
    problem: Problem,
    settings: Settings,
    kinds: Sequence[str],
    searches: Sequence[Start],
    trials: Sequence[Trial],
    winner: Design,
    screen: Inspector,
    inspector: Inspector,
) -> OptimumFindings:
    """`kinds` names the solvers, from the lowest fidelity to the highest.

    `screen` has inspected the local optima, and `inspector` the designs that the last solver ran.
    """
    objective = problem.objective
    sweep = objective.sweep
    found = study.responses(winner.results)
    achieved = {name: rows for name, rows in _columns(study.outputs, found).items() if rows[0] is not None}
    first_row = {name: first for name, rows in achieved.items() if (first := rows[0]) is not None}
    fractions = (winner.x - problem.low) / problem.span
    swept = {variable.name: column for variable, column in zip(sweep.inputs, sweep.x.T.tolist(), strict=True)}
    curve = Curve(inputs=swept, target=_columns(sweep.targets, sweep.y), achieved=achieved)
    value = _real(winner.objective)
    goal = ObjectiveValue(sense=objective.sense, outputs=[*objective.outputs], unit=objective.unit, value=value)
    inspection = inspector.inspect(winner.x)
    colliding = {x for each in (screen, inspector) for x, seen in each.seen.items() if seen.collision}
    check = CollisionCheck(
        solver=inspection.solver.kind if inspection.solver else None,
        unchecked=inspection.unchecked,
        passed_over=len(colliding - {tuple(winner.x.tolist())}),
    )
    return {
        "format": FORMAT,
        **_outcome(problem, winner.x, winner.violation, winner.failure, inspector),
        "objective": goal,
        "outputs": {} if sweep.targets else first_row,
        "constraints": [
            ConstraintMargin(**rule.stated(), margin=_real(least), met=bool(least >= 0))
            for rule, least in zip(objective.constraints, winner.margins.min(axis=1), strict=True)
        ],
        "cautions": grouped(result.cautions for result in winner.results),
        "collision_check": check,
        "curve": curve if sweep.targets else None,
        "units": {variable.name: variable.unit for variable in study.inputs + sweep.inputs + study.outputs},
        "ranges": {v.name: [v.low, v.high] for v in problem.free if v.low is not None and v.high is not None},
        "at_bounds": [name for name, at in problem.named(fractions).items() if min(at, 1 - at) < _AT_BOUND],
        "solvers": list(kinds),
        "seed": settings.seed,
        "starts": [
            {
                "hop": search.hop,
                "objective": search.optimum.objective,
                "evaluations": search.optimum.evaluations,
                **_outcome(problem, search.optimum.x, search.optimum.rank[0], search.failure, screen),
            }
            for search in searches
        ],
        "history": [
            {
                "solver": trial.kind,
                "trust": trial.radius,
                "predicted": trial.predicted,
                "objective": _real(trial.design.objective),
                "margins": list(map(_real, trial.design.margins.min(axis=1))),
                "seconds": sum(result.seconds for result in trial.design.results),
                **_outcome(problem, trial.design.x, trial.design.violation, trial.design.failure, inspector),
            }
            for trial in trials
        ],
    }


def _outcome(problem: Problem, x: NDArray, violation: float, failure: str | None, inspector: Inspector) -> Outcome:
    collision = inspector.known_collision(x)
    feasible = not violation and not collision
    return Outcome(feasible=feasible, failure=failure, collision=collision, inputs=problem.named(x))


def collision_remarks(summary: OptimumFindings) -> list[str]:
    """Sentences on how far the winner was checked for collisions, and on the designs that gave place to it."""
    check = summary["collision_check"]
    remarks = []
    if check["unchecked"]:
        remarks.append(f"NOT fully checked for collisions: {check['unchecked']}.")
    elif not summary["collision"]:
        clear = f"It does not pass through itself, at rest or anywhere in its motion on {check['solver']}"
        remarks.append(f"{clear}. Rigid bodies have no shape, and are left out.")
    if (count := check["passed_over"]) and summary["feasible"]:
        others = "1 other design was" if count == 1 else f"{count} other designs were"
        remarks.append(f"{others} passed over for colliding. A constraint that keeps the part clear may do better.")
    return remarks


def _real(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _columns(variables: Sequence[Variable], table: NDArray) -> Columns:
    return {v.name: list(map(_real, column)) for v, column in zip(variables, np.transpose(table), strict=True)}
