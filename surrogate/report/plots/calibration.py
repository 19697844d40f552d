"""A model against its measurements, before and after calibration."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray

from surrogate.report.evidence import MOST_OUTPUTS
from surrogate.report.plots.optimum import along
from surrogate.report.plots.panels import Panel, dots, grid, labelled, line, rule, thinned
from surrogate.report.theme import BLUE, GREY, INK, ORANGE

if TYPE_CHECKING:
    from surrogate.jobs.calibrate.summary import Calibration

_STATES = {"before": (ORANGE, "dash", "square-open"), "after": (BLUE, "solid", "circle")}


def calibrated_fit(calibration: "Calibration") -> go.Figure:
    """The readings and the model, before and after: along the one condition that varies, or against each other."""
    summary, panels = calibration.summary, []
    for name, _, measured, left, rows in _readings(calibration):
        label, x, _ = along(summary.get("conditions", {}), summary["units"], len(measured))
        if label == "row":
            ends, unit = (
                [np.nanmin(measured), np.nanmax(measured)],
                dict.fromkeys(("measured", "model"), summary["units"][name]),
            )
            traces = [line(ends, ends, "no error", GREY, width=1)]
            for when, (colour, _, symbol) in _STATES.items():
                traces.append(dots(measured[rows], (measured - left[when])[rows], when, colour, symbol))
            panels.append(Panel(traces, labelled("measured", unit), labelled("model", unit), name))
        else:
            rows = rows[np.argsort(x[rows], kind="stable")]
            traces = [dots(x[rows], measured[rows], "measured", INK, "circle-open")]
            for when, (colour, dash, _) in _STATES.items():
                traces.append(line(x[rows], (measured - left[when])[rows], when, colour, dash))
            panels.append(Panel(traces, label, labelled(name, summary["units"])))
    return grid(panels)


def calibrated_residuals(calibration: "Calibration") -> go.Figure:
    """What the calibrated model leaves of each reading, beside twice the noise."""
    summary, panels = calibration.summary, []
    for name, found, measured, left, rows in _readings(calibration):
        label, x, _ = along(summary.get("conditions", {}), summary["units"], len(measured))
        noise = rule(x, [-2 * found["noise"], 2 * found["noise"]], "twice the noise")
        height = labelled("measured less model", {"measured less model": summary["units"][name]})
        traces = [dots(x[rows], left["after"][rows], "residual", BLUE), noise]
        panels.append(Panel(traces, label, height, name, y_axis={"zeroline": True}))
    return grid(panels)


def _readings(calibration: "Calibration") -> Iterator[tuple[str, dict[str, Any], NDArray, dict[str, NDArray], NDArray]]:
    """For each output: its name and summary, the readings, the residuals in each state, and the rows to draw."""
    for name, found in list(calibration.summary["outputs"].items())[:MOST_OUTPUTS]:
        measured = np.array(found["measured"], dtype=float)
        left = {when: np.array(found[when]["residuals"], dtype=float) for when in _STATES}
        yield name, found, measured, left, thinned(np.isfinite(measured), np.abs(left["after"]))
