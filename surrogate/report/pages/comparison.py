"""The page of a comparison, and its map, which a build's page has too."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from surrogate.jobs.compare.job import Comparison
from surrogate.report import plots
from surrogate.report.document import Content
from surrogate.report.pages.components import (
    block,
    counted,
    document,
    duration,
    figure,
    judged,
    note,
    number,
    origin,
    span,
    table,
    verdict,
)


def comparison_page(comparison: Comparison) -> str:
    """Which cheap solvers hold, where, and at what cost."""
    summary, able = comparison.summary, _able(comparison.summary)
    reference = summary["reference"]["solver"]
    sound = [
        name for name, found in able.items() if not found["failed"] and all(map(_within, found["outputs"].values()))
    ]
    headline = f"Within the tolerance on every run: {', '.join(sound)}" if sound else "No solver holds everywhere"
    text = f"Compared with {reference} on {summary['runs']} points. "
    text += f"Errors are shares of each output's {'value' if summary['relative'] else 'range'}."
    solvers = {reference: summary["reference"]} | able
    costs = ([name, duration(each["seconds_per_run"]), str(each["failed"])] for name, each in solvers.items())
    lead = [
        verdict(
            bool(sound), headline, text, _cautions(summary, {reference: summary["reference"]} | summary["solvers"])
        ),
        _findings(summary),
        block("Cost", table(["solver", "median time a run", "failed runs"], costs)),
    ]
    errors = (
        [
            figure("Values", f"Each solver against {reference}.", plots.solver_parity, comparison),
            figure(
                "Errors",
                "Against the input that drives each most; a failed run is at 0.",
                plots.solver_errors,
                comparison,
            )
            if len(comparison.study.inputs) > 1
            else None,
        ]
        if able
        else None
    )
    sections = {"Where each holds": _map(comparison), "Errors": errors, "Origin": origin(comparison.study.document)}
    subject = (
        f"{'/'.join(Path(comparison.study.source).parts[-2:])}: {', '.join(summary['solvers'])} against {reference}"
    )
    return document("Where does each solver hold?", subject, lead, sections)


def holding(comparison: Comparison) -> Content:
    """Each solver's errors, where it holds, and the map of that."""
    summary = comparison.summary
    return [_findings(summary), [note(f"{text}.") for text in _cautions(summary, summary["solvers"])], _map(comparison)]


def _able(summary: Mapping[str, Any]) -> dict[str, Any]:
    return {name: found for name, found in summary["solvers"].items() if "unable" not in found}


def _within(found: Mapping[str, Any]) -> bool:
    return found["max_percent"] <= found["tolerance_percent"]


def _findings(summary: Mapping[str, Any]) -> Content:
    units, rows = summary["units"], []

    def box(ranges: Mapping[str, list[float]] | None) -> str:
        ends = (f"{name} {span(low, high, units[name], 3)}" for name, (low, high) in (ranges or {}).items())
        return ", ".join(ends) or "no range that could be confirmed"

    for solver, verdicts in _able(summary).items():
        for name, found in verdicts["outputs"].items():
            share, goal = (
                judged(_within(found), number(found["max_percent"], "%")),
                number(found["tolerance_percent"], "%"),
            )
            rows.append([solver, name, number(found["max_abs"], units[name]), share, goal, box(found["holds"])])
        if len(verdicts["outputs"]) > 1:
            rows.append([solver, "all of these", "", "", "", box(verdicts["holds"])])
    return table(["solver", "output", "largest error", "as a share", "tolerance", "holds for"], rows)


def _cautions(summary: Mapping[str, Any], solvers: Mapping[str, Any]) -> Iterator[str]:
    for name, found in solvers.items():
        if "unable" in found:
            yield f"{name} cannot be compared: {found['unable']}"
            continue
        if found["failed"]:
            yield f"{name} failed in {found['failed']} of {summary['runs']} runs, the first because {found['failure']}"
        yield from (f"{name}, in {counted(count, 'run')}: {caution}" for caution, count in found["cautions"].items())


def _map(comparison: Comparison) -> Content:
    caption = f"Runs against {comparison.summary['reference']['solver']}. The shaded box was confirmed by further runs."
    if len(comparison.study.inputs) > 2:
        caption += (
            " The axes are the two inputs that drive the error most, so a run that seems to lie in the box may be "
            "outside it in another input."
        )
    return figure("Map", caption, plots.validity_map, comparison) if _able(comparison.summary) else None
