"""How scatter in the parameters spreads the outputs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import plotly.graph_objects as go

from surrogate.errors import InputError
from surrogate.report.evidence import MOST_OUTPUTS
from surrogate.report.plots.design import MOST_BARS
from surrogate.report.plots.panels import Panel, Trace, bars, grid, labelled, line, rule, upright
from surrogate.report.theme import BLUE, GREY, INK, SKY

if TYPE_CHECKING:
    from surrogate.jobs.tolerance.job import Spread


def histograms(spread: "Spread") -> go.Figure:
    """Each output's samples, with its nominal value and its limits. A curve's are taken where it scatters most."""
    summary, panels = spread.summary, []
    for name, found in _outputs(summary):
        edges, counts, point = (found["histogram"][key] for key in ("edges", "counts", "point"))
        nominal, title, heights = found["nominal"], "", [0, 1.05 * max(counts)]
        if point is not None:
            swept, nominal = summary["sweep"]["input"], nominal[point]
            title = f"at {swept} = {summary['sweep']['values'][point]:.4g} {summary['units'][swept]}"
        outline = line(np.repeat(edges, 2), np.pad(np.repeat(counts, 2), 1), "samples", BLUE, width=1)
        traces = [
            outline | {"fill": "toself", "fillcolor": SKY},
            upright(rule(heights, nominal, "nominal", "solid", INK)),
        ]
        traces += map(upright, _limits(summary, name, heights))
        panels.append(Panel(traces, labelled(name, summary["units"]), "samples", title, y_axis={"range": heights}))
    return grid(panels)


def bands(spread: "Spread") -> go.Figure:
    """Each output along the sweep: the nominal curve, the outer percentiles, and the extremes of the samples."""
    summary, panels = spread.summary, []
    if not summary["sweep"]:
        raise InputError("a band needs a curve; run the tolerance analysis with `sweep`")
    x, units = summary["sweep"]["values"], summary["units"]

    def band(low: list[float], high: list[float], name: str, opacity: float) -> Trace:
        fill = {"fill": "toself", "fillcolor": f"rgba(0,114,178,{opacity})"}
        return line([*x, *x[::-1]], [*low, *high[::-1]], name, BLUE, width=0) | fill

    for name, found in _outputs(summary):
        traces = [band(found["min"], found["max"], "all samples", 0.15)]
        if len(levels := sorted(found["percentiles"], key=float)) > 1:
            low, high = (found["percentiles"][level] for level in (levels[0], levels[-1]))
            traces.append(band(low, high, f"percentiles {levels[0]} to {levels[-1]}", 0.3))
        traces += [line(x, found["nominal"], "nominal", INK), line(x, found["mean"], "mean", BLUE, "dot")]
        traces += _limits(summary, name, x)
        panels.append(Panel(traces, labelled(summary["sweep"]["input"], units), labelled(name, units)))
    return grid(panels)


def variance_shares(spread: "Spread") -> go.Figure:
    """Each parameter's share of each output's variance."""
    panels = []
    for name, found in _outputs(spread.summary):
        if shares := found["shares"]:
            own = sorted(shares["parameters"].items(), key=lambda item: -item[1])[:MOST_BARS]
            rest = [(f"({key})", shares[key]) for key in ("interactions", "unexplained") if shares[key] is not None]
            names, sizes = [key for key, _ in own + rest], np.array([100 * share for _, share in own + rest])
            single = np.arange(len(names)) < len(own)
            traces = [bars(np.where(rows, sizes, np.nan), "", hue) for rows, hue in ((single, BLUE), (~single, GREY))]
            panels.append(Panel(traces, "share of variance [%]", title=name, rows=names, x_axis={"range": [0, 102]}))
    if not panels:
        raise InputError("there are no shares to plot: the outputs do not scatter, or the samples are too few")
    return grid(panels)


def _outputs(summary: Mapping[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    return list(summary["outputs"].items())[:MOST_OUTPUTS]


def _limits(summary: Mapping[str, Any], name: str, span: list[float]) -> list[Trace]:
    return [rule(span, each["limit"], "limit") for each in summary["limits"] if each["output"] == name]
