"""A model against its measurements, before and after calibration."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray

from surrogate.report.evidence import MOST_OUTPUTS
from surrogate.report.plots.optimization import abscissa
from surrogate.report.plots.panels import Panel, diagonal, dots, grid, labelled, line, rule, thinned
from surrogate.report.theme import BLUE, INK, ORANGE

if TYPE_CHECKING:
    from surrogate.jobs.calibrate.summary import Calibration, OutputFit

type _State = Literal["before", "after"]

_STATES: dict[_State, tuple[str, str, str]] = {
    "before": (ORANGE, "dash", "square-open"),
    "after": (BLUE, "solid", "circle"),
}


def calibrated_fit(calibration: "Calibration") -> go.Figure:
    """The readings of each output, and the model before and after calibration.

    They are drawn along the one condition that varies or, if there is not just one, as a parity plot.

    Args:
        calibration: What `surrogate.calibrate` returned.
    """
    summary = calibration.summary
    panels = []
    for name, _, measured, residuals, rows in _readings(calibration):
        label, x, _ = abscissa(summary.get("conditions", {}), summary["units"], len(measured))
        unit = summary["units"][name]
        if label == "row":
            traces = [diagonal(measured)]
            for when, (colour, _, symbol) in _STATES.items():
                traces.append(dots(measured[rows], (measured - residuals[when])[rows], when, colour, symbol))
            panels.append(Panel(traces, labelled("measured", unit), labelled("model", unit), name))
        else:
            rows = rows[np.argsort(x[rows], kind="stable")]
            traces = [dots(x[rows], measured[rows], "measured", INK, "circle-open")]
            for when, (colour, dash, _) in _STATES.items():
                traces.append(line(x[rows], (measured - residuals[when])[rows], when, colour, dash))
            panels.append(Panel(traces, label, labelled(name, unit)))
    return grid(panels)


def calibrated_residuals(calibration: "Calibration") -> go.Figure:
    """Each output's residuals after calibration, measured less model, with lines at twice the noise.

    Args:
        calibration: What `surrogate.calibrate` returned.
    """
    summary = calibration.summary
    panels = []
    for name, output, measured, residuals, rows in _readings(calibration):
        label, x, _ = abscissa(summary.get("conditions", {}), summary["units"], len(measured))
        noise = rule(x, [-2 * output["noise"], 2 * output["noise"]], "twice the noise")
        height = labelled("measured less model", summary["units"][name])
        traces = [dots(x[rows], residuals["after"][rows], "residual", BLUE), noise]
        panels.append(Panel(traces, label, height, name, y_axis={"zeroline": True}))
    return grid(panels)


def _readings(calibration: "Calibration") -> Iterator[tuple[str, "OutputFit", NDArray, dict[_State, NDArray], NDArray]]:
    """For each output: its name and summary, the readings, the residuals in each state, and the rows to draw."""
    for name, output in list(calibration.summary["outputs"].items())[:MOST_OUTPUTS]:
        measured = np.array(output["measured"], dtype=float)
        residuals: dict[_State, NDArray] = {when: np.array(output[when]["residuals"], dtype=float) for when in _STATES}
        yield name, output, measured, residuals, thinned(np.isfinite(measured), np.abs(residuals["after"]))
