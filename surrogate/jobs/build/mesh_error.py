"""The discretisation error of a build, at the runs where it is likely to be largest."""

from collections.abc import Mapping
from typing import TypedDict

import numpy as np

from surrogate.jobs.common.mesh_control import MeshReport
from surrogate.jobs.common.runs import Runs
from surrogate.solvers.interface import Point
from surrogate.study.definition import Study

_CLEAR = 4


class MeshError(TypedDict):
    """An output's discretisation error: `max_abs` in its unit, and `max_percent` of its range."""

    max_abs: float
    max_percent: float


def extreme_points(study: Study, runs: Runs, floors: Mapping[str, float]) -> list[Point]:
    """Up to `design.mesh_checks` runs in which the outputs are largest, since the error grows with them."""
    x, y = runs.x[runs.solved], runs.y[runs.solved]
    floor = np.array([floors.get(output.name, 0.0) for output in study.outputs])
    fractions = np.where(np.abs(y) > floor, np.abs(y), 0) / np.maximum(np.abs(y).max(axis=0), 1e-300)
    chosen: list[int] = []
    covered = np.zeros(y.shape[1])
    while len(chosen) < study.plan.mesh_checks:
        gains = np.maximum(fractions - covered, 0).sum(axis=1)
        if chosen and gains.max() < 0.05:
            break
        chosen.append(int(gains.argmax()))
        covered = np.maximum(covered, fractions[chosen[-1]])
    return study.points(x[chosen])


def beside_the_model(study: Study, report: MeshReport | None, runs: Runs) -> dict[str, MeshError] | None:
    """Each output's error on the scale of the model's own, or None if that is unknown."""
    if not report or not report["outputs"]:
        return None
    errors: dict[str, MeshError] = {}
    for output, values in zip(study.outputs, runs.y[runs.solved].T, strict=True):
        error = report["outputs"][output.name]
        span = float(np.ptp(values))
        # An output that hardly varies, or is only noise, has no range to speak of.
        percent = 100 * error["max_abs"] / span if span > _CLEAR * error["max_abs"] else error["percent"]
        errors[output.name] = {"max_abs": error["max_abs"], "max_percent": percent}
    return errors
