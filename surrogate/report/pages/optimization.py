"""The page of an optimisation."""

from collections.abc import Iterator

import plotly.graph_objects as go

from surrogate.jobs.optimize.inspection import Inspection
from surrogate.jobs.optimize.job import Optimum
from surrogate.jobs.optimize.summary import COLLISION_CURE, OptimumSummary, collision_remarks
from surrogate.report import plots
from surrogate.report.document import Content, tag
from surrogate.report.pages.components import beside, block, document, figure, note, origin, pass_fail, table, verdict
from surrogate.report.pages.formatting import duration, number, span

_POSES = 4


def optimization_page(optimum: Optimum) -> str:
    """The best design, whether it meets its constraints, and how sure the search is of it."""
    summary = optimum.summary
    units = optimum.summary["units"]
    objective = summary["objective"]
    starts = summary["starts"]
    design = (
        [name, number(summary["inputs"][name], units[name], 6), span(low, high, units[name], 6)]
        for name, (low, high) in summary["ranges"].items()
    )
    outputs = ([name, number(value, units[name], 6)] for name, value in summary["outputs"].items())
    effort = f"{len(starts)} searches tried {sum(start['evaluations'] for start in starts)} designs"
    results = [
        block("Outputs", table(["output", "value"], outputs)),
        block("Constraints", table(["rule", "verdict"], _constraints(summary))),
        block("Cost", note(f"{effort} on {summary['solvers'][0]}. It all took {duration(summary['seconds'])}.")),
    ]
    lead = [_verdict(summary), beside(block("Design", table(["input", "value", "range"], design)), tag("div", results))]
    agreement = "If only one search reaches the best value, more starts may find a better one."
    places = "Where searches agree on an input, it matters; where they scatter, other values may do as well."
    match = "The target beside what the result gives."
    sections = {
        "The part": _part(optimum._inspection),
        "The match": figure("Curve", match, plots.matched_curve, optimum) if summary["curve"] else None,
        "The search": [
            figure("Local optima", agreement, plots.searches, optimum),
            figure("Inputs", places, plots.best_design, optimum),
        ],
        "Origin": origin(optimum.study, heading="Study of the result"),
    }
    solvers = " then ".join(summary["solvers"])
    subject = f"{objective['sense'].capitalize()} {', '.join(objective['outputs'])}, on {solvers}"
    return document("Which design is best?", subject, lead, sections)


def _verdict(summary: OptimumSummary) -> Content:
    objective = summary["objective"]
    solver = summary["solvers"][-1]
    outputs = objective["outputs"]
    name = f"the RMS mismatch of {', '.join(outputs)}" if objective["sense"] == "match" else outputs[0]
    value = f"On {solver}, {name} is {number(objective['value'], objective['unit'], 6)}."
    ends = ", ".join(summary["at_bounds"])
    cautions = [f"At an end of its range, so a wider one may do better: {ends}"] if ends else []
    cautions += summary["cautions"]
    cautions = [*collision_remarks(summary), *cautions]
    if summary["failure"]:
        return verdict(False, "NOT confirmed", f"{solver} failed, because {summary['failure']}.", cautions)
    if summary["collision"]:
        text = f"In this one, {summary['collision']}. {COLLISION_CURE} {value}"
        return verdict(False, "No feasible design was found: the best collides", text, cautions)
    if not summary["feasible"]:
        cure = "This is the nearest. Widen the ranges, ease a constraint or add starts."
        return verdict(False, "No feasible design was found", f"{cure} {value}", cautions)
    text = f"{value} It is the best found, not a proven optimum."
    if summary["collision_check"]["unchecked"]:
        return verdict(True, "A feasible design was found, but NOT fully checked for collisions", text, cautions)
    return verdict(True, "A feasible design was found", text, cautions)


def _part(inspection: Inspection | None) -> Content:
    if inspection is None or (solver := inspection.solver) is None:
        return None
    finding = inspection.finding

    def draw() -> go.Figure:
        from surrogate.report.scene.figure import motion_figure
        from surrogate.report.scene.renderer import motion_scenes

        times = [finding.time * (number + 1) / _POSES for number in range(_POSES if finding.time else 0)]
        return motion_figure(motion_scenes(solver, inspection.point, finding.path, times), finding.place)

    end = "the collision" if finding.place else "its largest motion"
    caption = f"The slider moves it along the load path that leads to {end}." if finding.time else "It is at rest."
    return figure("In 3D", caption, draw)


def _constraints(summary: OptimumSummary) -> Iterator[list[Content]]:
    for rule in summary["constraints"]:
        unit = summary["units"][rule["output"]]
        margin = "" if rule["margin"] is None else f", by {number(abs(rule['margin']), unit)}"
        outcome = pass_fail(rule["met"], f"{'met' if rule['met'] else 'NOT met'}{margin}")
        yield [f"{rule['output']} {rule['relation']} {number(rule['limit'], unit, 6)}", outcome]
