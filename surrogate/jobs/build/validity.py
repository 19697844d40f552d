"""Where a built model is not valid: around runs that failed, and so near a jump that the side is uncertain."""

from dataclasses import replace

import numpy as np

from surrogate.jobs.common.runs import Runs
from surrogate.models import Model
from surrogate.models.exclusions import Exclusions
from surrogate.models.fitting.outputs import FitResult
from surrogate.models.fitting.piecewise.boundary import Boundary
from surrogate.models.fitting.piecewise.pieces import Switch, switches, uncertain_band
from surrogate.models.fitting.regions import near_failures
from surrogate.models.formula import Draft
from surrogate.models.variables import extremes

FAILED = "where runs failed"
JUMP = "close to a jump"
# The fraction of the range that may be left out along jumps, in a model that meets its goal.
WIDEST_BAND = 0.02
MOST_FAILED = 0.05  # and for failed runs
_MARGIN = 0.75  # it is worse to answer where there is no solution than to refuse where there is one
_SAMPLES = 20_000


def jumps(fitted: FitResult) -> dict[Boundary, tuple[int, Switch]]:
    """Those that matter, each with the number of an output that has it, and its switch there."""
    found = ((k, switch) for k, function in enumerate(fitted.functions) for switch in switches(function))
    return {switch.boundary: (k, switch) for k, switch in found if switch.matters}


def with_exclusions(fitted: FitResult, runs: Runs) -> Model:
    """The fitted model, knowing of its jumps and of these runs' failures."""
    model = fitted.model
    draft = Draft(len(model.inputs))
    solved = runs.solved
    failures = [] if solved.all() else [near_failures(draft, model.inputs, runs.x[~solved], runs.x[solved], _MARGIN)]
    bands = [uncertain_band(draft, boundary) for boundary in jumps(fitted)]
    outputs = zip(model.outputs, fitted.functions, strict=True)
    jumping = ", ".join(v.name for v, function in outputs if any(switch.matters for switch in switches(function)))
    return replace(model, exclusions=Exclusions.of(draft, {FAILED: failures, f"{JUMP} in {jumping}": bands}))


def excluded_fractions(model: Model) -> dict[str, float]:
    """By reason, the fraction of the range that is excluded, from random points."""
    if model.exclusions is None:
        return {}
    x = np.random.default_rng(0).uniform(*extremes(model.inputs), (_SAMPLES, len(model.inputs)))
    return dict(zip(model.exclusions.reasons, model.exclusions.holding(x).mean(axis=0).tolist(), strict=True))
