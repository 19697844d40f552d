"""A Monte Carlo tolerance analysis: how scatter in the parameters spreads the outputs."""

from typing import TYPE_CHECKING

import numpy as np
import plotly.graph_objects as go

from surrogate.errors import InputError
from surrogate.report.evidence import MOST_OUTPUTS
from surrogate.report.plots.panels import Panel, Trace, bars, grid, labelled, line, rule, transposed
from surrogate.report.theme import BLUE, GREY, INK, MOST_BARS, SKY

if TYPE_CHECKING:
    from surrogate.jobs.tolerance.job import Spread
    from surrogate.jobs.tolerance.summary import OutputStatistics, ToleranceSummary


def histograms(spread: "Spread") -> go.Figure:
    """A histogram of each output's samples, with its nominal value and its limits.

    With a sweep, the samples are taken at the point where the output scatters most.

    Args:
        spread: What `surrogate.tolerance` returned.
    """
    summary = spread.summary
    units = summary["units"]
    panels = []
    for name, output in _outputs(summary):
        histogram = output["histogram"]
        nominal = output["nominal"]
        title = ""
        heights = [0, 1.05 * max(histogram["counts"])]
        if summary["sweep"] and (point := histogram["point"]) is not None:
            swept = summary["sweep"]["input"]
            nominal = nominal[point]
            title = f"at {swept} = {summary['sweep']['values'][point]:.4g} {units[swept]}"
        steps = np.pad(np.repeat(histogram["counts"], 2), 1)
        outline = line(np.repeat(histogram["edges"], 2), steps, "samples", BLUE, width=1)
        levels = [rule(heights, nominal, "nominal", "solid", INK), *_limits(summary, name, heights)]
        traces = [outline | {"fill": "toself", "fillcolor": SKY}, *map(transposed, levels)]
        panels.append(Panel(traces, labelled(name, units[name]), "samples", title, y_axis={"range": heights}))
    return grid(panels)


def bands(spread: "Spread") -> go.Figure:
    """Each output along the sweep: the nominal and mean curves, the outer percentiles, and the samples' extremes.

    Args:
        spread: What `surrogate.tolerance` returned.

    Raises:
        InputError: If the analysis had no `sweep`.
    """
    summary = spread.summary
    if not summary["sweep"]:
        raise InputError("a band needs a curve; run the tolerance analysis with `sweep`")
    swept, x = summary["sweep"]["input"], summary["sweep"]["values"]
    units = summary["units"]

    def band(low: list[float], high: list[float], name: str, opacity: float) -> Trace:
        fill = {"fill": "toself", "fillcolor": f"rgba(0,114,178,{opacity})"}
        return line([*x, *x[::-1]], [*low, *high[::-1]], name, BLUE, width=0) | fill

    panels = []
    for name, output in _outputs(summary):
        traces = [band(output["min"], output["max"], "all samples", 0.15)]
        if len(levels := sorted(output["percentiles"], key=float)) > 1:
            low, high = (output["percentiles"][level] for level in (levels[0], levels[-1]))
            traces.append(band(low, high, f"percentiles {levels[0]} to {levels[-1]}", 0.3))
        traces += [line(x, output["nominal"], "nominal", INK), line(x, output["mean"], "mean", BLUE, "dot")]
        traces += _limits(summary, name, x)
        panels.append(Panel(traces, labelled(swept, units[swept]), labelled(name, units[name])))
    return grid(panels)


def variance_shares(spread: "Spread") -> go.Figure:
    """Bars of each parameter's first-order Sobol' index, in percent, for each output.

    The indices come from a polynomial chaos expansion of the samples (Sudret 2008). Grey bars give
    the variance that is due to interactions, and that which is unexplained.

    Args:
        spread: What `surrogate.tolerance` returned.

    Raises:
        InputError: If no output scatters, or the samples are too few.
    """
    panels = []
    for name, output in _outputs(spread.summary):
        if indices := output["shares"]:
            first_order = sorted(indices["parameters"].items(), key=lambda item: -item[1])[:MOST_BARS]
            rest = [(f"({key})", indices[key]) for key in ("interactions", "unexplained") if indices[key] is not None]
            names, fractions = zip(*first_order, *rest, strict=True)
            sizes = 100 * np.array(fractions)
            single = np.arange(len(names)) < len(first_order)
            traces = [bars(np.where(rows, sizes, np.nan), "", hue) for rows, hue in ((single, BLUE), (~single, GREY))]
            panels.append(Panel(traces, "share of variance [%]", title=name, rows=names, x_axis={"range": [0, 102]}))
    if not panels:
        raise InputError("there are no Sobol' indices to plot: the outputs do not scatter, or the samples are too few")
    return grid(panels)


def _outputs(summary: "ToleranceSummary") -> list[tuple[str, "OutputStatistics"]]:
    return list(summary["outputs"].items())[:MOST_OUTPUTS]


def _limits(summary: "ToleranceSummary", name: str, span: list[float]) -> list[Trace]:
    return [rule(span, each["limit"], "limit") for each in summary["limits"] if each["output"] == name]
