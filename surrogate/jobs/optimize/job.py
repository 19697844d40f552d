"""The stages of an optimisation: sample, search from many starts, correct, confirm, and look for collisions."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from surrogate.campaign.campaign import Progress, Workers, open_campaign, require_no_overwrite
from surrogate.errors import InputError, located
from surrogate.files import PathLike, json_text, write_text
from surrogate.jobs.common.first_release import spelled_variables
from surrogate.jobs.common.mesh_control import MeshControl
from surrogate.jobs.optimize.inspection import Inspection, Inspector
from surrogate.jobs.optimize.multistart import choose_starts, search_from
from surrogate.jobs.optimize.objective import read_objective, read_settings
from surrogate.jobs.optimize.problem import Problem, pose
from surrogate.jobs.optimize.selection import select
from surrogate.jobs.optimize.summary import OptimumSummary, summarise
from surrogate.jobs.optimize.trust_region import Refiner
from surrogate.solvers.common.cautions import grouped, in_words
from surrogate.solvers.common.run_keys import literal_digest
from surrogate.solvers.interface import Solver
from surrogate.study.definition import KINDS, Study
from surrogate.study.reading import StudyLike, read_study
from surrogate.study.rewriting import with_values, write_study

WINNER_NAME, SUMMARY_NAME = "optimum.toml", "optimum.json"
_SAMPLES_PER_START = 8
_MOST_CHECKS = 16


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best design that `optimize` found.

    Attributes:
        feasible: Whether the last solver named found the design to meet every constraint, and it was not found to pass
            through itself. `summary["collision_check"]` says what could not be checked.
        objective: Its value, in the unit of `summary["objective"]`.
        inputs: The free inputs, in their declared units.
        outputs: In their declared units. With a target curve, they are in `summary["curve"]` instead.
        study: The study's tables with these inputs, which `surrogate.solve` takes.
        summary: The JSON object of `optimum.json`.
    """

    feasible: bool
    objective: float
    inputs: dict[str, float]
    outputs: dict[str, float]
    study: dict[str, Any]
    summary: OptimumSummary
    _inspection: Inspection | None = field(default=None, repr=False)  # from which its page draws it


def optimize(
    study: StudyLike,
    out: PathLike | None = None,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    match: PathLike | None = None,
    constraints: Sequence[str] | None = None,
    solvers: Sequence[str] | None = None,
    starts: int | None = None,
    hops: int | None = None,
    seed: int | None = None,
    iterations: int | None = None,
    corrections: int | None = None,
    workers: Workers = None,
    progress: Progress | None = None,
    retry_failed: bool = False,
) -> Optimum:
    """The best design found within the study's ranges.

    Local searches by SLSQP (Kraft, 1988) from many starts, and then basin hopping (Wales and Doye, 1997), run on the
    first of `solvers`. Each later solver corrects it in a multi-fidelity trust-region search, and the last has the
    final word. A design that passes through itself, at rest or on its way, gives place to the best that does not.
    The keywords from `minimize` to `corrections` replace the same keys of the study's `[optimize]` table.

    Args:
        study: The path of a study file, or a dictionary with its tables.
        out: A folder in which runs are stored and reused, and a feasible winner is written as a study file.
        minimize: The output to make least.
        maximize: The output to make greatest.
        match: A table of swept inputs and target outputs, whose RMS mismatch is to be made least.
        constraints: Bounds on the outputs, such as "clearance >= 0.5 mm".
        solvers: Kinds of solver or paths of model files, from the lowest fidelity to the highest.
        starts: The number of local searches from random designs; by default 8.
        hops: The rounds of basin hopping; by default 1.
        seed: Another seed gives other starts and hops.
        iterations: The most in one local search; by default 200.
        corrections: The most trust-region steps on each later solver; by default 6.
        workers: A number of processes, by default one for each core, or the address of a Dask scheduler.
        progress: Called with a stage's name, its finished runs and its total.
        retry_failed: Whether to run again the points whose stored runs failed.

    Raises:
        SolveError: If every random design fails.
    """
    began = time.perf_counter()
    study = read_study(study)
    senses = {"minimize": minimize, "maximize": maximize, "match": None if match is None else str(match)}
    lists = {"constraints": constraints, "solvers": solvers}
    counts = {"starts": starts, "hops": hops, "seed": seed, "iterations": iterations, "corrections": corrections}
    settings = read_settings(study, senses | counts | lists)
    problem = pose(study, read_objective(study, settings))
    kinds = list(dict.fromkeys(settings.solvers or [study.kind]))
    require_no_overwrite(out, WINNER_NAME, study.source)
    fractions = np.random.default_rng(settings.seed).random((_SAMPLES_PER_START * settings.starts, len(problem.free)))
    sample = problem.low + fractions * problem.span
    fast, *high_fidelity = (_solver(study, problem, kind, sample) for kind in [kinds[0], *(kinds[1:] or kinds)])
    fast.outputs = tuple(problem.objective.factors)
    identity = kinds[0] if kinds[0] in KINDS else literal_digest(Path(kinds[0]).read_bytes())
    if kinds[0] in study.codes:  # whose keys leave out how their outputs are read
        identity = literal_digest(identity, spelled_variables(study.outputs), study.document["solver"].get("patterns"))

    with open_campaign(out, workers=workers, progress=progress, retry_failed=retry_failed) as campaign:
        tried = problem.points(sample[0])
        # A fixed mesh leaves nothing to choose, so its error is estimated only at the winner.
        fast = MeshControl(study, fast, campaign, tried, checked=not fast.fixed).solver
        controls = [MeshControl(study, solver, campaign, tried, checked=not solver.fixed) for solver in high_fidelity]
        high_fidelity = [control.solver for control in controls]
        problem, chosen = choose_starts(problem, settings, campaign, fast, sample)
        searches = search_from(problem, settings, campaign, fast, identity, chosen)
        refiner = Refiner(problem, settings, campaign, fast, identity)
        inspector = Inspector(study, problem, campaign, kinds[-1], high_fidelity[-1].engine)
        inspectors = inspector, Inspector(study, problem, campaign, kinds[0], fast.engine)
        screen = next((each for each in inspectors if each.is_quick), None)
        by_kind = dict(zip(kinds[1:] or kinds, high_fidelity, strict=True))
        trials, winner = select(refiner, by_kind, kinds[0], searches, chosen, screen, inspector)
        inspection = inspector.inspect(winner.x)
        if inspection.failed and not winner.failure:
            warnings.warn(f"the winner was not fully checked for collisions: {inspection.unchecked}", stacklevel=2)
        for caution in in_words(grouped(result.cautions for result in winner.results), len(winner.results), "rows"):
            warnings.warn(caution, stacklevel=2)
        points = problem.points(winner.x)
        last = high_fidelity[-1]
        mesh = (MeshControl(study, last, campaign, points) if last.fixed else controls[-1]).at(points)
        findings = summarise(study, problem, settings, kinds, searches, trials, winner, screen or inspector, inspector)
        summary = OptimumSummary(
            **findings, solved=dict(campaign.solved), seconds=time.perf_counter() - began, mesh=mesh
        )
        document = with_values(study, summary["inputs"])
        document.pop("optimize", None)
        if kinds[-1] in KINDS:
            document["solver"]["kind"] = kinds[-1]
        if folder := campaign.folder:
            write_text(folder / SUMMARY_NAME, json_text(summary))
            if summary["feasible"]:
                write_study(folder / WINNER_NAME, document)
            elif (folder / WINNER_NAME).exists():
                warnings.warn(f"{folder / WINNER_NAME} is left from an earlier search", stacklevel=2)
    inputs, outputs = summary["inputs"], summary["outputs"]
    return Optimum(summary["feasible"], winner.objective, inputs, outputs, document, summary, inspection)


def _solver(study: Study, problem: Problem, kind: str, sample: np.ndarray) -> Solver:
    """One that gives what the objective reads. Some designs in the ranges may be impossible, but not all of them."""
    solver = study.solver(kind, partial=True)
    for name in problem.objective.factors:
        if name not in solver.outputs:
            raise InputError(f"{study.source}: outputs.{name}: the {kind} solver cannot give it; use another")
    refusals = []
    for x in sample[:_MOST_CHECKS]:
        try:
            with located(study.source):
                solver.check(problem.points(x)[0])
        except InputError as error:
            refusals.append(error)
        else:
            return solver
    raise refusals[0]
