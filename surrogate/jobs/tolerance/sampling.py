"""Running a trial's samples, on a solver or on a fitted model."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from surrogate.campaign.campaign import Campaign
from surrogate.errors import InputError
from surrogate.jobs.common.runs import round_off_floors
from surrogate.jobs.tolerance.settings import Trial
from surrogate.models import Variable
from surrogate.solvers.adapters.model_solver import OUTSIDE, ModelSolver
from surrogate.solvers.interface import Solver
from surrogate.study.definition import Study
from surrogate.units import conversion

_MOST_RUNS = 200_000
_MOST_LOOK_UPS = 2_000_000
# Of an output's range. A fitted polynomial's terms cancel, so it has fewer digits than a double.
_MODEL_ROUND_OFF = 1e-12


@dataclass(frozen=True, eq=False)
class Samples:
    """draws: (samples, scattered). y: (samples, points, outputs), in the declared units, and NaN where a run failed.

    failures: for each sample, the reason of its first failed run, or None. cautions: how many samples had each.
    floors: the size below which an output is only round-off, where that is known.
    """

    draws: NDArray
    y: NDArray
    failures: tuple[str | None, ...]
    cautions: Counter[str]
    floors: dict[str, float]

    @property
    def solved(self) -> NDArray[np.bool_]:
        """(samples,): whether every point of the sweep was solved."""
        return np.array([failure is None for failure in self.failures])


def require_sound(study: Study, kind: str, solver: Solver, trial: Trial, samples: int) -> None:
    """Refuse too many runs, an impossible nominal design, and scatter that this solver would not see."""
    fitted = isinstance(solver, ModelSolver)
    most = _MOST_LOOK_UPS if fitted else _MOST_RUNS
    if (runs := samples * len(trial.sweep.x)) > most:
        cure = "take fewer samples or points" + ("" if fitted else ", or build a model and run on that")
        raise InputError(f"tolerance.samples: they make {runs} runs, over the limit of {most}; {cure}")
    for point in trial.points(np.zeros((1, len(trial.scatter)))):
        solver.check(point)
    takes = solver.inputs if isinstance(solver, ModelSolver) else study.declared
    for name in (each.name for each in trial.scatter if each.name not in takes):
        if fitted:
            raise InputError(f"tolerance.scatter.{name}: the model was not fitted over it; use a solver, or build anew")
        if kind in study.codes:
            raise InputError(f"tolerance.scatter.{name}: the {kind} solver is not given it; add it under [inputs]")


def run_samples(study: Study, solver: Solver, campaign: Campaign, trial: Trial, draws: NDArray, stage: str) -> Samples:
    """Every sample at every point of the sweep."""
    points = len(trial.sweep.x)
    if isinstance(solver, ModelSolver):
        values, inside = solver.respond_columns(trial.columns(draws))
        y = study.stacked(values)
        fitted = {v.name: v for v in solver.model.outputs}
        floors = {v.name: _model_round_off(fitted[v.name], v.unit) for v in study.outputs}
        return Samples(draws, y, tuple(None if each else OUTSIDE for each in inside.all(axis=1)), Counter(), floors)
    results = campaign.results(solver, trial.points(draws), stage)
    curves = [results[first : first + points] for first in range(0, len(results), points)]
    failures = tuple(next((result.failure for result in curve if result.failure), None) for curve in curves)
    cautions = Counter(text for curve in curves for text in dict.fromkeys(t for run in curve for t in run.cautions))
    y = study.responses(results).reshape(len(draws), points, -1)
    return Samples(draws, y, failures, cautions, round_off_floors(study, solver, results))


def _model_round_off(output: Variable, unit: str) -> float:
    return _MODEL_ROUND_OFF * ((output.high or 0.0) - (output.low or 0.0)) * conversion(output.unit, unit)[0]
