"""The command for tolerance analysis, and how its result is printed."""

from typing import Annotated, Any

import typer

from surrogate.cli import options
from surrogate.cli.options import assigned
from surrogate.cli.reports import Report, write_reports
from surrogate.cli.terminal import print_json, print_rows


def tolerance(
    study: options.StudyOrModel,
    values: options.Assignments = None,
    scatter: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=SIZE", help='Such as "young=5 %" or "thickness=normal 0.01 mm"; may be repeated.'),
    ] = None,
    limit: Annotated[
        list[str] | None, typer.Option(metavar="RULE", help='Such as "tip.z <= 4 mm"; may be repeated.')
    ] = None,
    sweep: Annotated[str | None, typer.Option(metavar="NAME[=LOW..HIGH]", help="The input of a curve.")] = None,
    sweep_points: Annotated[int | None, typer.Option(metavar="N", help="Points along the sweep.")] = None,
    samples: Annotated[int | None, typer.Option(metavar="N", help="Random designs; by default 1000.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="Another seed gives other samples.")] = None,
    percentile: Annotated[list[float] | None, typer.Option(metavar="P", help="From 0 to 100; may be repeated.")] = None,
    solver: options.SolverKind = None,
    out: options.Folder = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    retry_failed: options.RetryFailed = False,
    report: Report = None,
    as_json: options.AsJson = False,
) -> None:
    """Find how scatter in parameters and loads spreads the outputs. An option replaces its key in [tolerance]."""
    from surrogate.jobs.tolerance import job as analysis

    with options.running(workers, scheduler, retry_failed) as running:
        found = analysis.tolerance(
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
            **running,
        )
    if as_json:
        print_json(found.summary)
    else:
        _print_summary(found.summary)
    write_reports(found, report, out)


def _print_summary(summary: dict[str, Any]) -> None:
    print(f"{summary['samples']} samples on {summary['solver']}: {summary['solved']} solved, ", end="")
    print(f"{summary['failed']} failed, {summary['outside_range']} outside a model's range.")
    _print_bands(summary)
    _print_shares(summary)
    if summary["yield"]:
        _print_yields(summary)


def _print_bands(summary: dict[str, Any]) -> None:
    sweep, rows = summary["sweep"], []
    for name, found in summary["outputs"].items():
        columns = {key: found[key] for key in ("nominal", "mean", "std", "min")}
        columns |= {f"{p} %": at for p, at in found["percentiles"].items()} | {"max": found["max"]}
        if sweep:
            print(f"\n{_label(summary, name)}")
            curve = zip(sweep["values"], *columns.values(), strict=True)
            print_rows([[_label(summary, sweep["input"]), *columns], *([f"{v:.5g}" for v in row] for row in curve)])
        else:
            rows.append([_label(summary, name), *(f"{value:.5g}" for value in columns.values())])
    if rows:
        print()
        print_rows([["output", *columns], *rows])


def _print_shares(summary: dict[str, Any]) -> None:
    shares = {name: found["shares"] for name, found in summary["outputs"].items() if found["shares"]}
    print()
    if not shares:
        print("There are no shares: the outputs do not scatter, or the samples are too few.")
        return
    rows = [[name, *(each["parameters"][name] for each in shares.values())] for name in summary["scatter"]]
    rows.sort(key=lambda row: -max(row[1:]))
    rest = ([f"({key})", *(each[key] for each in shares.values())] for key in ("interactions", "unexplained"))
    rows += [row for row in rest if None not in row]
    print_rows([["share of variance [%]", *shares], *([name, *(f"{100 * s:.1f}" for s in row)] for name, *row in rows)])


def _print_yields(summary: dict[str, Any]) -> None:
    units, rows = summary["units"], [["limit", "yield [%]", f"{100 * summary['yield']['confidence']:g} % interval"]]
    rules = {f"{r['output']} {r['relation']} {r['limit']:g} {units[r['output']]}": r for r in summary["limits"]}
    for label, found in (rules | {"all": summary["yield"]}).items():
        low, high = found["interval"]
        rows.append([label, f"{100 * found['share']:.2f}", f"{100 * low:.2f} to {100 * high:.2f}"])
    print()
    print_rows(rows)


def _label(summary: dict[str, Any], name: str) -> str:
    return f"{name} [{summary['units'][name]}]".removesuffix(" []")
