"""What a build reports, as the JSON object of `summary.json`."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import asdict
from importlib import metadata
from itertools import compress
from typing import TypedDict, cast

import numpy as np

import doe
from surrogate.jobs.build.mesh_error import MeshError
from surrogate.jobs.build.training import Round, Trained
from surrogate.jobs.build.validity import excluded_fractions
from surrogate.jobs.common.mesh_control import MeshReport
from surrogate.jobs.common.peak_stress import PeakStress
from surrogate.jobs.common.runs import Runs
from surrogate.jobs.compare.job import ComparisonSummary, compared_cautions
from surrogate.models import Model, Variable
from surrogate.solvers.common.continuation.stable_path import BUCKLES, SNAPS
from surrogate.study.definition import Study

FORMAT = 1
_PACKAGES = ("flexure-surrogate", "numpy", "scipy", "numba", "gmsh", "dolfinx-solver-real", "fenics-dolfinx")
_MOST_LISTED_FAILURES = 100
_MOST_REGIONS = 10
_FIGURE = re.compile(r"[-+]?\d[\d.]*(?:e[-+]?\d+)?")
_INERT = 1e-10


class WorstError(TypedDict):
    """The estimated largest error anywhere in the valid range, as in `Errors`, and the `inputs` at which it lies."""

    max_abs: float
    max_percent: float
    inputs: dict[str, float]


class OutputErrors(TypedDict):
    """One output's errors on the test. The keys from `kind` to `met` are the attributes of the model's `Errors`.

    `unit` is the output's, `degree` and `terms` give the size of its polynomial, and `mesh` is the solver's error.
    `met` also needs `worst` to be within the tolerance.
    """

    unit: str
    kind: str
    runs: int
    max_abs: float
    rmse: float
    max_percent: float
    bound: float | None
    coverage: float | None
    confidence: float | None
    tolerance: float | None
    met: bool | None
    degree: int
    terms: int
    mesh: MeshError | None
    worst: WorstError | None


class Screening(TypedDict):
    """One output's main `effects` by input, in its unit, and the inputs that are `active`.

    `pse`, `me` and `sme` are the pseudo standard error and the plain and simultaneous margins of error of Lenth (1989).
    """

    effects: dict[str, float]
    active: list[str]
    pse: float
    me: float
    sme: float


class FailedRun(TypedDict):
    """The `inputs` of a run, in their declared units, and the `reason` why it failed."""

    inputs: dict[str, float]
    reason: str | None


class FailedRegion(TypedDict):
    """The `ranges` around the runs that failed for one `reason`, and how many `failed` and were `solved` in them."""

    reason: str | None
    failed: int
    solved: int
    ranges: dict[str, list[float]]


class Assistance(TypedDict):
    """The low-fidelity `solver` of a multi-fidelity build, and the number of its `runs`."""

    solver: str | None
    runs: int


class BuildFindings(TypedDict):
    """The part of a build's summary that depends only on the study and its runs.

    Attributes:
        format: The version of this layout.
        met: Whether the goal is met.
        shortfall: A reason for a miss other than the errors, if there is one.
        runs: The number of runs, for training and for the test.
        stages: The number of runs in each stage.
        failed: The number of runs that failed.
        errors: By output.
        screening: By output; None if too few of the screening runs were solved.
        sobol: The "first" and "total" Sobol' indices, by output and then by input.
        inert: The inputs that affect no output.
        failures: The first 100 failed runs.
        failed_regions: Where runs failed, for the 10 commonest reasons.
        excluded: By reason, the fraction of the range in which the model is not valid.
        from_rest: Whether the part buckled or snapped in any run, so that its state may depend on its history.
        cautions: The solver's commonest warnings, and how many runs gave each. Those that differ only in size are
            given once, at their worst. A low-fidelity solver's follow, under its name.
        history: The errors after each fit and each test.
        solver_seconds: The time that the runs took, whenever they were solved.
    """

    format: int
    met: bool
    shortfall: str | None
    runs: int
    stages: dict[str, int]
    failed: int
    errors: dict[str, OutputErrors]
    screening: dict[str, Screening] | None
    sobol: dict[str, dict[str, dict[str, float]]]
    inert: list[str]
    failures: list[FailedRun]
    failed_regions: list[FailedRegion]
    excluded: dict[str, float]
    from_rest: bool
    cautions: dict[str, int]
    history: list[Round]
    solver_seconds: float


class BuildSummary(BuildFindings):
    """The JSON object of `summary.json`.

    Attributes:
        solver: The kind of solver.
        solved: The runs for training and testing that were not found in the store.
        factorisations: The matrix factorisations that the new runs took.
        refined_solved: The new runs on a finer mesh.
        assist: None unless the build is multi-fidelity.
        checks: The comparison of the study's `check` solvers with the model, if it has any.
        seconds: The wall-clock time of the build.
        mesh: The discretisation and its error, where the solver has one and it was estimated.
        peak_stress: Where the run with the highest stress has it, if the solver says.
    """

    solver: str
    solved: int
    factorisations: int
    refined_solved: int
    assist: Assistance | None
    checks: ComparisonSummary | None
    seconds: float
    mesh: MeshReport | None
    peak_stress: PeakStress | None


def versions() -> dict[str, str]:
    """Of the installed packages that shape a result."""
    found = {}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def screening(study: Study, runs: Runs) -> dict[str, Screening] | None:
    """Main effects with Lenth's margins, for each output. None if too few of the screening runs were solved."""
    rows = runs.solved & [stage == "screen" for stage in runs.stages]
    names = [variable.name for variable in study.inputs]
    found = {}
    for output, response in zip(study.outputs, runs.y[rows].T, strict=True):
        try:
            effects = doe.effects(np.sign(runs.coded[rows]), response)
        except ValueError:
            return None
        by_input = dict(zip(names, effects.effects.tolist(), strict=True))
        active = list(compress(names, effects.active))
        found[output.name] = Screening(effects=by_input, active=active, pse=effects.pse, me=effects.me, sme=effects.sme)
    return found


def failed_regions(study: Study, runs: Runs) -> list[FailedRegion]:
    """The box around the runs that failed for each reason, with how many other runs were solved inside it.

    Reasons that differ only in their figures count as one.
    """
    groups: dict[str, list[int]] = {}
    for index, result in enumerate(runs.results):
        if result.failure:
            groups.setdefault(_FIGURE.sub("", result.failure), []).append(index)
    regions = []
    solved = runs.x[runs.solved]
    for rows in sorted(groups.values(), key=len, reverse=True)[:_MOST_REGIONS]:
        low, high = runs.x[rows].min(axis=0), runs.x[rows].max(axis=0)
        ends = np.column_stack([low, high]).tolist()
        ranges = {variable.label: pair for variable, pair in zip(study.inputs, ends, strict=True)}
        reason = runs.results[rows[0]].failure
        inside = int(((solved >= low) & (solved <= high)).all(axis=1).sum())
        regions.append(FailedRegion(reason=reason, failed=len(rows), solved=inside, ranges=ranges))
    return regions


def worst_errors(trained: Trained) -> dict[str, WorstError]:
    """By output; empty if no test run could be used."""
    model = trained.model
    found = {}
    for output in model.outputs if trained.worst else ():
        size, place = trained.worst[output.name]
        span = (output.high or 0.0) - (output.low or 0.0)
        percent = 100 * size / span if span else 0.0
        inputs = dict(zip((variable.name for variable in model.inputs), place.tolist(), strict=True))
        found[output.name] = WorstError(max_abs=size, max_percent=percent, inputs=inputs)
    return found


def from_rest(runs: Runs) -> bool:
    """Whether the part changed its branch in any run."""
    return any(text.startswith((BUCKLES, SNAPS)) for text in runs.cautions)


def _output_errors(
    model: Model, output: Variable, mesh: dict[str, MeshError] | None, worst: WorstError | None
) -> OutputErrors:
    errors = model.errors[output.name]
    size = {"degree": model.degrees[output.name], "terms": model.terms[output.name]}
    met = errors.met and not (worst and errors.tolerance and worst["max_percent"] > 100 * errors.tolerance)
    entry = {"unit": output.unit, **asdict(errors), "met": met, **size, "mesh": mesh and mesh[output.name]}
    return cast(OutputErrors, entry | {"worst": worst})


def summarise(
    study: Study, trained: Trained, low_fidelity: Runs | None, mesh: dict[str, MeshError] | None
) -> BuildFindings:
    """All that depends only on the study and its runs."""
    model = trained.model
    runs = trained.training + trained.test
    sobol = model.sobol()
    worst = worst_errors(trained)
    names = [variable.name for variable in study.inputs]
    failed = [index for index, result in enumerate(runs.results) if result.failure]
    assisting = low_fidelity.cautions if low_fidelity else {}
    assisting = {f"on the low-fidelity {study.assist} solver, {text}": count for text, count in assisting.items()}
    return {
        "format": FORMAT,
        "met": bool(model.met),
        "shortfall": model.shortfall or None,
        "runs": len(runs),
        "stages": dict(Counter(runs.stages)),
        "failed": len(failed),
        "errors": {v.name: _output_errors(model, v, mesh, worst.get(v.name)) for v in model.outputs},
        "screening": screening(study, runs),
        "sobol": {
            output: {name: {"first": first, "total": total} for name, (first, total) in indices.items()}
            for output, indices in sobol.items()
        },
        "inert": [name for name in names if all(indices[name][1] <= _INERT for indices in sobol.values())],
        "failures": [
            {"inputs": dict(zip(names, runs.x[index].tolist(), strict=True)), "reason": runs.results[index].failure}
            for index in failed[:_MOST_LISTED_FAILURES]
        ],
        "failed_regions": failed_regions(study, runs),
        "excluded": excluded_fractions(model),
        "from_rest": from_rest(runs),
        "cautions": runs.cautions | assisting,
        "history": trained.history,
        "solver_seconds": sum(result.seconds for result in runs.results),
    }


def cautions_in_words(summary: BuildSummary) -> list[str]:
    """A sentence for each caution of the build's own runs, and of those of its `check` solvers."""
    own = [f"in {count} run{'s' * (count != 1)}, {text}" for text, count in summary["cautions"].items()]
    return own + (compared_cautions(summary["checks"]) if summary["checks"] else [])


def errors_in_words(summary: BuildSummary) -> str:
    """For a headline: the model's and the mesh's error together, in the output where their sum is largest."""
    mesh = summary["mesh"]["outputs"] if summary["mesh"] else {}
    if not mesh:
        return ""
    name = max(mesh, key=lambda name: summary["errors"][name]["max_percent"] + mesh[name]["percent"])
    model = summary["errors"][name]
    total = f"{model['max_abs'] + mesh[name]['max_abs']:.2g} {model['unit']}".strip()
    return (
        f"{name} is within {total}, {model['max_percent']:.2g} % of its range from the model "
        f"and {mesh[name]['percent']:.2g} % of its size from the mesh"
    )
