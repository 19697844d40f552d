"""How a search for the best design went, and what it found."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import plotly.graph_objects as go

from surrogate.errors import InputError
from surrogate.report.evidence import MOST_OUTPUTS
from surrogate.report.plots.accuracy import decades
from surrogate.report.plots.panels import Panel, dots, grid, labelled, line
from surrogate.report.theme import BLUE, GREY, INK, ORANGE, VERMILION

if TYPE_CHECKING:
    from surrogate.jobs.optimize.job import Optimum

_MOST_ENDINGS, _MOST_INPUTS = 30, 60


def objective_label(summary: Mapping[str, Any]) -> str:
    """The name and unit of what was made least or greatest."""
    aim = summary["objective"]
    name = "RMS mismatch" if aim["sense"] == "match" else aim["outputs"][0]
    return labelled(name, {name: aim["unit"]})


def searches(optimum: "Optimum") -> go.Figure:
    """Where each search ended, from the best down, and the runs of any better solvers after them."""
    summary, label = optimum.summary, objective_label(optimum.summary)
    stages = [(summary["starts"], "search, best first", f"on {summary['solvers'][0]}")]
    for kind in summary["solvers"][1:]:
        stages.append(([trial for trial in summary["history"] if trial["solver"] == kind], "run", f"then on {kind}"))
    panels = []
    for entries, counted, title in stages:
        numbers, values = np.arange(len(entries)) + 1, np.array([each["objective"] for each in entries], dtype=float)
        feasible = np.array([each["feasible"] for each in entries], dtype=bool)
        traces = [
            dots(numbers[feasible], values[feasible], "feasible", BLUE),
            dots(numbers[~feasible], values[~feasible], "not feasible", VERMILION, "x"),
        ]
        if counted == "run":
            traces.append(dots(numbers, [each["predicted"] for each in entries], "predicted", INK, "diamond-open"))
        ticks = {"dtick": len(entries) // 10 + 1, "range": [0.4, len(entries) + 0.6]}
        panels.append(Panel(traces, counted, label, title, ticks, decades(values)))
    return grid(panels)


def best_design(optimum: "Optimum") -> go.Figure:
    """Where in its range each input ended: in the result, and in the best feasible searches."""
    summary = optimum.summary
    names = list(summary["ranges"])[:_MOST_INPUTS]
    low, high = np.array([summary["ranges"][name] for name in names]).T
    endings = [start["inputs"] for start in summary["starts"] if start["feasible"]][:_MOST_ENDINGS]

    def placed(designs: list[dict[str, float]]) -> tuple[Any, Any]:
        values = np.array([[design[name] for name in names] for design in designs]).reshape(-1, len(names))
        return (100 * (values - low) / (high - low)).ravel(), np.tile(np.arange(len(names)), len(designs))

    traces = [
        dots(*placed(endings), "where feasible searches ended", GREY, "circle-open"),
        dots(*placed([summary["inputs"]]), "result", ORANGE, "diamond", size=11),
    ]
    axis = {"range": [-2, 102]}
    return grid([Panel(traces, "place in the range [%]", rows=names, x_axis=axis, y_axis={"showgrid": True})])


def matched_curve(optimum: "Optimum") -> go.Figure:
    """The target of a match beside what the result gives, and their difference."""
    curve, units = optimum.summary["curve"], optimum.summary["units"]
    if not curve:
        raise InputError("this optimum has no target curve; optimize with `match` to get one")
    panels = []
    for name, target in list(curve["target"].items())[:MOST_OUTPUTS]:
        wanted = np.array(target, dtype=float)
        found = np.array(curve["achieved"].get(name, np.nan * wanted), dtype=float)
        label, x, order = along(curve["inputs"], units, len(wanted))
        traces = [dots(x, wanted, "target", INK, "circle-open"), line(x[order], found[order], "result", BLUE)]
        panels.append(Panel(traces, label, labelled(name, units), y_axis={"rangemode": "tozero"}))
        miss = labelled("result less target", {"result less target": units[name]})
        panels.append(Panel([line(x[order], (found - wanted)[order], "result", BLUE)], label, miss))
    return grid(panels, 2)


def along(columns: Mapping[str, list[float]], units: Mapping[str, str], count: int) -> tuple[str, Any, Any]:
    """The label, values and rising order of the one column that varies, or else of the rows' numbers."""
    varied = [name for name, values in columns.items() if np.ptp(values) > 0]
    if len(varied) != 1:
        return "row", np.arange(count) + 1, np.arange(count)
    return labelled(varied[0], units), np.array(columns[varied[0]]), np.argsort(columns[varied[0]], kind="stable")
