"""The divide-and-conquer identification of a symmetric parallel mechanism, after Durango (2010), section 3.1.

Each leg's inverse kinematics hold only that leg's parameters, so the legs are identified one by one. Poses are chosen
for the first leg, and carried to the others by the symmetries that take it onto them.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surrogate.errors import InputError, located
from surrogate.jobs.calibrate.estimation import Readings, estimate
from surrogate.jobs.calibrate.identifiability import distinct
from surrogate.jobs.calibrate.planning import informative
from surrogate.jobs.calibrate.response import Response, Unknowns
from surrogate.jobs.calibrate.settings import MOST_PARAMETERS
from surrogate.jobs.calibrate.summary import Calibration, calibration, summarise
from surrogate.models import FitWarning, Variable
from surrogate.models.variables import as_columns, as_numbers

type Leg = Mapping[str, float]
type Inverse = Callable[[Leg, NDArray], ArrayLike]
"""From a leg's parameters and poses (n, coordinates) to its sensor's readings (n,); NaN where it cannot reach."""

_STEP = 1e-6
_SAME_OBSERVABILITY = 1e-3
_CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class LegPlan:
    """Where to measure each leg.

    Attributes:
        poses: (legs, count, coordinates).
        observability: (legs, parameters), the size of the diagonal of R in the QR factors of each leg's sensitivities
            (eq. 3.14). It is zero for a parameter that cannot be told from the others.
    """

    poses: NDArray
    observability: NDArray


def plan_legs(
    inverse: Inverse,
    legs: Sequence[Leg],
    symmetries: Sequence[Callable[[NDArray], ArrayLike]],
    candidates: ArrayLike,
    count: int,
    *,
    noise: float | None = None,
    pose_noise: ArrayLike | None = None,
    seed: int = 0,
) -> LegPlan:
    """Poses at which to measure each leg of a symmetric parallel mechanism, after Durango (2010), section 3.1.

    They are D-optimal for the first leg, and are carried to the others by the mechanism's symmetries.

    Args:
        inverse: A leg's inverse kinematics: from its parameters by name, and poses (n, coordinates), to its sensor's
            readings (n,). It gives NaN where the leg cannot reach.
        legs: Each leg's nominal parameters, by name, in the units that `inverse` takes.
        symmetries: For each leg after the first, a function from poses of the first to the matching poses of that leg.
        candidates: (n, coordinates), the poses to choose from, for the first leg.
        count: The number of poses for each leg.
        noise: The standard deviation of a reading.
        pose_noise: That of each coordinate of a pose, or of all.
        seed: Of the search for the design.
    """
    if not legs or len(symmetries) != len(legs) - 1:
        raise InputError(f"there are {len(legs)} legs and {len(symmetries)} symmetries; give one for each later leg")
    if any(leg.keys() != legs[0].keys() for leg in legs):
        raise InputError("the legs have different parameters; give each the same names")
    legs = [{name: leg[name] for name in legs[0]} for leg in legs]

    def slopes(leg: Leg, poses: NDArray) -> NDArray:
        response = _response(inverse, leg, poses, _deviations(inverse, leg, poses, noise, pose_noise))
        return response.slopes(response.unknowns.start)

    poses = as_columns(candidates, "candidates")
    unknowns = _unknowns(legs[0])
    offered = slopes(legs[0], poses)
    usable = np.isfinite(offered).all(axis=(1, 2))
    if not usable.any():
        raise InputError("the first leg reaches none of the candidates; give poses in the workspace")
    rows = np.flatnonzero(usable)[informative(offered[usable], unknowns, count, seed)]
    free = distinct(offered[rows, 0], unknowns)
    planned = np.array([poses[rows], *(carry(poses[rows]) for carry in symmetries)], dtype=float)
    observability = np.zeros((len(legs), len(free)))
    for index, leg in enumerate(legs):
        observability[index, free] = np.abs(np.linalg.qr(slopes(leg, planned[index])[:, 0, free], "r").diagonal())
        if not np.allclose(observability[index], observability[0], rtol=_SAME_OBSERVABILITY, atol=0):
            raise InputError(
                f"leg {index + 1} is not observed as leg 1 is; check its symmetry, and give pivots by radius and angle"
            )
    if lost := [name for name, known in zip(unknowns.names, free, strict=True) if not known]:
        warnings.warn(f"no poses can tell {', '.join(lost)} from the other parameters", FitWarning, stacklevel=2)
    return LegPlan(planned, observability)


def identify_legs(
    inverse: Inverse,
    legs: Sequence[Leg],
    poses: Sequence[ArrayLike],
    readings: Sequence[ArrayLike],
    *,
    noise: float | None = None,
    pose_noise: ArrayLike | None = None,
) -> tuple[Calibration, ...]:
    """Each leg's parameters, by weighted least squares on its inverse kinematics, after Durango (2010), section 3.1.

    Args:
        inverse: A leg's inverse kinematics, as in `plan_legs`.
        legs: Each leg's nominal parameters, by name, at which its search starts.
        poses: For each leg, its measured poses, (n, coordinates).
        readings: For each leg, its sensor's readings at those poses, (n,).
        noise: The standard deviation of a reading.
        pose_noise: That of each coordinate of a pose, or of all. With neither, the noise is estimated, which takes more
            poses than parameters.
    """
    if not len(legs) == len(poses) == len(readings):
        raise InputError(f"there are {len(legs)} legs; give as many sets of poses, and of readings")
    results = []
    for number, (leg, places, sensed) in enumerate(zip(legs, poses, readings, strict=True), 1):
        with located(f"leg {number}"):
            columns = as_columns(places, "poses"), as_columns(sensed, "readings")
            results.append(_identified(inverse, leg, *columns, noise, pose_noise))
        for caution in results[-1].summary["cautions"]:
            warnings.warn(f"leg {number}: {caution}", FitWarning, stacklevel=2)
    return tuple(results)


def _identified(
    inverse: Inverse, leg: Leg, poses: NDArray, measured: NDArray, noise: float | None, pose_noise: ArrayLike | None
) -> Calibration:
    if measured.shape != (len(poses), 1) or not np.isfinite(measured).all():
        raise InputError(f"there are {len(poses)} poses; give one finite reading for each")
    deviations = _deviations(inverse, leg, poses, noise, pose_noise)
    if (lost := np.isnan(_read(inverse, leg, poses) * deviations)).any():
        raise InputError(f"the nominal leg cannot reach pose {lost.argmax() + 1}; leave it out")
    # The fit sees every reading scaled to the typical noise, and the summary sees them as they were taken.
    typical = float(np.sqrt(np.mean(deviations**2)))
    scales = deviations / typical
    stated = np.array([np.nan if noise is None and pose_noise is None else typical])
    response = _response(inverse, leg, poses, scales)
    scaled = Readings((Variable("reading"),), measured / scales[:, None], stated)
    found = estimate(response, scaled)
    summary = summarise(response.unknowns, scaled, found, _CONFIDENCE)
    plain = replace(found, before=found.before * scales[:, None], after=found.after * scales[:, None])
    taken = summarise(response.unknowns, replace(scaled, measured=measured), plain, _CONFIDENCE)["outputs"]["reading"]
    summary["outputs"]["reading"] |= {"measured": taken["measured"], "before": taken["before"], "after": taken["after"]}
    return calibration(summary)


def _unknowns(leg: Leg) -> Unknowns:
    start = as_numbers(list(leg.values()), "a leg's parameters")
    if start.ndim != 1 or not 1 <= len(start) <= MOST_PARAMETERS or not np.isfinite(start).all():
        raise InputError(f"a leg has 1 to {MOST_PARAMETERS} parameters; give a finite number for each")
    size = _sizes(np.abs(start))
    far = np.full(len(start), np.inf)
    return Unknowns(tuple(leg), ("",) * len(leg), start, size, -far, far, _STEP)


def _sizes(magnitudes: NDArray) -> NDArray:
    """1 stands in for zero, and for the round-off that a symmetry leaves in place of zero."""
    return np.where(magnitudes > 1e-12 * magnitudes.max(), magnitudes, 1.0)


def _read(inverse: Inverse, leg: Leg, poses: NDArray) -> NDArray:
    with np.errstate(invalid="ignore"):
        found = as_numbers(inverse(leg, poses), "the result of the inverse kinematics")
    if found.shape != (len(poses),):
        raise InputError(f"the inverse kinematics gave the shape {found.shape}; give one reading for each pose")
    return np.where(np.isfinite(found), found, np.nan)


def _response(inverse: Inverse, leg: Leg, poses: NDArray, scales: NDArray) -> Response:
    def predict(trials: NDArray) -> NDArray:
        found = [_read(inverse, dict(zip(leg, trial, strict=True)), poses) for trial in trials.tolist()]
        return (np.array(found) / scales)[..., None]

    return Response(predict, _unknowns(leg))


def _deviations(
    inverse: Inverse, leg: Leg, poses: NDArray, noise: float | None, pose_noise: ArrayLike | None
) -> NDArray:
    """The noise of each reading's residual, to which a pose's noise adds through the inverse kinematics."""
    if noise is None and pose_noise is None:
        return np.ones(len(poses))
    pose_errors = as_numbers(0.0 if pose_noise is None else pose_noise, "pose_noise")
    stated = np.append(pose_errors, noise or 0.0)
    if pose_errors.shape not in ((), poses.shape[1:]) or not (stated.min() >= 0 and 0 < stated.max() < np.inf):
        raise InputError("give noise as a standard deviation above zero, and pose_noise as one for each coordinate")
    variance = np.full(len(poses), (noise or 0.0) ** 2)
    steps = _STEP * _sizes(np.abs(poses).max(axis=0))
    for step, offset, deviation in zip(steps, np.diag(steps), np.broadcast_to(pose_errors, steps.shape), strict=True):
        if deviation:
            change = _read(inverse, leg, poses + offset) - _read(inverse, leg, poses - offset)
            variance += (deviation * change / (2 * step)) ** 2
    return np.sqrt(np.where(variance > 0, variance, np.nan))
