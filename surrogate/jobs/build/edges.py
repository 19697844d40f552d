"""Runs that find out where an edge lies: that of a jump, of a regime with few runs, or of a region where runs fail."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from surrogate.jobs.build.sampling import Acquisition, Sampler
from surrogate.jobs.build.validity import WIDEST_BAND, jumps
from surrogate.jobs.common.runs import Runs, encoded
from surrogate.models.evaluation import Evaluator
from surrogate.models.fitting.outputs import FitResult
from surrogate.models.fitting.piecewise.boundary import Side, crossings, within
from surrogate.models.fitting.regions import near_failures
from surrogate.models.formula import Draft
from surrogate.study.definition import Study

type Run = Callable[[NDArray], Runs]
"""From coded points to their runs."""

_FAILURE_BATCHES = 8
_RESOLVED = 0.04  # the distance from an edge to a run, where each input goes from -1 to 1


def along_jumps(study: Study, fitted: FitResult, run: Run, runs: Runs, room: int) -> Runs:
    """With at most `room` more, each where a jump's place is least known. It is bisection in many dimensions."""
    most = len(runs) + room
    found = jumps(fitted)
    for boundary, (output, switch) in found.items():
        batch = len(study.inputs) + 1
        while boundary.band > WIDEST_BAND / 2 / len(found) and len(runs) < most:
            x = boundary.most_uncertain(min(batch, most - len(runs)))
            new = run(encoded(study, x.T))
            runs += new
            new = new[new.solved]
            above, clear = switch.side_of(fitted.entries(new.x, output), new.y[:, output])
            if 2 * clear.sum() <= x.shape[1]:  # the pieces are too poor to tell the sides
                break
            boundary = boundary.extended(new.x[clear].T, above[clear])
    return runs


def in_sparse_regimes(study: Study, sampler: Sampler, sparse: Mapping[Side, int], runs: Runs, room: int) -> NDArray:
    """At most `room` coded points, spread over the regimes that lack so many runs."""
    points = runs.coded
    if not sparse:
        return points[:0]
    candidates = study.decode(sampler.candidates(runs.coded)).T
    for (boundary, above), count in sparse.items():
        x = np.hstack([candidates, boundary.points])
        x = x[:, within(boundary.region, x)]
        x = x[:, (boundary.value(x) > 0) == above]
        added = (boundary.value(study.decode(points[len(runs) :]).T) > 0) == above
        count = min(count - int(added.sum()), room - (len(points) - len(runs)))
        acquisition = Acquisition(encoded(study, x.T), np.ones(x.shape[1]))
        points = np.vstack([points, sampler.adaptive(count, points, acquisition)])
    return points[len(runs) :]


def around_failures(study: Study, sampler: Sampler, run: Run, runs: Runs, room: int) -> Runs:
    """At most `room` new runs, in batches, each where the failed region's edge is then furthest from any run."""
    count = len(runs)
    for _ in range(0 if runs.solved.all() else _FAILURE_BATCHES):
        edge = encoded(study, _edge(study, runs, study.decode(sampler.candidates(runs.coded))))
        edge = edge[KDTree(runs.coded).query(edge)[0] > _RESOLVED]
        batch = min(len(study.inputs) + 2, count + room - len(runs))
        runs += run(sampler.adaptive(batch, runs.coded, Acquisition(edge, np.ones(len(edge)))))
    return runs[count:]


def _edge(study: Study, runs: Runs, starts: NDArray) -> NDArray:
    """Points midway between failed and solved runs."""
    draft = Draft(len(study.inputs))
    nearness = Evaluator(draft.finish([near_failures(draft, study.inputs, runs.x[~runs.solved], runs.x[runs.solved])]))
    return crossings(lambda x: nearness.points(x.T)[:, 0] > 0, starts.T)[0].T
