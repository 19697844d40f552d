"""The command that optimises a study, and how its result is printed."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from surrogate.cli import options
from surrogate.cli.job import Job
from surrogate.cli.options import listed, option
from surrogate.cli.terminal import print_rows, print_values, say

if TYPE_CHECKING:
    from surrogate.jobs.optimize.summary import OptimumSummary


def optimize(
    job: Job,
    study: options.StudyPath,
    minimize: Annotated[str | None, option("OUTPUT", "The output to make least.")] = None,
    maximize: Annotated[str | None, option("OUTPUT", "The output to make greatest.")] = None,
    match: Annotated[Path | None, option("TABLE", "Swept inputs and target outputs.")] = None,
    constraint: Annotated[list[str] | None, option("RULE", 'Such as "clearance >= 0.5 mm"; may be repeated.')] = None,
    solvers: Annotated[str | None, option("A,B", "Solvers or model files, the best last.")] = None,
    starts: Annotated[int | None, option("N", "Local searches from random designs.")] = None,
    hops: Annotated[int | None, option("N", "Rounds of basin hopping.")] = None,
    seed: Annotated[int | None, option("S", "Another seed gives other starts.")] = None,
    iterations: Annotated[int | None, option("N", "The most steps in one search.")] = None,
    corrections: Annotated[int | None, option("N", "The most by each better solver.")] = None,
    out: Annotated[
        Path | None, option("DIR", 'For the winner and the runs; by default "optimum" beside STUDY.')
    ] = None,
) -> None:
    """Find the best design within the ranges. Each option replaces its key in the study's [optimize] table."""
    from surrogate.jobs.optimize.job import WINNER_NAME, optimize

    out = out or study.parent / "optimum"
    found = job.run(
        optimize,
        study,
        out,
        minimize=minimize,
        maximize=maximize,
        match=match,
        constraints=constraint or None,
        solvers=listed(solvers),
        starts=starts,
        hops=hops,
        seed=seed,
        iterations=iterations,
        corrections=corrections,
    )
    job.end(found, _print_summary, out, met=found.feasible)
    say(f"wrote {out / WINNER_NAME}")


def _print_summary(summary: "OptimumSummary") -> None:
    from surrogate.jobs.optimize.summary import COLLISION_CURE, collision_remarks

    goal = summary["objective"]
    units = summary["units"]
    starts = summary["starts"]
    kinds = summary["solvers"]
    label = f"RMS mismatch of {', '.join(goal['outputs'])}" if goal["sense"] == "match" else goal["outputs"][0]
    feasible = [start["objective"] for start in starts if start["feasible"]]
    print(f"{len(starts)} starts on {kinds[0]}, {sum(start['evaluations'] for start in starts)} designs:", end=" ")
    if feasible:
        span = f"from {feasible[0]:.4g} to {feasible[-1]:.4g} {goal['unit']}"
        print(f"{len(feasible)} ended feasible, with {label} {span}")
    else:
        print("none ended feasible")
    if len(kinds) > 1:
        rows = [["run on", "predicted", "found", "feasible"]]
        for trial in summary["history"]:
            found = "failed" if trial["failure"] else f"{trial['objective']:.5g}"
            verdict = "yes" if trial["feasible"] else "collides" if trial["collision"] else "no"
            rows.append([trial["solver"], f"{trial['predicted']:.5g}", found, verdict])
        print()
        print_rows(rows)
    print()
    print_values(summary["inputs"] | summary["outputs"], units, as_json=False)
    print()
    if summary["failure"]:
        print(f"NOT confirmed: {kinds[-1]} failed, because {summary['failure']}")
        return
    for rule in summary["constraints"]:
        unit = f" {units[rule['output']]}".rstrip()
        verdict = f"{'met' if rule['met'] else 'NOT met'}, by {abs(rule['margin'] or 0):.3g}{unit}"
        print(f"{rule['output']} {rule['relation']} {rule['limit']:g}{unit}: {verdict}")
    if summary["at_bounds"]:
        print(f"At an end of its range: {', '.join(summary['at_bounds'])}")
    for remark in collision_remarks(summary):
        print(remark)
    if summary["collision"]:
        print(f"No feasible design was found; this one collides: {summary['collision']}. {COLLISION_CURE}")
    elif summary["feasible"]:
        print(f"Confirmed on {kinds[-1]}: {label} = {goal['value']:.6g} {goal['unit']}".rstrip())
    else:
        print("No feasible design was found; this is the nearest. Widen the ranges, ease a constraint or add starts.")
