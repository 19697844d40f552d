"""Cheap solvers against a reference: how far off they are, and where they hold."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray

from surrogate.errors import InputError
from surrogate.jobs.compare.discrepancy import yardsticks
from surrogate.jobs.compare.job import Comparison
from surrogate.models import Variable
from surrogate.report.evidence import MOST_OUTPUTS
from surrogate.report.plots.panels import Panel, Trace, dots, grid, line, rule, thinned
from surrogate.report.theme import BLUE, GREY, INK, PALETTE, SYMBOLS, VERMILION

_BOX = {"mode": "lines", "fill": "toself", "fillcolor": "rgba(86,180,233,0.25)"}


@dataclass(frozen=True)
class _Gap:
    """One solver's signed errors, (runs,), in one output, and the inputs from the one that drives them most."""

    solver: str
    column: int
    percents: NDArray
    drivers: list[int]
    findings: dict[str, Any]


def validity_map(comparison: Comparison) -> go.Figure:
    """For each solver and output, the runs within and beyond the tolerance, and the box in which it holds.

    The axes are the two inputs that drive the error most; with a single input, that and the error.
    """
    inputs, panels = comparison.study.inputs, []
    if len(inputs) == 1:
        return solver_errors(comparison)
    x = comparison.runs[comparison.summary["reference"]["solver"]].x
    for gap in _gaps(comparison):
        i, k = sorted(gap.drivers[:2])
        traces = _judged(gap, x[:, i], x[:, k])
        if box := gap.findings["holds"]:
            traces.insert(0, _box(box[inputs[i].name], box[inputs[k].name]))
        panels.append(Panel(traces, inputs[i].label, inputs[k].label, _title(comparison, gap)))
    return grid(panels)


def solver_errors(comparison: Comparison) -> go.Figure:
    """Each solver's error in each output, against the input that drives it most."""
    x, panels = comparison.runs[comparison.summary["reference"]["solver"]].x, []
    for gap in _gaps(comparison):
        along, variable = x[:, gap.drivers[0]], comparison.study.inputs[gap.drivers[0]]
        band = [-gap.findings["tolerance_percent"], gap.findings["tolerance_percent"]]
        traces = [*_judged(gap, along, np.nan_to_num(gap.percents)), rule(along, band, "tolerance")]
        if gap.findings["holds"] and x.shape[1] == 1:
            traces.insert(0, _box(gap.findings["holds"][variable.name], band))
        label = f"error [% of {'value' if comparison.summary['relative'] else 'range'}]"
        panels.append(Panel(traces, variable.label, label, _title(comparison, gap)))
    return grid(panels)


def solver_parity(comparison: Comparison) -> go.Figure:
    """Each solver's values against the reference's, for each output."""
    reference, panels = comparison.summary["reference"]["solver"], []
    gaps, others = list(_gaps(comparison)), list(comparison.summary["solvers"])
    for j in sorted({gap.column for gap in gaps}):
        output, true = comparison.study.outputs[j], comparison.runs[reference].y[:, j]
        ends = [np.nanmin(true), np.nanmax(true)]
        traces = [line(ends, ends, "no error", GREY, width=1)]
        for gap in (gap for gap in gaps if gap.column == j):
            rows, k = thinned(np.isfinite(gap.percents), np.abs(gap.percents)), others.index(gap.solver) % len(PALETTE)
            values = comparison.runs[gap.solver].y[rows, j]
            traces.append(dots(true[rows], values, gap.solver, PALETTE[k], f"{SYMBOLS[k]}-open"))
        across, up = (Variable(name, output.unit).label for name in (reference, "compared solver"))
        panels.append(Panel(traces, across, up, output.name))
    return grid(panels)


def _gaps(comparison: Comparison) -> Iterator[_Gap]:
    study, summary = comparison.study, comparison.summary
    truth, names = comparison.runs[summary["reference"]["solver"]], [v.name for v in study.inputs]
    measures = yardsticks(study, truth, {}, relative=summary["relative"])
    able = {solver: verdict["outputs"] for solver, verdict in summary["solvers"].items() if "unable" not in verdict}
    if not able:
        raise InputError("no solver could be compared with the reference, so there is nothing to plot")
    for solver, outputs in able.items():
        worst = sorted(outputs, key=lambda name: -outputs[name]["max_percent"])[:MOST_OUTPUTS]
        for name in (name for name in outputs if name in worst):
            j = list(study.output_units).index(name)
            errors = comparison.runs[solver].y[:, j] - truth.y[:, j]
            # The summary counts round-off as no error.
            shares = measures[name].shares(errors, truth.y[:, j]) if outputs[name]["max_percent"] else 0 * errors
            yield _Gap(solver, j, 100 * shares, [names.index(each) for each in outputs[name]["drivers"]], outputs[name])


def _judged(gap: _Gap, x: NDArray, y: NDArray) -> list[Trace]:
    sizes, tolerance = np.abs(gap.percents), gap.findings["tolerance_percent"]
    groups = (
        (thinned(sizes <= tolerance, sizes, 500), "within the tolerance", BLUE, "circle"),
        (thinned(sizes > tolerance, sizes, 500), "beyond it", VERMILION, "triangle-up-open"),
        (thinned(np.isnan(sizes), most=500), "failed", INK, "x"),
    )
    return [
        dots(x[rows], y[rows], *style) | {"hovertext": [f"error {percent:.3g} %" for percent in gap.percents[rows]]}
        for rows, *style in groups
    ]


def _box(across: list[float], up: list[float]) -> Trace:
    x, y = np.take(across, [0, 1, 1, 0, 0]), np.take(up, [0, 0, 1, 1, 0])
    return line(x, y, "confirmed to hold", BLUE, width=1) | _BOX


def _title(comparison: Comparison, gap: _Gap) -> str:
    return f"{gap.solver}: {comparison.study.outputs[gap.column].name}"
