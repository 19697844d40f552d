"""The command that calibrates a study or plans the measurements for that, and how its results are printed."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from surrogate.cli import options
from surrogate.cli.job import Job
from surrogate.cli.options import argument, assigned, listed, option
from surrogate.cli.terminal import print_json, print_rows, say
from surrogate.errors import InputError

if TYPE_CHECKING:
    from surrogate.jobs.calibrate.planning import PlanSummary
    from surrogate.jobs.calibrate.summary import CalibrationSummary


def calibrate(
    job: Job,
    study: options.StudyOrModel,
    table: Annotated[
        Path | None, argument("[MEASUREMENTS]", "Conditions and readings; with --plan, candidates.")
    ] = None,
    values: options.Assignments = None,
    parameters: Annotated[str | None, option("A,B", "What to estimate, the likeliest first.")] = None,
    outputs: Annotated[str | None, option("A,B", "The outputs that are measured.")] = None,
    noise: Annotated[
        list[str] | None, option("OUTPUT=SIZE", 'A standard deviation, such as "force=0.05 N"; may be repeated.')
    ] = None,
    confidence: Annotated[float | None, option("P", "Of the intervals; by default 0.95.")] = None,
    plan: Annotated[int | None, option("N", "Choose N measurements to make, instead.")] = None,
    solver: options.SolverKind = None,
    out: Annotated[Path | None, option("DIR", 'For results and runs; by default "calibration" beside STUDY.')] = None,
) -> None:
    """Estimate parameters from measurements, or plan those. An option replaces its key in [calibrate]."""
    from surrogate.jobs.calibrate.job import STUDY_NAME, calibrate
    from surrogate.jobs.calibrate.planning import plan_measurements

    if table and "=" in str(table) and not table.exists():  # with no table, the first value stands in its place
        table, values = None, [str(table), *(values or [])]
    out = out or study.parent / "calibration"
    names = {"parameters": listed(parameters), "outputs": listed(outputs)}
    shared: dict[str, Any] = {**names, "values": assigned(values), "noise": assigned(noise) or None, "solver": solver}
    if plan is not None:
        if job.report is not None:
            raise InputError("a plan of measurements has no page; leave out --report")
        planned = job.run(plan_measurements, study, plan, table, out, **shared)
        if job.as_json:
            print_json(planned.summary)
        else:
            print(planned.table, end="")
            _say_expected(planned.summary)
        return
    if table is None:
        raise InputError("there are no measurements; give their table after the study, or --plan N to choose some")
    found = job.run(calibrate, study, table, out, confidence=confidence, **shared)
    job.end(found, _print_summary, out, wrote=out / STUDY_NAME if found.study else out, met=found.met)


def _say_expected(summary: "PlanSummary") -> None:
    units = summary["units"]
    for name, each in summary["outputs"].items():
        if not each["noise_stated"]:
            say(f"assumed noise of {name}: {each['noise']:.2g} {units[name]}".rstrip())
    for name, error in summary["standard_errors"].items():
        if error is not None:
            say(f"expected standard error of {name}: {error:.2g} {units[name]}".rstrip())


def _print_summary(summary: "CalibrationSummary") -> None:
    print(f"On {summary['solver']}, with the conditions: {', '.join(summary['conditions']) or 'none'}\n")
    rows = [["parameter", "unit", "start", "estimate", "std. error", f"{100 * summary['confidence']:g} % interval", ""]]
    for name, each in summary["parameters"].items():
        figures = ["-", "-", "-"]
        note = "not identifiable: held"
        if each["interval"]:
            low, high = each["interval"]
            figures = [f"{each['value']:.7g}", f"{each['standard_error']:.2g}", f"{low:.7g} to {high:.7g}"]
            note = {"estimated": "", "conditional": f"only as {each['combination']}"}.get(each["status"], "at a bound")
        rows.append([name, summary["units"][name], f"{each['start']:.7g}", *figures, note])
    print_rows(rows if any(row[-1] for row in rows) else [row[:-1] for row in rows])
    if not summary["converged"]:
        print("NOT converged: these are the values at which the search stopped.")
    if len(matrix := summary["correlations"]) > 1:
        print()
        print_rows([["correlation", *matrix], *([n, *(f"{c:.3f}" for c in row.values())] for n, row in matrix.items())])
    _print_residuals(summary)


def _print_residuals(summary: "CalibrationSummary") -> None:
    rows = [["residuals", "unit", "readings", "RMS before", "RMS after", "max before", "max after", "noise"]]
    for name, each in summary["outputs"].items():
        sizes = [f"{each[when][key]:.3g}" for key in ("rms", "max_abs") for when in ("before", "after")]
        noise = f"{each['noise']:.3g} ({'stated' if each['noise_stated'] else 'estimated'})"
        rows.append([name, summary["units"][name], str(each["readings"]), *sizes, noise])
    print()
    print_rows(rows)
