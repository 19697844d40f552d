"""Low-fidelity solvers against a reference: how far off they are, and where they hold."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray

from surrogate.errors import InputError
from surrogate.jobs.compare.discrepancy import OutputDiscrepancy, error_scales
from surrogate.jobs.compare.job import Comparison
from surrogate.report.evidence import MOST_OUTPUTS
from surrogate.report.plots.panels import Panel, Trace, diagonal, dots, grid, labelled, line, rule, thinned
from surrogate.report.theme import BLUE, INK, PALETTE, SYMBOLS, VERMILION

_BOX = {"mode": "lines", "fill": "toself", "fillcolor": "rgba(86,180,233,0.25)"}


@dataclass(frozen=True)
class _Discrepancy:
    """One solver's discrepancy from the reference in one output.

    Attributes:
        solver: The solver's name.
        column: The output's index.
        title: The heading of its panel.
        percents: The signed errors, (runs,), in percent of the error scale; NaN where a run failed.
        drivers: The inputs' indices, from the one that drives the error most.
        findings: The output's entry in `comparison.json`.
    """

    solver: str
    column: int
    title: str
    percents: NDArray
    drivers: list[int]
    findings: OutputDiscrepancy


def validity_map(comparison: Comparison) -> go.Figure:
    """For each solver and output, the runs within and beyond the tolerance, and the box in which it holds.

    The axes are the two inputs that drive the error most; with a single input, that and the error.

    Args:
        comparison: What `surrogate.compare` returned.

    Raises:
        InputError: If no solver could be compared with the reference.
    """
    inputs = comparison.study.inputs
    panels = []
    if len(inputs) == 1:
        return solver_errors(comparison)
    x = comparison.runs[comparison.summary["reference"]["solver"]].x
    for error in _discrepancies(comparison):
        i, k = sorted(error.drivers[:2])
        traces = _marked_runs(error, x[:, i], x[:, k])
        if box := error.findings["holds"]:
            traces.insert(0, _box(box[inputs[i].name], box[inputs[k].name]))
        panels.append(Panel(traces, inputs[i].label, inputs[k].label, error.title))
    return grid(panels)


def solver_errors(comparison: Comparison) -> go.Figure:
    """Each solver's error in each output, in percent, against the input that drives it most.

    Args:
        comparison: What `surrogate.compare` returned.

    Raises:
        InputError: If no solver could be compared with the reference.
    """
    x = comparison.runs[comparison.summary["reference"]["solver"]].x
    panels = []
    for error in _discrepancies(comparison):
        along = x[:, error.drivers[0]]
        variable = comparison.study.inputs[error.drivers[0]]
        band = [-error.findings["tolerance_percent"], error.findings["tolerance_percent"]]
        traces = [*_marked_runs(error, along, np.nan_to_num(error.percents)), rule(along, band, "tolerance")]
        if error.findings["holds"] and x.shape[1] == 1:
            traces.insert(0, _box(error.findings["holds"][variable.name], band))
        label = f"error [% of {'value' if comparison.summary['relative'] else 'range'}]"
        panels.append(Panel(traces, variable.label, label, error.title))
    return grid(panels)


def solver_parity(comparison: Comparison) -> go.Figure:
    """A parity plot for each output: each solver's values against the reference's.

    Args:
        comparison: What `surrogate.compare` returned.

    Raises:
        InputError: If no solver could be compared with the reference.
    """
    reference = comparison.summary["reference"]["solver"]
    panels = []
    discrepancies = list(_discrepancies(comparison))
    others = list(comparison.summary["solvers"])
    for j in sorted({error.column for error in discrepancies}):
        output = comparison.study.outputs[j]
        true = comparison.runs[reference].y[:, j]
        traces = [diagonal(true)]
        for error in (each for each in discrepancies if each.column == j):
            rows = thinned(np.isfinite(error.percents), np.abs(error.percents))
            k = others.index(error.solver) % len(PALETTE)
            values = comparison.runs[error.solver].y[rows, j]
            traces.append(dots(true[rows], values, error.solver, PALETTE[k], f"{SYMBOLS[k]}-open"))
        across, up = (labelled(name, output.unit) for name in (reference, "compared solver"))
        panels.append(Panel(traces, across, up, output.name))
    return grid(panels)


def _discrepancies(comparison: Comparison) -> Iterator[_Discrepancy]:
    study = comparison.study
    summary = comparison.summary
    truth = comparison.runs[summary["reference"]["solver"]]
    names = [v.name for v in study.inputs]
    scales = error_scales(study, truth, {}, relative=summary["relative"])
    comparable = {solver: each["outputs"] for solver, each in summary["solvers"].items() if "unable" not in each}
    if not comparable:
        raise InputError("no solver could be compared with the reference, so there is nothing to plot")
    for solver, outputs in comparable.items():
        worst = sorted(outputs, key=lambda name: -outputs[name]["max_percent"])[:MOST_OUTPUTS]
        for name in (name for name in outputs if name in worst):
            j = list(study.output_units).index(name)
            errors = comparison.runs[solver].y[:, j] - truth.y[:, j]
            # The summary counts round-off as no error.
            fractions = scales[name].fractions(errors, truth.y[:, j]) if outputs[name]["max_percent"] else 0 * errors
            drivers = [names.index(each) for each in outputs[name]["drivers"]]
            yield _Discrepancy(solver, j, f"{solver}: {name}", 100 * fractions, drivers, outputs[name])


def _marked_runs(error: _Discrepancy, x: NDArray, y: NDArray) -> list[Trace]:
    sizes = np.abs(error.percents)
    tolerance = error.findings["tolerance_percent"]
    groups = (
        (thinned(sizes <= tolerance, sizes, 500), "within the tolerance", BLUE, "circle"),
        (thinned(sizes > tolerance, sizes, 500), "beyond it", VERMILION, "triangle-up-open"),
        (thinned(np.isnan(sizes), most=500), "failed", INK, "x"),
    )
    return [
        dots(x[rows], y[rows], *style) | {"hovertext": [f"error {percent:.3g} %" for percent in error.percents[rows]]}
        for rows, *style in groups
    ]


def _box(across: list[float], up: list[float]) -> Trace:
    x, y = np.take(across, [0, 1, 1, 0, 0]), np.take(up, [0, 0, 1, 1, 0])
    return line(x, y, "confirmed to hold", BLUE, width=1) | _BOX
