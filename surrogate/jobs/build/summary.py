"""What a build reports, as the JSON object of `summary.json`."""

import re
from collections import Counter
from dataclasses import asdict
from importlib import metadata
from typing import Any

import numpy as np

import doe
from surrogate.jobs.build.training import Trained
from surrogate.jobs.common.runs import Runs
from surrogate.study.definition import Study

FORMAT = 1
_PACKAGES = ("flexure-surrogate", "numpy", "scipy", "numba", "gmsh", "dolfinx-solver-real", "fenics-dolfinx")
_MOST_LISTED_FAILURES = 100
_MOST_REGIONS = 10
_FIGURE = re.compile(r"[-+]?\d[\d.]*(?:e[-+]?\d+)?")
_INERT = 1e-10


def versions() -> dict[str, str]:
    """Of the installed packages that shape a result."""
    found = {}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found


def screening(study: Study, runs: Runs) -> dict[str, Any] | None:
    """Main effects with Lenth's margins, for each output. None if too few of the screening runs were solved."""
    rows = runs.solved & [stage == "screen" for stage in runs.stages]
    names = [variable.name for variable in study.inputs]
    found = {}
    for output, response in zip(study.outputs, runs.y[rows].T, strict=True):
        try:
            effects = doe.effects(np.sign(runs.coded[rows]), response)
        except ValueError:
            return None
        found[output.name] = {
            "effects": dict(zip(names, effects.effects.tolist(), strict=True)),
            "active": [name for name, active in zip(names, effects.active, strict=True) if active],
            "pse": effects.pse,
            "me": effects.me,
            "sme": effects.sme,
        }
    return found


def failed_regions(study: Study, runs: Runs) -> list[dict[str, Any]]:
    """The box around the runs that failed for each reason, with how many other runs were solved inside it.

    Reasons that differ only in their figures count as one.
    """
    groups: dict[str, list[int]] = {}
    for index, result in enumerate(runs.results):
        if result.failure:
            groups.setdefault(_FIGURE.sub("", result.failure), []).append(index)
    regions, solved = [], runs.x[runs.solved]
    for rows in sorted(groups.values(), key=len, reverse=True)[:_MOST_REGIONS]:
        low, high = runs.x[rows].min(axis=0), runs.x[rows].max(axis=0)
        ends = np.column_stack([low, high]).tolist()
        regions.append(
            {
                "reason": runs.results[rows[0]].failure,
                "failed": len(rows),
                "solved": int(((solved >= low) & (solved <= high)).all(axis=1).sum()),
                "ranges": {variable.label: pair for variable, pair in zip(study.inputs, ends, strict=True)},
            }
        )
    return regions


def summarise(study: Study, trained: Trained, mesh: dict[str, Any] | None) -> dict[str, Any]:
    """All that depends only on the study and its runs."""
    model, runs = trained.model, trained.training + trained.test
    sobol = model.sobol()
    names = [variable.name for variable in study.inputs]
    failed = [index for index, result in enumerate(runs.results) if result.failure]
    return {
        "format": FORMAT,
        "met": bool(model.met),
        "shortfall": model.shortfall or None,
        "runs": len(runs),
        "stages": dict(Counter(runs.stages)),
        "failed": len(failed),
        "errors": {
            output.name: {
                "unit": output.unit,
                **asdict(model.errors[output.name]),
                "met": model.errors[output.name].met,
                "degree": model.degrees[output.name],
                "terms": model.terms[output.name],
                "mesh": mesh and mesh[output.name],
            }
            for output in model.outputs
        },
        "screening": screening(study, runs),
        "sobol": {
            output: {name: {"first": first, "total": total} for name, (first, total) in shares.items()}
            for output, shares in sobol.items()
        },
        "inert": [name for name in names if all(shares[name][1] <= _INERT for shares in sobol.values())],
        "failures": [
            {"inputs": dict(zip(names, runs.x[index].tolist(), strict=True)), "reason": runs.results[index].failure}
            for index in failed[:_MOST_LISTED_FAILURES]
        ],
        "failed_regions": failed_regions(study, runs),
        "cautions": runs.cautions,
        "history": trained.history,
        "solver_seconds": sum(result.seconds for result in runs.results),
    }
