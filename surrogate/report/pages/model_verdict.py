"""The top of a model's page: whether it can be trusted, where, and what it cost."""

import math
from collections.abc import Iterator
from typing import cast

from surrogate.jobs.build import promise
from surrogate.jobs.build.summary import BuildSummary, errors_in_words
from surrogate.jobs.build.validity import excluded_fractions
from surrogate.jobs.common import mesh_control, peak_stress
from surrogate.models import Variable
from surrogate.models.accuracy import why_unmet
from surrogate.report.document import Content
from surrogate.report.evidence import Evidence
from surrogate.report.pages.components import beside, block, note, pass_fail, table, verdict
from surrogate.report.pages.formatting import counted, duration, number, span
from surrogate.solvers.engines import ENGINES, engine_type

_FEW_TESTS = 10
_STAGES = {"screen": "screening", "fill": "filling", "earlier test": "in earlier tests", "test": "in the last test"}


def lead(evidence: Evidence) -> Content:
    """The verdict, each output's errors, the valid ranges and the cost."""
    model = evidence.model
    ranges = block("Valid ranges", table(["input", "valid for"], ([v.name, _valid(v)] for v in model.inputs)))
    return [_verdict(evidence), _errors(evidence), beside(ranges, block("Cost", table(["", ""], _cost(evidence))))]


def _verdict(evidence: Evidence) -> Content:
    model = evidence.model
    summary = evidence.summary
    name, worst = max(model.errors.items(), key=lambda item: item[1].max_percent)
    if not math.isfinite(worst.max_percent):
        text = f"The error in {name} is unknown: there are too few runs to tell."
    elif worst.kind == "tested":
        against = f"the {summary['solver']} solver" if summary else "the runs"
        size = f"up to {_percent(worst.max_percent)} of an output's range" if worst.max_percent else "round-off alone"
        text = f"On {worst.runs} fresh runs, the model differs from {against} by {size}."
        if summary and (together := errors_in_words(cast(BuildSummary, summary))):
            text += f" With the mesh's error, {together}."
    else:
        text = f"Cross-validated on {worst.runs} rows, the largest error is {_percent(worst.max_percent)} of the "
        text += f"range of {name}. The model has not been tested on fresh runs."
    headline = "No goal was set" if model.met is None else promise.headline(model.met, excluded_fractions(model))
    return verdict(model.met, headline, text, _cautions(evidence))


def _cautions(evidence: Evidence) -> Iterator[str]:
    model = evidence.model
    summary = evidence.summary
    if model.met is False:
        yield f"Why: {why_unmet(model.errors, model.shortfall)}"
        if not model.shortfall:
            yield "Raise goal.max_runs, narrow the ranges or loosen the tolerance, and build again: the runs are kept"
    yield from _test_cautions(evidence)
    for reason in model.exclusions.reasons if model.exclusions and model.met is None else ():
        yield f"The model is not valid {reason}"
    of_runs = summary["cautions"] if summary else model.provenance.get("solver_cautions", {})
    yield from (f"In {counted(count, 'run')}, {caution}" for caution, count in of_runs.items())
    if not summary:
        return
    mesh = summary.get("mesh")  # which the first release did not write
    if mesh and mesh["fixed"] and not mesh["met"]:
        yield f"On this fixed mesh, {mesh_control.shortfall(mesh)}"
    if (peak := summary.get("peak_stress")) and peak["singular"]:
        yield peak_stress.in_words(peak).removesuffix(".")
    if summary["failed"]:
        yield f"{summary['failed']} of {summary['runs']} runs failed, and were left out of the fit"
    if summary["inert"]:
        yield f"The model does not depend on {', '.join(summary['inert'])}"


def _test_cautions(evidence: Evidence) -> Iterator[str]:
    """Signs that the test on fresh runs understates the model's error."""
    for j in evidence.varying:
        output = evidence.model.outputs[j]
        errors = evidence.model.errors[output.name]
        size = (output.high or 0.0) - (output.low or 0.0)
        if errors.tolerance and size and evidence.worst[j] > max(1.001 * errors.max_abs, errors.tolerance * size):
            miss = _percent(100 * evidence.worst[j] / size)
            yield f"In {output.name}, a fitted run is off by {miss}: more than the goal, and more than the test found"
    first = next(iter(evidence.model.errors.values()))
    if first.kind == "tested" and first.runs < _FEW_TESTS:
        yield f"A test of only {first.runs} runs can easily miss the largest error"


def _errors(evidence: Evidence) -> Content:
    model = evidence.model
    summary = evidence.summary
    checks = (summary.get("checks") or {}).get("solvers", {})
    mesh = model.provenance.get("mesh_error")
    rows = []
    for j, output in enumerate(model.outputs):
        errors = model.errors[output.name]
        row = {
            "output": output.name,
            "range in the runs": span(output.low or 0.0, output.high or 0.0, output.unit, 3),
            "largest error": number(errors.max_abs, output.unit),
            "RMS error": number(errors.rmse, output.unit),
            "largest, % of range": pass_fail(errors.met, _percent(errors.max_percent)),
        }
        if j not in evidence.varying:
            row["range in the runs"] = "constant"
        if (found := summary.get("errors", {}).get(output.name, {})).get("worst"):
            row["estimated worst"] = pass_fail(found["met"], _percent(found["worst"]["max_percent"]))
        if model.met is not None:
            row["goal"] = _percent(100 * errors.tolerance) if errors.tolerance else "none"
        if mesh:
            row["mesh error"] = _percent(mesh[output.name]["max_percent"])
        elif summary.get("solver") in ENGINES and engine_type(summary["solver"]).discretised:
            row["mesh error"] = "unknown"
        for kind, check in checks.items():
            discrepancy = check.get("outputs", {}).get(output.name)
            row[f"gap to {kind}"] = _percent(discrepancy["max_percent"]) if discrepancy else "not given"
        rows.append(row)
    notes = ["Percentages are of each output's range."]
    if mesh:
        notes.append("The mesh error is the solver's own, and adds to the model's.")
    if summary.get("mesh"):
        notes.append(mesh_control.in_words(summary["mesh"]))
    if checks:
        notes.append("A gap is how far that solver strays from this model.")
    if summary:
        notes += promise.statements(cast(BuildSummary, summary))
    elif (first := next(iter(model.errors.values()))).coverage and first.confidence:
        notes.append(promise.coverage(first.coverage, first.confidence))
    return [table(list(rows[0]), (list(row.values()) for row in rows)), note(" ".join(notes))]


def _cost(evidence: Evidence) -> Iterator[list[str]]:
    summary = evidence.summary
    if summary:
        stages = ", ".join(f"{count} {_STAGES.get(stage, stage)}" for stage, count in summary["stages"].items())
        each = duration(summary["solver_seconds"] / summary["runs"])
        yield ["Runs", f"{summary['runs']}: {stages}"]
        if summary["assist"]:
            yield ["Assisted by", f"{summary['assist']['runs']} runs of {summary['assist']['solver']}"]
        yield ["Solver time", f"{duration(summary['solver_seconds'])}, or {each} a run"]
        yield ["This build", f"{duration(summary['seconds'])}, with {summary['solved']} runs newly solved"]
    terms = counted(sum(evidence.model.terms.values()), "term")
    yield ["Model size", f"{terms}, of degree up to {max(evidence.model.degrees.values())}"]


def _valid(variable: Variable) -> str:
    if variable.period:
        return f"any value; it repeats every {number(variable.period, variable.unit, 6)}"
    if variable.low == variable.high:
        return f"only {number(variable.low, variable.unit, 6)}"
    return span(variable.low or 0.0, variable.high or 0.0, variable.unit, 6)


def _percent(value: float) -> str:
    return number(value, "%")
