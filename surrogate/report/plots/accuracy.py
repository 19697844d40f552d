"""How close a model comes to its runs, and how it got there."""

from collections.abc import Iterator

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray

from surrogate.errors import InputError
from surrogate.files import PathLike
from surrogate.models import Variable
from surrogate.report.evidence import Evidence, Source, read_evidence
from surrogate.report.plots.design import fewest_last, with_runs
from surrogate.report.plots.panels import Panel, Trace, diagonal, dots, grid, labelled, rule, thinned
from surrogate.report.theme import BLUE, OFF_SCALE, ORANGE


def parity(source: Source, table: PathLike | None = None) -> go.Figure:
    """A parity plot for each output: the predicted against the solved values.

    Args:
        source: A build's folder, a `Model`, or the path of a model file.
        table: A table of runs, with a column for each input and output. It replaces a build's runs.

    Raises:
        InputError: If there are no runs: a model alone needs `table`.
    """
    evidence = with_runs(source, table)
    panels = []
    for j, output, solved in _outputs(evidence):
        traces = [diagonal(solved), *_runs(evidence, j, evidence.predicted[:, j])]
        panels.append(Panel(traces, _solved_label(evidence, output), labelled("predicted", output.unit), output.name))
    return grid(panels)


def residuals(source: Source, table: PathLike | None = None) -> go.Figure:
    """A residual plot for each output: predicted less solved values, against the solved ones, with the goal.

    Args:
        source: A build's folder, a `Model`, or the path of a model file.
        table: A table of runs, with a column for each input and output. It replaces a build's runs.

    Raises:
        InputError: If there are no runs: a model alone needs `table`.
    """
    evidence = with_runs(source, table)
    panels = []
    for j, output, solved in _outputs(evidence):
        errors = evidence.predicted[:, j] - solved
        title = output.name
        traces = _runs(evidence, j, errors)
        if tolerance := evidence.model.errors[output.name].tolerance:
            allowed = tolerance * ((output.high or 0.0) - (output.low or 0.0))
            if allowed <= OFF_SCALE * np.nanmax(np.abs(errors)):
                traces.append(rule(solved[evidence.solved], [-allowed, allowed], "goal"))
            else:
                title += f"; goal ±{allowed:.2g}"
        label = labelled("model's error", output.unit)
        panels.append(Panel(traces, _solved_label(evidence, output), label, title, y_axis={"zeroline": True}))
    return grid(panels)


def convergence(source: Source) -> go.Figure:
    """A learning curve for each output: its largest error, in percent of its range, against the runs fitted.

    Args:
        source: A build's folder.

    Raises:
        InputError: If `source` is a model, which holds no history.
    """
    evidence = read_evidence(source)
    panels = []
    if not evidence.summary:
        raise InputError("only a build records its errors as it adds runs; give its folder")
    history = evidence.summary["history"]
    runs = np.array([entry["training_runs"] for entry in history])
    tested = np.array([entry["kind"] == "tested" for entry in history])
    for _, output, _ in _outputs(evidence):
        percents = np.array([entry["max_percent"][output.name] for entry in history], dtype=float)
        joined = {"mode": "lines+markers", "line": {"width": 1}}
        traces = [
            dots(runs[~tested], percents[~tested], "cross-validated", BLUE, "circle-open") | joined,
            dots(runs[tested], percents[tested], "tested on fresh runs", ORANGE, "diamond") | joined,
        ]
        if tolerance := evidence.model.errors[output.name].tolerance:
            traces.append(rule([runs.min() - 2, runs.max() + 2], 100 * tolerance, "goal"))
        axis = log_axis(np.append(percents, 100 * (tolerance or np.nan)))
        panels.append(Panel(traces, "runs fitted", "largest error [% of range]", output.name, y_axis=axis))
    return grid(panels)


def log_axis(values: NDArray) -> dict[str, object]:
    """The options of an axis that is logarithmic if these values are positive and span a decade or more."""
    values = values[np.isfinite(values)]
    if not len(values) or values.min() <= 0 or values.max() < 10 * values.min():
        return {}
    low, high = np.log10([values.min(), values.max()])
    return {"type": "log", "dtick": int((high - low) // 5) + 1 if high - low > 2.2 else "D2", "tickformat": "~g"}


def _outputs(evidence: Evidence) -> Iterator[tuple[int, Variable, NDArray]]:
    return ((j, evidence.model.outputs[j], evidence.y[:, j]) for j in evidence.plotted)


def _solved_label(evidence: Evidence, output: Variable) -> str:
    return labelled("solved" if evidence.summary else "in the table", output.unit)


def _runs(evidence: Evidence, output: int, heights: NDArray) -> list[Trace]:
    """Heights against the solved values. However many runs there are, the worst are among those drawn."""
    solved = evidence.y[:, output]
    tested = evidence.stages == "test"
    errors = np.abs(evidence.predicted[:, output] - solved)
    name = "fitted runs" if evidence.summary else "rows"
    groups = (
        (thinned(evidence.solved & ~tested, errors), name, BLUE, "circle-open"),
        (thinned(evidence.solved & tested, errors), "fresh test runs", ORANGE, "diamond"),
    )
    return [dots(solved[rows], heights[rows], *style) for rows, *style in fewest_last(groups)]
