"""Several solvers on one design: where can each cheap one be trusted?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import doe
from doe.corners import corners
from surrogate.campaign.campaign import Campaign, Progress, Workers, open_campaign
from surrogate.errors import InputError, SolveError, located
from surrogate.files import PathLike, json_text, write_text
from surrogate.jobs.common.runs import Runs, round_off_floors, run_design
from surrogate.jobs.compare.discrepancy import Gap, Yardstick, yardsticks
from surrogate.solvers.interface import Solver
from surrogate.study.definition import Study
from surrogate.study.reading import StudyLike, read_study
from surrogate.study.settings import MAX_RUNS, read_tolerance
from surrogate.tables import format_table

FORMAT = 1
_RUNS_PER_INPUT = 12
_MOST_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Comparison:
    """`summary` is the JSON object of `comparison.json`. `runs` holds each solver's runs on the common design."""

    study: Study
    summary: dict[str, Any]
    runs: Mapping[str, Runs]


def compare(
    study: StudyLike,
    solvers: Sequence[str] | None = None,
    out: PathLike | None = None,
    *,
    runs: int | None = None,
    tolerance: str | None = None,
    relative: bool = False,
    workers: Workers = None,
    progress: Progress | None = None,
    retry_failed: bool = False,
) -> Comparison:
    """The errors of `solvers[1:]` against `solvers[0]`, and the ranges in which each is within the tolerance.

    A solver is a kind, or the path of a model file. By default they are the study's solver and its `check` list. Errors
    are shares of each output's range or, if `relative`, of its local value. With `out`, runs are stored and reused.
    """
    study = read_study(study)
    names = list(dict.fromkeys([study.kind, *study.check] if solvers is None else solvers))
    if isinstance(solvers, str) or len(names) < 2:
        raise InputError("a comparison needs two solvers; name them, the reference first, as in solid,beam")
    if tolerance is not None:
        with located("tolerance"):
            tolerances = {output.name: read_tolerance(tolerance, output) for output in study.outputs}
        study = replace(study, goal=replace(study.goal, tolerances=tolerances))
    if runs is not None and not len(study.inputs) + 2 <= runs <= MAX_RUNS:
        raise InputError(f"runs is {runs}; give a number from {len(study.inputs) + 2} to {MAX_RUNS}")
    study.require_inputs()
    for name in names:
        study.require_kind(name)
    reference = study.solver(names[0])
    study.check_range(reference)
    with open_campaign(out, workers=workers, progress=progress, retry_failed=retry_failed) as campaign:
        comparison = against(study, campaign, names[0], reference, names[1:], runs=runs, relative=relative)
        if folder := campaign.folder:
            write_text(folder / "comparison.csv", _table(comparison))
            write_text(folder / "comparison.json", json_text(comparison.summary))
    return comparison


def against(
    study: Study,
    campaign: Campaign,
    name: str,
    reference: Solver,
    others: Sequence[str],
    *,
    runs: int | None = None,
    relative: bool = False,
) -> Comparison:
    """The comparison of `others` with a solver that is ready to run."""
    count = len(study.inputs)
    extreme = corners(count)
    design = np.vstack(
        [extreme, doe.uniform(runs or _RUNS_PER_INPUT * count, count, None, study.plan.seed, existing=extreme)]
    )
    found = {name: run_design(study, reference, campaign, design, name)}
    if not found[name].solved.any():
        raise SolveError(
            f"every run of the reference, {name}, failed; the first because {found[name].results[0].failure}"
        )
    floors = round_off_floors(study, reference, found[name].results)
    judge = _Judge(study, campaign, reference, found[name], yardsticks(study, found[name], floors, relative=relative))
    verdicts = {}
    for other in others:
        try:
            solver = study.solver(other, partial=True)
            study.check_range(solver)
            found[other] = run_design(study, solver, campaign, design, other)
            verdicts[other] = _cost(found[other]) | judge.verdict(solver, found[other])
        except (InputError, SolveError) as error:
            verdicts[other] = {"unable": str(error).removeprefix(f"{study.source}: ")}
    summary = {
        "format": FORMAT,
        "reference": {"solver": name, **_cost(found[name])},
        "runs": len(design),
        "relative": relative,
        "units": {variable.name: variable.unit for variable in study.inputs + study.outputs},
        "solvers": verdicts,
    }
    return Comparison(study, summary, found)


@dataclass(frozen=True)
class _Judge:
    study: Study
    campaign: Campaign
    reference: Solver
    truth: Runs
    yardsticks: Mapping[str, Yardstick]

    def verdict(self, solver: Solver, runs: Runs) -> dict[str, Any]:
        """Each box is put to the test by both solvers where it is weakest, and drawn again if it fails."""
        truth, yardsticks = self.truth, {name: self.yardsticks[name] for name in solver.outputs}
        gap = Gap(self.study, truth, runs, yardsticks)
        groups = list(dict.fromkeys([tuple(gap.names), *((name,) for name in gap.names)]))
        settled: dict[tuple[str, ...], NDArray | None] = dict.fromkeys(groups)
        for _ in range(_MOST_ROUNDS):
            boxes = {group: gap.box(list(group)) for group in groups}
            trials = np.unique(np.vstack([points for _, points in boxes.values()]), axis=0) if groups else np.empty(0)
            if not trials.size:
                break
            truth += run_design(self.study, self.reference, self.campaign, trials, "confirm")
            runs += run_design(self.study, solver, self.campaign, trials, "confirm")
            gap = gap.with_runs(truth, runs)
            settled |= {group: box for group, (box, _) in boxes.items()}
            groups = [g for g, box in settled.items() if box is not None and not gap.confirms(list(g), box)]
        ranges = {group: None if group in groups else self._ranges(box) for group, box in settled.items()}
        outputs = {name: gap.findings(name) | {"holds": ranges[name,]} for name in gap.names}
        return {"holds": ranges[tuple(gap.names)], "outputs": outputs}

    def _ranges(self, box: NDArray | None) -> dict[str, list[float]] | None:
        if box is None:
            return None
        return dict(zip((v.name for v in self.study.inputs), self.study.decode(box).T.tolist(), strict=True))


def _cost(runs: Runs) -> dict[str, Any]:
    return {
        "seconds_per_run": float(np.median([result.seconds for result in runs.results])),
        "failed": int((~runs.solved).sum()),
        "failure": next((result.failure for result in runs.results if result.failure), None),
        "cautions": runs.cautions,
    }


def _table(comparison: Comparison) -> str:
    variables = comparison.study.inputs + comparison.study.outputs
    rows = (
        [name, *x, *y, result.failure or "; ".join(result.cautions)]
        for name, runs in comparison.runs.items()
        for x, y, result in zip(runs.x.tolist(), runs.y.tolist(), runs.results, strict=True)
    )
    return format_table(
        ["solver", *(v.name for v in variables), "reason"], ["", *(v.unit for v in variables), ""], rows
    )
