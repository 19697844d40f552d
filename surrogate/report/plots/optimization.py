"""How a search for the best design went, and what it found."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import plotly.graph_objects as go

from surrogate.errors import InputError
from surrogate.report.evidence import MOST_OUTPUTS
from surrogate.report.plots.accuracy import log_axis
from surrogate.report.plots.panels import Panel, dots, grid, labelled, line
from surrogate.report.theme import BLUE, GREY, INK, ORANGE, VERMILION

if TYPE_CHECKING:
    from surrogate.jobs.optimize.job import Optimum

_MOST_OPTIMA, _MOST_INPUTS = 30, 60


def searches(optimum: "Optimum") -> go.Figure:
    """The objective at each search's local optimum, best first, and at each run of any higher-fidelity solver.

    Args:
        optimum: What `surrogate.optimize` returned.
    """
    summary = optimum.summary
    objective = summary["objective"]
    label = labelled("RMS mismatch" if objective["sense"] == "match" else objective["outputs"][0], objective["unit"])
    stages: list[tuple[Sequence[Mapping[str, Any]], str, str]]
    stages = [(summary["starts"], "search, best first", f"on {summary['solvers'][0]}")]
    for kind in summary["solvers"][1:]:
        stages.append(([trial for trial in summary["history"] if trial["solver"] == kind], "run", f"then on {kind}"))
    panels = []
    for entries, x_label, title in stages:
        numbers = np.arange(len(entries)) + 1
        values = np.array([each["objective"] for each in entries], dtype=float)
        feasible = np.array([each["feasible"] for each in entries], dtype=bool)
        traces = [
            dots(numbers[feasible], values[feasible], "feasible", BLUE),
            dots(numbers[~feasible], values[~feasible], "not feasible", VERMILION, "x"),
        ]
        if x_label == "run":
            traces.append(dots(numbers, [each["predicted"] for each in entries], "predicted", INK, "diamond-open"))
        ticks = {"dtick": len(entries) // 10 + 1, "range": [0.4, len(entries) + 0.6]}
        panels.append(Panel(traces, x_label, label, title, ticks, log_axis(values)))
    return grid(panels)


def best_design(optimum: "Optimum") -> go.Figure:
    """Where each input lies in its range, in percent: in the result, and in the best feasible local optima.

    Args:
        optimum: What `surrogate.optimize` returned.
    """
    summary = optimum.summary
    names = list(summary["ranges"])[:_MOST_INPUTS]
    low, high = np.array([summary["ranges"][name] for name in names]).T
    optima = [start["inputs"] for start in summary["starts"] if start["feasible"]][:_MOST_OPTIMA]

    def placed(designs: list[dict[str, float]]) -> tuple[Any, Any]:
        values = np.array([[design[name] for name in names] for design in designs]).reshape(-1, len(names))
        return (100 * (values - low) / (high - low)).ravel(), np.tile(np.arange(len(names)), len(designs))

    traces = [
        dots(*placed(optima), "where feasible searches ended", GREY, "circle-open"),
        dots(*placed([summary["inputs"]]), "result", ORANGE, "diamond", size=11),
    ]
    axis = {"range": [-2, 102]}
    return grid([Panel(traces, "place in the range [%]", rows=names, x_axis=axis, y_axis={"showgrid": True})])


def matched_curve(optimum: "Optimum") -> go.Figure:
    """The target curve of each matched output beside the result's, and their difference.

    Args:
        optimum: What `surrogate.optimize` returned.

    Raises:
        InputError: If the optimisation had no `match`.
    """
    curve = optimum.summary["curve"]
    units = optimum.summary["units"]
    if not curve:
        raise InputError("this optimum has no target curve; optimize with `match` to get one")
    panels = []
    for name, target in list(curve["target"].items())[:MOST_OUTPUTS]:
        wanted = np.array(target, dtype=float)
        achieved = np.array(curve["achieved"].get(name, np.nan * wanted), dtype=float)
        label, x, order = abscissa(curve["inputs"], units, len(wanted))
        traces = [dots(x, wanted, "target", INK, "circle-open"), line(x[order], achieved[order], "result", BLUE)]
        panels.append(Panel(traces, label, labelled(name, units[name]), y_axis={"rangemode": "tozero"}))
        y_label = labelled("result less target", units[name])
        panels.append(Panel([line(x[order], (achieved - wanted)[order], "result", BLUE)], label, y_label))
    return grid(panels, 2)


def abscissa(columns: Mapping[str, list[float]], units: Mapping[str, str], count: int) -> tuple[str, Any, Any]:
    """The label, values and rising order of the one column that varies, or else of the rows' numbers."""
    varied = [name for name, values in columns.items() if np.ptp(values) > 0]
    if len(varied) != 1:
        return "row", np.arange(count) + 1, np.arange(count)
    (name,) = varied
    return labelled(name, units[name]), np.array(columns[name]), np.argsort(columns[name], kind="stable")
