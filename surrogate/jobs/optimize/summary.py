"""What an optimisation found and how, as the JSON object of `optimum.json`. All is in the declared units."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surrogate.jobs.optimize.multistart import Start
from surrogate.jobs.optimize.objective import Settings
from surrogate.jobs.optimize.problem import Design, Problem
from surrogate.jobs.optimize.trust_region import Trial
from surrogate.models import Variable
from surrogate.study.definition import Study

FORMAT = 1
_AT_BOUND = 1e-6


def summarise(
    study: Study,
    problem: Problem,
    settings: Settings,
    kinds: Sequence[str],
    searches: Sequence[Start],
    trials: Sequence[Trial],
    winner: Design,
) -> dict[str, Any]:
    """A number that a failed run did not give is None."""
    aim, sweep = problem.aim, problem.aim.sweep
    found = study.responses(winner.results)
    achieved = {name: rows for name, rows in _columns(study.outputs, found).items() if rows[0] is not None}
    shares = (winner.x - problem.low) / problem.span
    curve = {
        "inputs": _columns(sweep.inputs, sweep.x),
        "target": _columns(sweep.targets, sweep.y),
        "achieved": achieved,
    }
    return {
        "format": FORMAT,
        "feasible": not winner.violation,
        "failure": winner.failure,
        "objective": {
            "sense": aim.sense,
            "outputs": [*aim.outputs],
            "unit": aim.unit,
            "value": _real(winner.objective),
        },
        "inputs": problem.named(winner.x),
        "outputs": {} if sweep.targets else {name: rows[0] for name, rows in achieved.items()},
        "constraints": [
            {**vars(rule), "margin": _real(margins.min()), "met": bool(margins.min() >= 0)}
            for rule, margins in zip(aim.constraints, winner.margins, strict=True)
        ],
        "curve": curve if sweep.targets else None,
        "units": {variable.name: variable.unit for variable in study.inputs + sweep.inputs + study.outputs},
        "ranges": {variable.name: [variable.low, variable.high] for variable in problem.free},
        "at_bounds": [name for name, share in problem.named(shares).items() if min(share, 1 - share) < _AT_BOUND],
        "solvers": list(kinds),
        "seed": settings.seed,
        "starts": [
            {
                "hop": search.hop,
                "objective": search.ending.objective,
                "feasible": not search.ending.rank[0],
                "evaluations": search.ending.evaluations,
                "failure": search.failure,
                "inputs": problem.named(search.ending.x),
            }
            for search in searches
        ],
        "history": [
            {
                "solver": trial.kind,
                "trust": trial.radius,
                "predicted": trial.predicted,
                "objective": _real(trial.design.objective),
                "feasible": not trial.design.violation,
                "margins": list(map(_real, trial.design.margins.min(axis=1))),
                "failure": trial.design.failure,
                "seconds": sum(result.seconds for result in trial.design.results),
                "inputs": problem.named(trial.design.x),
            }
            for trial in trials
        ],
    }


def _real(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _columns(variables: Sequence[Variable], table: NDArray) -> dict[str, list[float | None]]:
    return {v.name: list(map(_real, column)) for v, column in zip(variables, np.transpose(table), strict=True)}
