"""The error of the mesh itself, estimated by solving a few runs again on a finer one."""

import warnings
from collections.abc import Mapping
from typing import TypedDict

import numpy as np

from surrogate.campaign.campaign import Campaign
from surrogate.errors import InputError
from surrogate.jobs.common.runs import Runs
from surrogate.solvers.interface import Solver
from surrogate.study.definition import Study

STAGE = "refine"


class MeshError(TypedDict):
    """An output's discretisation error: `max_abs` in its unit, and `max_percent` of its range."""

    max_abs: float
    max_percent: float


def mesh_errors(
    study: Study, solver: Solver, campaign: Campaign, runs: Runs, floors: Mapping[str, float]
) -> dict[str, MeshError] | None:
    """For each output `max_abs` and `max_percent` (of its range), or None if the solver has no mesh to refine.

    The runs chosen are those in which the outputs are largest, since the error grows with them.
    """
    refined = solver.refined()
    if refined is None or not study.plan.mesh_checks:
        return None
    finer, factor = refined
    x, y = runs.x[runs.solved], runs.y[runs.solved]
    floor = np.array([floors.get(output.name, 0.0) for output in study.outputs])
    shares = np.where(np.abs(y) > floor, np.abs(y), 0) / np.maximum(np.abs(y).max(axis=0), 1e-300)
    chosen: list[int] = []
    covered = np.zeros(y.shape[1])
    while len(chosen) < study.plan.mesh_checks:
        gains = np.maximum(shares - covered, 0).sum(axis=1)
        if chosen and gains.max() < 0.05:
            break
        chosen.append(int(gains.argmax()))
        covered = np.maximum(covered, shares[chosen[-1]])
    points = study.points(x[chosen])
    try:
        finer.check(points[0])
        results = campaign.results(finer, points, STAGE)
        reason = next((result.failure for result in results if result.failure), None)
    except InputError as error:
        reason = str(error)
    if reason:
        warnings.warn(f"the mesh error is unknown, because on the finer mesh {reason}", stacklevel=2)
        return None
    errors = factor * np.abs(study.responses(results) - y[chosen]).max(axis=0)
    spans = np.where(np.ptp(y, axis=0) > 1e-9 * np.abs(y).max(axis=0), np.ptp(y, axis=0), np.abs(y).max(axis=0))
    percents = np.where((errors > floor) & (spans > floor), 100 * errors / np.maximum(spans, 1e-300), 0.0)
    return {
        output.name: {"max_abs": error, "max_percent": percent}
        for output, error, percent in zip(study.outputs, errors.tolist(), percents.tolist(), strict=True)
    }
