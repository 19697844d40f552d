"""The page of a model, from `build` or from `fit`."""

import warnings
from dataclasses import replace
from pathlib import Path

from markupsafe import Markup

from surrogate.jobs.build.job import Build
from surrogate.report import plots, views
from surrogate.report.document import Content, tag
from surrogate.report.evidence import Evidence, of_build
from surrogate.report.pages.comparison import holding
from surrogate.report.pages.components import (
    attempt,
    beside,
    block,
    captioned,
    document,
    figure,
    note,
    number,
    origin,
    span,
    table,
)
from surrogate.report.pages.model_verdict import lead
from surrogate.report.pages.sliders import slider_scripts, sliders
from surrogate.report.plots.panels import MOST_POINTS

_LONGEST_OPEN_EQUATION = 2500
_MOST_LISTED = 12


def build_page(build: Build, out: Path) -> str:
    """With the part, and the cheap solvers beside the model. `out` is the build's folder."""
    found, cache = of_build(build), out / views.CACHE_NAME
    try:
        found = replace(found, sections=views.sections(build, found, cache))
    except Exception as error:
        warnings.warn(f"the report's curves leave out the cheap solvers: {error}", stacklevel=2)

    def part() -> Markup:
        where, drawn = views.part_view(build, found, cache)
        return captioned("In 3D", f"The run that takes the outputs furthest: {where}.", drawn)

    subject = f"{'/'.join(Path(build.study.source).parts[-2:])}, on the {build.summary['solver']} solver"
    shown = attempt("The part", part) if build.study.described else None
    return model_page(found, subject, shown, holding(build.checks) if build.checks else None)


def model_page(found: Evidence, subject: str = "", part: Content = None, checks: Content = None) -> str:
    """Of whatever evidence there is."""
    provenance = found.model.provenance
    sections = {
        "The part": part,
        "Accuracy": _accuracy(found),
        "Responses": _responses(found),
        "Fast models": checks,
        "Try it": sliders(found),
        "The runs": _runs(found),
        "Use it": _use(found),
        "Origin": origin(provenance.get("study"), provenance.get("versions")),
    }
    subject = subject or (f"Fitted to {provenance['table']}" if "table" in provenance else "A fitted model")
    return document("Can I trust this model?", subject, lead(found), sections, slider_scripts(found))


def _accuracy(found: Evidence) -> Content:
    if not len(found.x):
        return None
    names = [v.name for j, v in enumerate(found.model.outputs) if j not in found.plotted]
    honest = "The fresh runs had no part in the fit, so they are the ones to judge by."
    if not found.summary:
        honest = "Rows that were fitted lie closer than new ones will: judge by the errors at the top of the page."
    thinning = f"Of {len(found.x)} runs, plots show up to {MOST_POINTS} of each kind, the worst among them."
    growth = "The goal is judged on fresh runs. A test that the model fails joins the runs of the next fit."
    fits = {entry["training_runs"] for entry in found.summary.get("history", [])}
    pattern = "The same runs' errors. A pattern is something that the model misses."
    if found.model.met is not None:
        pattern += " A goal far off the scale is in the title."
    return [
        note(f"Not plotted, being constant or the most accurate of many: {', '.join(names)}.") if names else None,
        note(thinning) if len(found.x) > MOST_POINTS else None,
        figure("Predicted against solved", honest, plots.parity, found),
        figure("Residuals", pattern, plots.residuals, found),
        figure("Error against runs", growth, plots.convergence, found) if len(fits) > 1 else None,
        note(f"There was one fit, to {min(fits)} runs, so no plot of error against runs.") if len(fits) == 1 else None,
    ]


def _responses(found: Evidence) -> Content:
    inputs, caption = found.model.inputs, "Each output over the range of the input."
    if several := len(found.leading(2)) > 1:
        held = [f"{v.name} = {number(at, v.unit, 4)}" for v, at in zip(inputs, found.anchor.tolist(), strict=True)]
        place = ", ".join(held) if len(held) <= _MOST_LISTED else "the point three quarters up every range"
        caption = f"Sections through {place}, along the inputs that matter most."
        if len(found.x):
            caption += " Runs lie elsewhere, so each is moved onto the section, keeping its distance from the model."
    if found.sections:
        caption += " The fast models are solved at their dots."
    checked = (found.summary.get("checks") or {}).get("solvers", {})
    if absent := [kind for kind, each in checked.items() if kind not in found.sections and "unable" not in each]:
        caption += f" Left out, to save runs: {', '.join(absent)}."
    shares = "Each input's share of an output's variance, with the inputs uniform over their ranges."
    return [
        figure("Response curves", caption, plots.response_curves, found),
        figure("Sobol' indices", shares, plots.sobol, found) if several else None,
    ]


def _runs(found: Evidence) -> Content:
    if not len(found.x):
        return None
    where = "Where the runs lie. The model is least sure far from any of them."
    if len(found.model.inputs) > len(found.leading(4)) == 4:
        where += " These are the four inputs that matter most."
    regions = (
        [each["reason"], str(each["failed"]), str(each["solved"]), _box(each["ranges"])]
        for each in found.summary.get("failed_regions", [])
    )
    content = [
        figure("Coverage", where, plots.coverage, found),
        block("Failed runs", table(["reason", "failed", "solved there", "within"], regions)),
    ]
    if found.summary.get("screening") and len(found.model.inputs) > 1:
        effects = (
            "Main effects in the screening runs, from the low end of a range to the high. Lenth's margins take most "
            "effects to be noise, so with few inputs they can exceed real ones; one far off the scale is in the "
            "title. No input is dropped on this evidence."
        )
        content += [
            figure("Pareto plots", effects, plots.pareto, found),
            figure("Half-normal plots", "Effects that are only noise follow the grey line.", plots.half_normal, found),
        ]
    return content


def _box(ranges: dict[str, list[float]]) -> str:
    return ", ".join(f"{label} {span(low, high)}" for label, (low, high) in ranges.items())


def _use(found: Evidence) -> Content:
    model = found.model
    point = ", ".join(f"{value:.6g}" for value in found.anchor)
    order = [
        f"{name} is {', '.join(v.label for v in variables)}."
        for name, variables in (("x", model.inputs), ("y", model.outputs))
    ]
    python = f'import surrogate\n\nmodel = surrogate.load("model.json")\nx = [{point}]\n'
    python += "y, slopes = model.predict(x), model.jacobian(x)"
    c = f'#include "model.h"\n\ndouble x[MODEL_INPUTS] = {{{point}}};\ndouble y[MODEL_OUTPUTS];\n'
    c += "int status = model_predict(x, y);  /* MODEL_OK in range */"
    source = "The build wrote model.h and model.c." if found.summary else "surrogate export model.json --to c --out src"

    def equation() -> Markup:
        text = model.equation()
        return tag("details", tag("summary", "Equation"), tag("pre", text), open=len(text) <= _LONGEST_OPEN_EQUATION)

    return [
        tag("p", " ".join(order)),
        beside(block("From Python", tag("pre", python)), block("From C", tag("pre", c), note(source))),
        attempt("Equation", equation),
    ]
