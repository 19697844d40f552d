"""How each output depends on the inputs: Sobol' indices, and sections through the response surface."""

import numpy as np
import plotly.graph_objects as go

from surrogate.files import PathLike
from surrogate.report.evidence import Evidence, Source, read_evidence
from surrogate.report.plots.panels import Panel, bars, dots, grid, line, thinned
from surrogate.report.theme import BLUE, DASHES, GREEN, GREY, INK, MOST_BARS, ORANGE, PINK, SKY, VERMILION

MOST_SECTIONS = 3  # for each output
_POINTS = 161
_MOST_RUNS = 60
_OTHERS = (ORANGE, GREEN, PINK, VERMILION, SKY)


def sobol(source: Source) -> go.Figure:
    """Bars of the inputs' first-order and total Sobol' indices (Sobol' 1993), in percent, for each output.

    The inputs are taken as independent and uniform over their ranges.

    Args:
        source: A build's folder, a `Model`, or the path of a model file.
    """
    evidence = read_evidence(source)
    panels = []
    for j in evidence.plotted:
        order = np.argsort(-evidence.sobol[j, :, 1], kind="stable")[:MOST_BARS]
        first, total = 100 * evidence.sobol[j, order].T
        traces = [bars(total, "total, with interactions", SKY), bars(first, "first order", INK, 0.3)]
        names = [evidence.model.inputs[i].name for i in order]
        title = evidence.model.outputs[j].name
        panels.append(Panel(traces, "share of variance [%]", title=title, rows=names, x_axis={"range": [0, 102]}))
    return grid(panels)


def response_curves(source: Source, table: PathLike | None = None) -> go.Figure:
    """Sections through each output's response surface, along the three inputs that matter most to it.

    The other inputs are three quarters up their ranges. Runs lie off these sections, so each is moved onto them with
    its residual kept, as in a partial residual plot.

    Args:
        source: A build's folder, a `Model`, or the path of a model file.
        table: A table of runs, with a column for each input and output. It replaces a build's runs.
    """
    evidence = read_evidence(source, table)
    panels = [_section(evidence, i, j) for j in evidence.plotted for i in evidence.top_inputs(MOST_SECTIONS, j) or [0]]
    return grid(panels, MOST_SECTIONS if len(evidence.top_inputs(MOST_SECTIONS)) == MOST_SECTIONS else None)


def _section(evidence: Evidence, i: int, j: int) -> Panel:
    model = evidence.model
    variable = evidence.model.inputs[i]
    traces = []
    if evidence.solved.any():
        residuals = evidence.y[:, j] - evidence.predicted[:, j]
        rows = thinned(evidence.solved, np.abs(residuals), _MOST_RUNS)
        moved = evidence.extrapolated(evidence.section(i, evidence.x[rows, i]))[:, j] + residuals[rows]
        name = f"{evidence.summary['solver']} runs" if evidence.summary else "rows"
        name += ", moved onto the section" if len(evidence.top_inputs(2)) > 1 else ""
        traces.append(dots(evidence.x[rows, i], moved, name, GREY, "circle-open"))
    along = np.linspace(variable.low or 0.0, variable.high or 0.0, _POINTS)
    points = evidence.section(i, along)
    curve, valid = evidence.extrapolated(points)[:, j], model.in_range(points)
    traces.append(line(along, np.where(valid, curve, np.nan), "surrogate", BLUE))
    if not np.all(valid):
        traces.append(line(along, np.where(valid, np.nan, curve), "out of range", GREY, "dot", 1))
    for k, (kind, sections) in enumerate(evidence.sections.items()):
        if i in sections and np.isfinite(y := sections[i][1][:, j]).any():
            trace = line(sections[i][0], y, kind, _OTHERS[k % len(_OTHERS)], DASHES[1 + k % len(_OTHERS)])
            traces.append(trace | {"mode": "lines+markers", "marker": {"size": 4}})
    # Along an input with next to no effect, an axis fitted to the curve would blow round-off up into a trend.
    output = model.outputs[j]
    heights = np.concatenate([trace["y"] for trace in traces])
    least = 0.05 * ((output.high or 0.0) - (output.low or 0.0))
    middle = np.nanmean(heights)
    axis = {"range": [middle - least, middle + least]} if np.nanmax(heights) - np.nanmin(heights) < least else {}
    return Panel(traces, variable.label, output.label, y_axis=axis)
