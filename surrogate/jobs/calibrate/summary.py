"""An estimate as one JSON object, and in words wherever it cannot be taken at face value."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, ndtri, stdtrit

from surrogate.jobs.calibrate.estimation import Estimate, Readings
from surrogate.jobs.calibrate.response import Unknowns
from surrogate.jobs.common.mesh_control import MeshReport
from surrogate.units import si_unit

FORMAT = 1
_FALSE_ALARM = 1e-3
# Residuals this far below the readings are the solver's own round-off, whose pattern means nothing.
_EXACT = 1e-6


class ParameterEstimate(TypedDict):
    """One parameter, in its unit.

    Attributes:
        start: Where the search began.
        value: The estimate, or the start if it is held.
        status: "conditional" if the estimate is right only where the held parameters are.
        standard_error: None if it is held.
        interval: The ends of the confidence interval; None if it is held.
        combination: For a conditional estimate, the formula that the readings do determine.
    """

    start: float
    value: float
    status: Literal["estimated", "conditional", "at bound", "held"]
    standard_error: float | None
    interval: list[float] | None
    combination: str | None


class Unidentifiable(TypedDict):
    """A parameter that is `held`, whether it `has_effect` on any reading, and those that it is `confounded_with`."""

    held: str
    has_effect: bool
    confounded_with: list[str]


class Residuals(TypedDict):
    """The measured less the modelled value of each row, as `residuals`, with their `rms` and `max_abs`."""

    rms: float
    max_abs: float
    residuals: list[float | None]


class Noise(TypedDict):
    """The standard deviation `noise` of a reading, in the output's unit. `noise_stated` is whether the user gave it."""

    noise: float
    noise_stated: bool


class OutputFit(Noise):
    """How well one output is fitted.

    Attributes:
        readings: How many were taken.
        freedom: The residual degrees of freedom.
        chance: The p-value of the chi-squared test of the residuals against the stated noise; None if none is stated.
        serial_correlation: Of the residuals from row to row; None if they are only round-off.
        measured: By row; None where there is no reading.
        before: At the starting values.
        after: At the estimates.
    """

    readings: int
    freedom: float
    chance: float | None
    serial_correlation: float | None
    measured: list[float | None]
    before: Residuals
    after: Residuals


class CalibrationSummary(TypedDict):
    """The JSON object of `calibration.json`. That of a leg, from `identify_legs`, lacks the last five keys.

    Attributes:
        format: The version of this layout.
        met: Whether the search converged, clear of the bounds, with something to estimate.
        converged: Whether the search converged.
        confidence: The level of the intervals.
        units: Of each parameter, output and condition.
        parameters: By name.
        unidentifiable: The parameters that are held.
        correlations: Between the estimates of those that are not.
        outputs: By name.
        cautions: All that limits the estimates, in words.
        conditions: Each one's value, by row.
        solver: The kind of solver, or the model file.
        solved: The runs that were not found in the store.
        seconds: The wall-clock time of the calibration.
        mesh: The discretisation and its error, where the solver has one and it was estimated.
    """

    format: int
    met: bool
    converged: bool
    confidence: float
    units: dict[str, str]
    parameters: dict[str, ParameterEstimate]
    unidentifiable: list[Unidentifiable]
    correlations: dict[str, dict[str, float]]
    outputs: dict[str, OutputFit]
    cautions: list[str]
    conditions: NotRequired[dict[str, list[float]]]
    solver: NotRequired[str]
    solved: NotRequired[int]
    seconds: NotRequired[float]
    mesh: NotRequired[MeshReport | None]


@dataclass(frozen=True, eq=False)
class Calibration:
    """The parameters that best fit some measurements.

    Attributes:
        values: Every chosen parameter, in the unit of `summary["units"]`.
        errors: The standard error of those that are not held.
        met: Whether the search converged, clear of the bounds, with something to estimate.
        summary: The JSON object of `calibration.json`.
        study: The updated study's tables, if there was a study.
    """

    values: dict[str, float]
    errors: dict[str, float]
    met: bool
    summary: CalibrationSummary
    study: dict[str, Any] | None = None


def calibration(summary: CalibrationSummary, study: dict[str, Any] | None = None) -> Calibration:
    """The result that a summary describes."""
    found = summary["parameters"]
    errors = {name: error for name, each in found.items() if (error := each["standard_error"]) is not None}
    return Calibration({name: each["value"] for name, each in found.items()}, errors, summary["met"], summary, study)


def summarise(unknowns: Unknowns, readings: Readings, found: Estimate, confidence: float) -> CalibrationSummary:
    """The summary of a fit, with intervals at the level `confidence`."""
    names = unknowns.names
    errors = np.sqrt(found.covariance.diagonal())
    correlations = np.clip(found.covariance / np.outer(errors, errors), -1, 1)
    free = np.flatnonzero(found.free)
    summary: CalibrationSummary = {
        "format": FORMAT,
        "met": bool(found.converged and found.free.any() and not found.at_bound.any()),
        "converged": found.converged,
        "confidence": confidence,
        "units": dict(zip(names, unknowns.units, strict=True)) | {v.name: v.unit for v in readings.outputs},
        "parameters": {name: _parameter(unknowns, found, i, confidence) for i, name in enumerate(names)},
        "unidentifiable": [_unidentifiable(names, found, index) for index in np.flatnonzero(~found.free).tolist()],
        "correlations": {names[i]: {names[j]: float(correlations[i, j]) for j in free} for i in free},
        "outputs": {output.name: _output(readings, found, k) for k, output in enumerate(readings.outputs)},
        "cautions": [],
    }
    return summary | {"cautions": _parameter_cautions(summary) + _residual_cautions(summary)}


def _unidentifiable(names: tuple[str, ...], found: Estimate, index: int) -> Unidentifiable:
    others = [names[i] for i in np.flatnonzero(found.trade_offs[:, index])]
    return {"held": names[index], "has_effect": bool(found.effective[index]), "confounded_with": others}


def _parameter(unknowns: Unknowns, found: Estimate, index: int, confidence: float) -> ParameterEstimate:
    start, value = float(unknowns.start[index]), float(found.values[index])
    if not found.free[index]:
        return ParameterEstimate(
            start=start, value=value, status="held", standard_error=None, interval=None, combination=None
        )
    error = math.sqrt(found.covariance[index, index])
    quantile = (1 + confidence) / 2
    freedom = found.freedom[index]
    reach = error * (stdtrit(freedom, quantile) if math.isfinite(freedom) else ndtri(quantile))
    conditional = found.trade_offs[index].any()
    return {
        "start": start,
        "value": value,
        "status": "at bound" if found.at_bound[index] else "conditional" if conditional else "estimated",
        "standard_error": error,
        "interval": np.clip([value - reach, value + reach], unknowns.low[index], unknowns.high[index]).tolist(),
        "combination": _combination(unknowns, found, index) if conditional else None,
    }


def _combination(unknowns: Unknowns, found: Estimate, index: int) -> str:
    """What the readings do fix near the estimate: a product of powers, or a sum of offsets or angles."""
    names, values = unknowns.names, found.values
    ratios = found.trade_offs[index]
    others = np.flatnonzero(ratios)
    positive = (min(values[i], unknowns.start[i]) > 0 and si_unit(unknowns.units[i]) != "rad" for i in (index, *others))
    if all(positive) and not np.allclose(np.abs(ratios[others]), 1, rtol=1e-3):
        terms = [f"* {names[j]}^{ratios[j] * values[j] / values[index]:.3g}".removesuffix("^1") for j in others]
    else:
        terms = [f"{'+' if ratios[j] > 0 else '-'} {abs(ratios[j]):.3g} {names[j]}" for j in others]
        terms = [term.replace(" 1 ", " ", 1) for term in terms]
    return " ".join([names[index], *terms])


def _output(readings: Readings, found: Estimate, index: int) -> OutputFit:
    measured = readings.measured[:, index]
    taken = readings.taken[:, index]
    noise = float(found.noise[index])
    stated = not np.isnan(readings.noise[index])
    spare = float(found.spare[index])
    before, after = measured - found.before[:, index], measured - found.after[:, index]
    left = after[taken]
    squares = float(left @ left)
    exact = np.abs(left).max() <= max(_EXACT * np.abs(measured[taken]).max(), 1e-3 * noise)
    return {
        "readings": len(left),
        "noise": noise,
        "noise_stated": stated,
        "freedom": spare,
        "chance": float(chdtrc(spare, squares / noise**2)) if stated and spare > 0.5 else None,
        "serial_correlation": None if exact else float(left[1:] @ left[:-1] / squares),
        "measured": _listed(measured),
        "before": _residuals(before, taken),
        "after": _residuals(after, taken),
    }


def _residuals(residuals: NDArray, taken: NDArray) -> Residuals:
    rms = math.sqrt(np.mean(residuals[taken] ** 2))
    return {"rms": rms, "max_abs": float(np.abs(residuals[taken]).max()), "residuals": _listed(residuals)}


def _listed(values: NDArray) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def _parameter_cautions(summary: CalibrationSummary) -> list[str]:
    found = []
    if not summary["converged"]:
        found.append("the search did not converge; start nearer, or raise the step if the solver is noisy")
    for entry in summary["unidentifiable"]:
        if entry["confounded_with"]:
            reason = f"the measurements cannot tell {entry['held']} from {', '.join(entry['confounded_with'])}"
        else:
            reason = f"{entry['held']} has {'too little' if entry['has_effect'] else 'no'} effect on the measurements"
        found.append(f"{reason}, so {entry['held']} is held at its start")
    for name, each in summary["parameters"].items():
        if each["combination"]:
            found.append(f"only {each['combination']} is determined: {name} is right only if what is held is right")
        if each["status"] == "at bound":
            found.append(f"{name} ended on a bound, so the best fit lies beyond it; widen its bounds or fitted range")
    return found


def _residual_cautions(summary: CalibrationSummary) -> list[str]:
    outputs = summary["outputs"].items()
    found = []
    if noisy := [name for name, each in outputs if each["chance"] is not None and each["chance"] < _FALSE_ALARM]:
        found.append(
            f"the residuals of {', '.join(noisy)} exceed the stated noise, so the standard errors are too small; "
            "leave the noise to be estimated, or fit more parameters"
        )
    serial = {name: (each["serial_correlation"] or 0) * math.sqrt(each["readings"]) for name, each in outputs}
    if patterned := [name for name, score in serial.items() if score > ndtri(1 - _FALSE_ALARM)]:
        found.append(
            f"the residuals of {', '.join(patterned)} follow a pattern from row to row, so the model misses something "
            "and the standard errors are too small"
        )
    return found
