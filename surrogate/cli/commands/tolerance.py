"""The command for tolerance analysis, and how its result is printed."""

from typing import TYPE_CHECKING, Annotated

from surrogate.cli import options
from surrogate.cli.job import Job
from surrogate.cli.options import assigned, option
from surrogate.cli.terminal import labelled, print_rows

if TYPE_CHECKING:
    from surrogate.jobs.tolerance.summary import ToleranceSummary, Yield


def tolerance(
    job: Job,
    study: options.StudyOrModel,
    values: options.Assignments = None,
    scatter: Annotated[
        list[str] | None, option("NAME=SIZE", 'Such as "young=5 %" or "thickness=normal 0.01 mm"; may be repeated.')
    ] = None,
    limit: Annotated[list[str] | None, option("RULE", 'Such as "tip.z <= 4 mm"; may be repeated.')] = None,
    sweep: Annotated[str | None, option("NAME[=LOW..HIGH]", "The input of a curve.")] = None,
    sweep_points: Annotated[int | None, option("N", "Points along the sweep.")] = None,
    samples: Annotated[int | None, option("N", "Random designs; by default 1000.")] = None,
    seed: Annotated[int | None, option("S", "Another seed gives other samples.")] = None,
    percentile: Annotated[list[float] | None, option("P", "From 0 to 100; may be repeated.")] = None,
    solver: options.SolverKind = None,
    out: options.Folder = None,
) -> None:
    """Find how scatter in parameters and loads spreads the outputs. An option replaces its key in [tolerance]."""
    from surrogate.jobs.tolerance.job import tolerance

    found = job.run(
        tolerance,
        study,
        out,
        values=assigned(values),
        scatter=assigned(scatter) or None,
        limits=limit or None,
        sweep=sweep,
        points=sweep_points,
        samples=samples,
        seed=seed,
        percentiles=percentile or None,
        solver=solver,
    )
    job.end(found, _print_summary, out)


def _print_summary(summary: "ToleranceSummary") -> None:
    print(f"{summary['samples']} samples on {summary['solver']}: {summary['solved']} solved, ", end="")
    print(f"{summary['failed']} failed, {summary['outside_range']} outside a model's range.")
    _print_bands(summary)
    _print_sobol_indices(summary)
    if summary["yield"]:
        _print_yields(summary, summary["yield"])


def _print_bands(summary: "ToleranceSummary") -> None:
    sweep, units = summary["sweep"], summary["units"]
    rows = []
    for name, found in summary["outputs"].items():
        columns = {"nominal": found["nominal"], "mean": found["mean"], "std": found["std"], "min": found["min"]}
        columns |= {f"{p} %": at for p, at in found["percentiles"].items()} | {"max": found["max"]}
        if sweep:
            print(f"\n{labelled(name, units[name])}")
            curve = ([f"{v:.5g}" for v in row] for row in zip(sweep["values"], *columns.values(), strict=True))
            print_rows([[labelled(sweep["input"], units[sweep["input"]]), *columns], *curve])
        else:
            rows.append([labelled(name, units[name]), *(f"{value:.5g}" for value in columns.values())])
    if rows:
        print()
        print_rows([["output", *columns], *rows])


def _print_sobol_indices(summary: "ToleranceSummary") -> None:
    indices = {name: found["shares"] for name, found in summary["outputs"].items() if found["shares"]}
    print()
    if not indices:
        print("There are no Sobol' indices: the outputs do not scatter, or the samples are too few.")
        return
    rows = {name: [each["parameters"][name] for each in indices.values()] for name in summary["scatter"]}
    rows = dict(sorted(rows.items(), key=lambda row: -max(row[1])))
    if interactions := [part for each in indices.values() if (part := each["interactions"]) is not None]:
        rows["(interactions)"] = interactions
    rows["(unexplained)"] = [each["unexplained"] for each in indices.values()]
    cells = ([name, *(f"{100 * index:.1f}" for index in row)] for name, row in rows.items())
    print_rows([["Sobol' index [%]", *indices], *cells])


def _print_yields(summary: "ToleranceSummary", overall: "Yield") -> None:
    units = summary["units"]
    rows = [["limit", "yield [%]", f"{100 * overall['confidence']:g} % interval"]]
    rules = {f"{r['output']} {r['relation']} {r['limit']:g} {units[r['output']]}": r for r in summary["limits"]}
    for label, found in [*rules.items(), ("all", overall)]:
        low, high = found["interval"]
        rows.append([label, f"{100 * found['share']:.2f}", f"{100 * low:.2f} to {100 * high:.2f}"])
    print()
    print_rows(rows)
