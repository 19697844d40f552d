"""A study's `[optimize]` table: what makes one design better than another, and how hard to look."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from meshes.figures import Values
from surrogate.errors import InputError, located
from surrogate.jobs.common.constraints import Constraint, read_constraint, require_output
from surrogate.jobs.common.sweeps import Sweep, no_sweep, read_sweep
from surrogate.study.definition import Study
from surrogate.study.values import given_keys, validated
from surrogate.units import conversion

SENSES = ("minimize", "maximize", "match")


class Settings(BaseModel, frozen=True, extra="forbid", strict=True, allow_inf_nan=False):
    minimize: str | None = None
    maximize: str | None = None
    match: str | None = None
    constraints: list[str] = Field(default=[], max_length=100)
    solvers: list[str] | None = Field(default=None, min_length=1)
    starts: int = Field(default=8, ge=1, le=10_000)
    hops: int = Field(default=1, ge=0, le=1000)
    seed: int = Field(default=0, ge=0)
    iterations: int = Field(default=200, ge=1, le=100_000)
    corrections: int = Field(default=6, ge=0, le=1000)
    trust: float = Field(default=0.1, gt=0, le=1)
    step: float = Field(default=1e-6, ge=1e-10, le=0.1)


@dataclass(frozen=True, eq=False)
class Objective:
    """What is minimised, maximised or matched, and under which constraints.

    Attributes:
        sense: One of `SENSES`.
        outputs: Those that the objective is made of.
        unit: The objective's.
        constraints: They hold at every row of the sweep.
        sweep: The target curve, or one row that sets nothing.
        factors: From SI to the declared unit, for each output that the objective or a constraint reads.
    """

    sense: str
    outputs: tuple[str, ...]
    unit: str
    constraints: tuple[Constraint, ...]
    sweep: Sweep
    factors: Mapping[str, tuple[float, float]]

    def assess(self, rows: Sequence[Values]) -> tuple[float, NDArray]:
        """The objective, and the margins (constraints, rows), from a design's outputs at each row of the sweep."""
        found = {name: np.array([row[name] * k + c for row in rows]) for name, (k, c) in self.factors.items()}
        margins = np.array([rule.margin(found[rule.output]) for rule in self.constraints]).reshape(-1, len(rows))
        if self.sense != "match":
            return float(found[self.outputs[0]][0]), margins
        mismatch = np.column_stack([found[name] for name in self.outputs]) - self.sweep.y
        if len(self.outputs) > 1:
            sizes = np.nanmax(np.abs(self.sweep.y), axis=0)
            mismatch = 100 * mismatch / np.where(sizes, sizes, 1.0)
        return float(np.sqrt(np.nanmean(mismatch**2))), margins

    def cost(self, objective: float) -> float:
        """What the search lowers. The square of a mismatch stays smooth at a perfect match."""
        return {"minimize": objective, "maximize": -objective, "match": objective**2}[self.sense]


def read_settings(study: Study, overrides: Mapping[str, Any]) -> Settings:
    """The study's table, with each of `overrides` that is not None in place of its key."""
    table = dict(study.document.get("optimize", {}))
    with located(study.source):
        stated = validated(Settings, table, "optimize")
    if stated.match is not None:
        table["match"] = str(Path(study.source).parent / stated.match)
    if stated.solvers:
        folder = Path(study.source).parent
        table["solvers"] = [str(folder / kind) if kind.endswith(".json") else kind for kind in stated.solvers]
    given = given_keys(overrides)
    if given.keys() & SENSES:
        table = {key: value for key, value in table.items() if key not in SENSES}
    return validated(Settings, table | given, "optimize")


def read_objective(study: Study, settings: Settings) -> Objective:
    """The objective and the constraints, checked against the study's outputs."""
    senses = [sense for sense in SENSES if getattr(settings, sense) is not None]
    if len(senses) != 1:
        problem = f"{' and '.join(senses)} are given together" if senses else "there is no objective"
        raise InputError(f"{study.source}: optimize: {problem}; give one of minimize, maximize and match")
    sense = senses[0]
    subject = getattr(settings, sense)
    units = {output.name: output.unit for output in study.outputs}
    if sense == "match":
        sweep = read_sweep(study, subject)
        outputs = tuple(target.name for target in sweep.targets)
        if not outputs:
            raise InputError(f"{subject}: no column holds a target; name one after an output: {', '.join(units)}")
    else:
        with located(sense):
            require_output(subject, units)
        sweep = no_sweep()
        outputs = (subject,)
    constraints = tuple(read_constraint(text, units) for text in settings.constraints)
    needed = (*outputs, *(rule.output for rule in constraints))
    factors = {name: conversion(study.output_units[name], units[name]) for name in needed}
    return Objective(sense, outputs, units[outputs[0]] if len(outputs) == 1 else "%", constraints, sweep, factors)
