"""A model with the runs behind it: what its plots and its page are drawn from."""

import csv
import io
import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import InputError
from surrogate.files import PathLike, decode, read_bytes
from surrogate.jobs.lookup import table_points
from surrogate.models import Model, RangeWarning, load
from surrogate.models.variables import extremes
from surrogate.tables import read_table

type Source = Model | PathLike | Evidence
"""A build's folder, a model, or a model file."""

type Sections = Mapping[int, tuple[NDArray, NDArray]]
"""By the index of an input: its values, (k,), and a solver's outputs there, (k, outputs)."""

MOST_OUTPUTS = 12
_LARGEST_FILE = 500_000_000
# Sections pass through this fraction of every range. In the middle, a load that is symmetric about zero would vanish.
_ANCHOR = 0.75


@dataclass(frozen=True, eq=False)
class Evidence:
    """A model and its runs, in the model's units.

    Attributes:
        model: The fitted model.
        x: The runs' inputs, (n, inputs).
        y: Their outputs, (n, outputs); NaN where a run failed.
        stages: Each run's stage, (n,), as in `runs.csv`.
        summary: The build's summary, or empty if the model is not from a build.
        sections: Sections through each low-fidelity solver, with the other inputs at `anchor`.
    """

    model: Model
    x: NDArray
    y: NDArray
    stages: NDArray[np.str_]
    summary: Mapping[str, Any] = field(default_factory=dict)
    sections: Mapping[str, Sections] = field(default_factory=dict)

    @cached_property
    def solved(self) -> NDArray[np.bool_]:
        """(n,): false where a run failed."""
        return np.isfinite(self.y).all(axis=1)

    @cached_property
    def predicted(self) -> NDArray:
        """(n, outputs): the model at each run."""
        return self.extrapolated(self.x) if len(self.x) else self.y

    @cached_property
    def worst(self) -> NDArray:
        """(outputs,): the largest error known, whether the model states it or a fitted run shows it."""
        stated = [self.model.errors[output.name].max_abs for output in self.model.outputs]
        return np.vstack([stated, np.abs(self.predicted - self.y)[self.solved & ~self.model.excludes(self.x)]]).max(
            axis=0
        )

    @cached_property
    def anchor(self) -> NDArray:
        """(inputs,): the point that sections pass through, and at which sliders start.

        If the usual one is excluded, it is the nearest run that is in range, or failing that a point of a search.
        """
        low, high = extremes(self.model.inputs)
        usual = low + _ANCHOR * (high - low)
        for points in (usual[None], self.x[self.solved], self.model.search_space.probes()):
            if len(valid := points[self.model.in_range(points)]):
                return valid[np.linalg.norm((valid - usual) / self.model.search_space.widths, axis=1).argmin()]
        return usual

    @cached_property
    def varying(self) -> list[int]:
        """The outputs that are not constants, or that a constant fails to fit."""
        formula = self.model.formula
        errors = [self.model.errors[v.name] for v in self.model.outputs]
        steps = (formula.steps[value - formula.inputs] for value in formula.results)
        return [j for j, step in enumerate(steps) if step.uses or errors[j].max_percent > 0]

    @cached_property
    def plotted(self) -> list[int]:
        """The outputs that vary: if there are too many to draw, those with the largest errors."""
        ranked = sorted(self.varying, key=lambda j: -self.model.errors[self.model.outputs[j].name].max_percent)
        return sorted(ranked[:MOST_OUTPUTS]) or [0]

    @cached_property
    def sobol(self) -> NDArray:
        """(outputs, inputs, 2): the first-order and total Sobol' indices."""
        if not self.summary:
            return np.array([list(indices.values()) for indices in self.model.sobol().values()])
        rows = (indices.values() for indices in self.summary["sobol"].values())
        return np.array([[(each["first"], each["total"]) for each in row] for row in rows], dtype=float)

    def extrapolated(self, x: NDArray) -> NDArray:
        """The model at points that may be out of range, for a plot that shows as much in its own way."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RangeWarning)
            return self.model.predict(x)

    def top_inputs(self, count: int, output: int | None = None) -> list[int]:
        """The `count` varied inputs with the largest total Sobol' indices in `output`, or in any, in model order."""
        totals = self.sobol[:, :, 1].max(axis=0) if output is None else self.sobol[output, :, 1]
        low, high = extremes(self.model.inputs)
        return sorted([i for i in np.argsort(-totals, kind="stable").tolist() if low[i] < high[i]][:count])

    def section(self, index: int, values: NDArray) -> NDArray:
        """(n, inputs): the anchor, with one input at each of `values`."""
        return np.where(np.arange(len(self.anchor)) == index, values[:, None], self.anchor)


def read_evidence(source: Source, table: PathLike | None = None) -> Evidence:
    """The evidence in a build's folder, or of a model. The complete rows of `table`, if given, are the runs."""
    if isinstance(source, Evidence):
        return source
    if not isinstance(source, Model) and Path(source).is_dir():
        if table is None:
            return _of_folder(Path(source))
        source = Path(source, "model.json")
    model = source if isinstance(source, Model) else load(source)
    rows = np.empty((0, len(model.inputs + model.outputs)))
    if table is not None:
        read = read_table(table)
        y = read.select([v.name for v in model.outputs], [v.unit for v in model.outputs], allow_missing=True)
        rows = np.hstack([table_points(model, read, allow_missing=True), y])
        rows = rows[~np.isnan(rows).any(axis=1)]
    tested = table is not None and model.provenance.get("table_test", {}).get("table") == Path(table).name
    return _of_rows(model, rows, ["test" if tested else "table"] * len(rows), {})


def _of_folder(folder: Path) -> Evidence:
    model = load(folder / "model.json")
    runs, summary = (decode(read_bytes(folder / name, limit=_LARGEST_FILE)) for name in ("runs.csv", "summary.json"))
    count = len(model.inputs + model.outputs)
    try:
        _, *rows = csv.reader(io.StringIO(runs, newline=""))
        numbers = np.array([[float(cell or "nan") for cell in row[:count]] for row in rows]).reshape(-1, count)
        return _of_rows(model, numbers, [row[count] for row in rows], json.loads(summary))
    except (ValueError, IndexError, csv.Error):
        raise InputError(f"{folder}: runs.csv or summary.json is not as the build wrote it; build again") from None


def _of_rows(model: Model, rows: NDArray, stages: Sequence[str], summary: Mapping[str, Any]) -> Evidence:
    count = len(model.inputs)
    return Evidence(model, rows[:, :count], rows[:, count:], np.array(stages, dtype=str), summary)
