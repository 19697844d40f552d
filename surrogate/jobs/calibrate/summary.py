"""An estimate as one JSON object, and in words wherever it cannot be taken at face value."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, ndtri, stdtrit

from surrogate.jobs.calibrate.estimation import Estimate, Readings
from surrogate.jobs.calibrate.response import Unknowns
from surrogate.units import si_unit

FORMAT = 1
_FALSE_ALARM = 1e-3
# Residuals this far below the readings are the solver's own round-off, whose pattern means nothing.
_EXACT = 1e-6


@dataclass(frozen=True, eq=False)
class Calibration:
    """
    values: every chosen parameter, in the unit of `summary["units"]`. errors: the standard error of those not held.
    met: whether the search converged, clear of the bounds, with something to estimate.
    summary: as in `calibration.json`. study: the updated study's tables, if there was a study.
    """

    values: dict[str, float]
    errors: dict[str, float]
    met: bool
    summary: dict[str, Any]
    study: dict[str, Any] | None = None


def calibration(summary: dict[str, Any], study: dict[str, Any] | None = None) -> Calibration:
    """The result that a summary describes."""
    found = summary["parameters"]
    errors = {name: each["standard_error"] for name, each in found.items() if each["status"] != "held"}
    return Calibration({name: each["value"] for name, each in found.items()}, errors, summary["met"], summary, study)


def summarise(unknowns: Unknowns, readings: Readings, found: Estimate, confidence: float) -> dict[str, Any]:
    """docs/calibrating.md lists the keys."""
    names, errors = unknowns.names, np.sqrt(found.covariance.diagonal())
    correlations = np.clip(found.covariance / np.outer(errors, errors), -1, 1)
    free = np.flatnonzero(found.free)
    summary = {
        "format": FORMAT,
        "met": bool(found.converged and found.free.any() and not found.at_bound.any()),
        "converged": found.converged,
        "confidence": confidence,
        "units": dict(zip(names, unknowns.units, strict=True)) | {v.name: v.unit for v in readings.outputs},
        "parameters": {name: _parameter(unknowns, found, i, confidence) for i, name in enumerate(names)},
        "unidentifiable": [
            {
                "held": names[j],
                "has_effect": bool(found.effective[j]),
                "confounded_with": [names[i] for i in np.flatnonzero(found.rates[:, j])],
            }
            for j in np.flatnonzero(~found.free)
        ],
        "correlations": {names[i]: {names[j]: float(correlations[i, j]) for j in free} for i in free},
        "outputs": {output.name: _output(readings, found, k) for k, output in enumerate(readings.outputs)},
    }
    return summary | {"cautions": _parameter_cautions(summary) + _residual_cautions(summary)}


def _parameter(unknowns: Unknowns, found: Estimate, index: int, confidence: float) -> dict[str, Any]:
    value, error, freedom = float(found.values[index]), math.sqrt(found.covariance[index, index]), found.freedom[index]
    entry = {"start": float(unknowns.start[index]), "value": value}
    if not found.free[index]:
        return entry | {"status": "held", "standard_error": None, "interval": None, "combination": None}
    share, conditional = (1 + confidence) / 2, found.rates[index].any()
    reach = error * (stdtrit(freedom, share) if math.isfinite(freedom) else ndtri(share))
    return entry | {
        "status": "at bound" if found.at_bound[index] else "conditional" if conditional else "estimated",
        "standard_error": error,
        "interval": np.clip([value - reach, value + reach], unknowns.low[index], unknowns.high[index]).tolist(),
        "combination": _combination(unknowns, found, index) if conditional else None,
    }


def _combination(unknowns: Unknowns, found: Estimate, index: int) -> str:
    """What the readings do fix near the estimate: a product of powers, or a sum of offsets or angles."""
    names, values, rates = unknowns.names, found.values, found.rates[index]
    others = np.flatnonzero(rates)
    scales = all(
        min(values[i], unknowns.start[i]) > 0 and si_unit(unknowns.units[i]) != "rad" for i in (index, *others)
    )
    if scales and not np.allclose(np.abs(rates[others]), 1, rtol=1e-3):
        terms = [f"* {names[j]}^{rates[j] * values[j] / values[index]:.3g}".removesuffix("^1") for j in others]
    else:
        terms = [
            f"{'+' if rates[j] > 0 else '-'} {abs(rates[j]):.3g} {names[j]}".replace(" 1 ", " ", 1) for j in others
        ]
    return " ".join([names[index], *terms])


def _output(readings: Readings, found: Estimate, index: int) -> dict[str, Any]:
    measured, taken, noise = readings.measured[:, index], readings.taken[:, index], float(found.noise[index])
    stated, spare = not np.isnan(readings.noise[index]), float(found.spare[index])
    fits = {"before": measured - found.before[:, index], "after": measured - found.after[:, index]}
    left = fits["after"][taken]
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
    } | {
        when: {
            "rms": math.sqrt(np.mean(residuals[taken] ** 2)),
            "max_abs": float(np.abs(residuals[taken]).max()),
            "residuals": _listed(residuals),
        }
        for when, residuals in fits.items()
    }


def _listed(values: NDArray) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def _parameter_cautions(summary: dict[str, Any]) -> list[str]:
    found = []
    if not summary["converged"]:
        found.append("the search did not converge; start nearer, or raise the step if the solver is noisy")
    for each in summary["unidentifiable"]:
        if each["confounded_with"]:
            reason = f"the measurements cannot tell {each['held']} from {', '.join(each['confounded_with'])}"
        else:
            reason = f"{each['held']} has {'too little' if each['has_effect'] else 'no'} effect on the measurements"
        found.append(f"{reason}, so {each['held']} is held at its start")
    for name, each in summary["parameters"].items():
        if each["combination"]:
            found.append(f"only {each['combination']} is determined: {name} is right only if what is held is right")
        if each["status"] == "at bound":
            found.append(f"{name} ended on a bound, so the best fit lies beyond it; widen its bounds or fitted range")
    return found


def _residual_cautions(summary: dict[str, Any]) -> list[str]:
    outputs, found = summary["outputs"].items(), []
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
