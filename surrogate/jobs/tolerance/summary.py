"""The statistics of a trial's samples, as one JSON object and as tables."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from surrogate.jobs.tolerance.sampling import Samples
from surrogate.jobs.tolerance.settings import Settings, Trial
from surrogate.jobs.tolerance.sobol import variances
from surrogate.models.accuracy import CONFIDENCE, round_off
from surrogate.solvers.adapters.model_solver import OUTSIDE
from surrogate.study.definition import Study
from surrogate.tables import format_table
from surrogate.units import conversion

FORMAT = 1
_MOST_BINS = 40
_MOST_REASONS = 20
_STATISTICS = ("nominal", "mean", "std", "min", "max")


def summarise(study: Study, settings: Settings, trial: Trial, nominal: Samples, samples: Samples) -> dict[str, Any]:
    """docs/tolerance.md lists the keys."""
    solved, reasons = samples.solved, Counter(filter(None, samples.failures))
    outside, swept = reasons.pop(OUTSIDE, 0), trial.sweep.inputs
    y = samples.y[solved]
    parts = variances(trial.scatter, samples.draws[solved], y.reshape(len(y), -1))
    outputs = {}
    for k, output in enumerate(study.outputs):
        own = y[:, :, k]
        varies = np.ptp(own, axis=0) > max(samples.floors.get(output.name, 0.0), round_off(own.min(), own.max()))
        outputs[output.name] = _statistics(own, nominal.y[0, :, k], settings, curve=bool(swept))
        outputs[output.name] |= _shares(trial, None if parts is None else parts[:, k :: y.shape[2]] * varies)
    names = [output.name for output in study.outputs]
    within = [(rule.margin(y[:, :, names.index(rule.output)]) >= 0).all(axis=1) for rule in trial.limits]
    given = [name for name in trial.nominal if name in study.settable]
    return {
        "format": FORMAT,
        "seed": settings.seed,
        "samples": len(solved),
        "solved": len(y),
        "failed": reasons.total(),
        "outside_range": outside,
        "failures": dict(reasons.most_common(_MOST_REASONS)),
        "cautions": dict(samples.cautions.most_common(_MOST_REASONS)),
        "units": {name: unit_for(study, trial, name) for name in given} | {v.name: v.unit for v in study.outputs},
        "nominal": {
            name: float(declared(study, trial, name, trial.nominal[name])[0])
            for name in given
            if name not in trial.sweep.settings[0]
        },
        "scatter": {
            each.name: {
                "distribution": "normal" if each.normal else "uniform",
                "size": each.size * (100 if each.relative else _factors(study, trial, each.name)[0]),
                "unit": "%" if each.relative else unit_for(study, trial, each.name),
            }
            for each in trial.scatter
        },
        "sweep": {"input": swept[0].name, "values": trial.sweep.x[:, 0].tolist()} if swept else None,
        "outputs": outputs,
        "limits": [
            {"output": rule.output, "relation": rule.relation, "limit": rule.limit, **_yield(passed, len(solved))}
            for rule, passed in zip(trial.limits, within, strict=True)
        ],
        "yield": _yield(np.all(within, axis=0), len(solved)) if within else None,
    }


def unit_for(study: Study, trial: Trial, name: str) -> str:
    """The unit in which a parameter or load is reported."""
    return {**study.declared, **{v.name: v.unit for v in trial.sweep.inputs}}.get(name, study.settable[name])


def _factors(study: Study, trial: Trial, name: str) -> tuple[float, float]:
    return conversion(study.settable[name], unit_for(study, trial, name))


def declared(study: Study, trial: Trial, name: str, values: NDArray) -> NDArray:
    """From SI to the unit in which a parameter or load is reported."""
    scale, offset = _factors(study, trial, name)
    return values * scale + offset


def _statistics(y: NDArray, nominal: NDArray, settings: Settings, *, curve: bool) -> dict[str, Any]:
    """Of one output, (samples, points). A curve's histogram is taken where it scatters most."""

    def listed(values: NDArray) -> Any:
        return (values if curve else values[0]).tolist()

    deviation = y.std(axis=0, ddof=1)
    figures = nominal, y.mean(axis=0), deviation, y.min(axis=0), y.max(axis=0)
    percentiles = np.percentile(y, settings.percentiles, axis=0)
    widest = y[:, deviation.argmax()]
    counts, edges = np.histogram(widest - widest.min(), min(_MOST_BINS, round(len(y) ** 0.5)) if deviation.any() else 1)
    return {
        **{key: listed(values) for key, values in zip(_STATISTICS, figures, strict=True)},
        "percentiles": {f"{p:g}": listed(row) for p, row in zip(settings.percentiles, percentiles, strict=True)},
        "histogram": {
            "point": int(deviation.argmax()) if curve else None,
            "edges": (widest.min() + edges * bool(np.ptp(widest))).tolist(),
            "counts": counts.tolist(),
        },
    }


def _shares(trial: Trial, parts: NDArray | None) -> dict[str, Any]:
    """From variances (parameters + 2, points). A curve's shares are those of its variance summed over the points."""

    def named(variance: NDArray) -> dict[str, Any] | None:
        if not (total := np.nansum(variance)):
            return None
        *own, interactions, unexplained = (None if np.isnan(part) else float(part / total) for part in variance)
        parameters = dict(zip((each.name for each in trial.scatter), own, strict=True))
        return {"parameters": parameters, "interactions": interactions, "unexplained": unexplained}

    if parts is None:
        return {"shares": None, "shares_by_point": None}
    by_point = [named(column) for column in parts.T] if trial.sweep.inputs else None
    return {"shares": named(parts.sum(axis=1)), "shares_by_point": by_point}


def _yield(passed: NDArray, samples: int) -> dict[str, Any]:
    """The Clopper-Pearson interval. A sample with no result is bad for its low end, and good for its high end."""
    good, bad, tail = int(passed.sum()), int((~passed).sum()), (1 - CONFIDENCE) / 2
    low = float(betaincinv(good, samples - good + 1, tail)) if good else 0.0
    high = float(betaincinv(samples - bad + 1, bad, 1 - tail)) if bad else 1.0
    counts = {"passed": good, "rejected": bad, "unknown": samples - good - bad}
    return {"share": good / samples, "interval": [low, high], "confidence": CONFIDENCE, **counts}


def band_table(summary: Mapping[str, Any]) -> str:
    """The statistics as CSV: a column for each of every output's, and a row for each point of the sweep."""
    sweep, units = summary["sweep"], summary["units"]
    columns = [(sweep["input"], units[sweep["input"]], sweep["values"])] if sweep else []
    for name, found in summary["outputs"].items():
        figures = {key: found[key] for key in _STATISTICS} | {f"p{p}": at for p, at in found["percentiles"].items()}
        columns += [(f"{name} {key}", units[name], values if sweep else [values]) for key, values in figures.items()]
    names, column_units, values = zip(*columns, strict=True)
    return format_table(names, column_units, zip(*values, strict=True))


def samples_table(summary: Mapping[str, Any], values: Mapping[str, NDArray], failures: tuple[str | None, ...]) -> str:
    """Every run as CSV. `values` has the inputs and outputs, each (samples,) or (samples, points)."""
    table = np.stack([column.reshape(len(failures), -1) for column in values.values()], axis=-1)
    rows = (
        [str(number), *row, failure or ""]
        for number, (curve, failure) in enumerate(zip(table, failures, strict=True), 1)
        for row in curve.tolist()
    )
    return format_table(["sample", *values, "reason"], ["", *(summary["units"][name] for name in values), ""], rows)
