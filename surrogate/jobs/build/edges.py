"""Runs that find out where an edge lies: that of a jump, of a regime with few runs, or of a region where runs fail."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from surrogate.jobs.build.sampling import Acquisition, Sampler
from surrogate.jobs.build.validity import WIDEST_BAND, jumps, with_exclusions
from surrogate.jobs.common.runs import Runs, encoded
from surrogate.models import Model
from surrogate.models.fitting.outputs import FitResult
from surrogate.models.fitting.piecewise.boundary import Side, crossings, within
from surrogate.study.definition import Study

type Run = Callable[[NDArray], Runs]
"""From coded points to their runs."""

_FAILURE_BATCHES = 3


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
    for (boundary, above), count in sparse.items():
        x = np.hstack([study.decode(sampler.candidates(runs.coded)).T, boundary.points])
        x = x[:, within(boundary.region, x)]
        x = x[:, (boundary.value(x) > 0) == above]
        added = (boundary.value(study.decode(points[len(runs) :]).T) > 0) == above
        count = min(count - int(added.sum()), room - (len(points) - len(runs)))
        acquisition = Acquisition(encoded(study, x.T), np.ones(x.shape[1]))
        points = np.vstack([points, sampler.adaptive(count, points, acquisition)])
    return points[len(runs) :]


def around_failures(study: Study, sampler: Sampler, fitted: FitResult, run: Run, runs: Runs, room: int) -> Runs:
    """With at most `room` more, in a few batches, each on the edge of the failed region as it then stands."""
    for _ in range(_FAILURE_BATCHES):
        edge = encoded(study, _edge(with_exclusions(fitted, runs), study.decode(sampler.candidates(runs.coded))))
        count = min(len(study.inputs) + 1, room // _FAILURE_BATCHES)
        runs += run(sampler.adaptive(count, runs.coded, Acquisition(edge, np.ones(len(edge)))))
    return runs


def _edge(model: Model, starts: NDArray) -> NDArray:
    return crossings(lambda x: model.excludes(x.T), starts.T)[0].T
