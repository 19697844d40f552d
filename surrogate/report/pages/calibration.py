"""The page of a calibration."""

from collections.abc import Iterator

from surrogate.jobs.calibrate.summary import Calibration, CalibrationSummary
from surrogate.report import plots
from surrogate.report.document import Content
from surrogate.report.pages.components import block, document, figure, origin, pass_fail, table, verdict
from surrogate.report.pages.formatting import number, span


def calibration_page(calibration: Calibration) -> str:
    """The estimates, how well the readings fix them, and what the model then leaves unexplained."""
    summary = calibration.summary
    head = ["parameter", "start", "estimate", "standard error", f"{100 * summary['confidence']:g} % interval", "status"]
    sizes = ["output", "readings", "RMS before", "RMS after", "largest before", "largest after", "noise"]
    matrix = summary["correlations"]
    correlations = ([name, *(f"{value:.3f}" for value in row.values())] for name, row in matrix.items())
    lead = [_verdict(summary), table(head, _estimates(summary)), block("Residuals", table(sizes, _residuals(summary)))]
    pattern = "They should look like noise. A pattern is something that the model misses, whatever its parameters."
    sections = {
        "The fit": [
            figure("Readings", "The model before and after calibration.", plots.calibrated_fit, calibration),
            figure("Residuals", pattern, plots.calibrated_residuals, calibration),
        ],
        "Correlations": table(["", *matrix], correlations) if len(matrix) > 1 else None,
        "Origin": origin(calibration.study, heading="Calibrated study"),
    }
    subject = f"Calibration of {', '.join(summary['parameters'])}"
    subject += f", on {summary['solver']}" if "solver" in summary else ""
    return document("What do the measurements say?", subject, lead, sections)


def _verdict(summary: CalibrationSummary) -> Content:
    estimated = sum(each["status"] == "estimated" for each in summary["parameters"].values())
    readings = sum(each["readings"] for each in summary["outputs"].values())
    text = f"From {readings} readings. Parameters that they determine: {estimated} of {len(summary['parameters'])}."
    if not summary["met"]:
        return verdict(False, "NOT calibrated", "Do not rely on these values.", summary["cautions"])
    if summary["cautions"]:
        return verdict(None, "Calibrated, with cautions", text, summary["cautions"])
    return verdict(True, "Calibrated", text)


def _estimates(summary: CalibrationSummary) -> Iterator[list[Content]]:
    for name, each in summary["parameters"].items():
        unit = summary["units"][name]
        status = each["status"]
        figures = ["", "", ""]
        if each["interval"]:
            error = each["standard_error"]
            low, high = each["interval"]
            figures = [number(each["value"], unit, 7), number(error, unit, 2), span(low, high, unit, 5)]
        text = {"held": "not identifiable: held", "conditional": f"only as {each['combination']}"}.get(status, status)
        outcome = pass_fail(status == "estimated" and summary["converged"], text)
        yield [name, number(each["start"], unit, 7), *figures, outcome]


def _residuals(summary: CalibrationSummary) -> Iterator[list[Content]]:
    for name, each in summary["outputs"].items():
        unit = summary["units"][name]
        sizes = [number(each[when][key], unit) for key in ("rms", "max_abs") for when in ("before", "after")]
        noise = f"{number(each['noise'], unit)}, {'stated' if each['noise_stated'] else 'estimated'}"
        yield [name, str(each["readings"]), *sizes, noise]
