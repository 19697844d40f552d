"""How far a cheap solver is from a reference, what drives that, and where it stays within the tolerance."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from surrogate import models
from surrogate.errors import SolveError
from surrogate.jobs.common.runs import Runs
from surrogate.jobs.compare.boxes import largest_box, probes, within
from surrogate.models import FitWarning, Variable
from surrogate.study.definition import Study

# A relative error is never measured against less than this share of the output's largest size.
_SMALLEST_BASE = 0.05
_SAMPLES = 4000
_BINS = 8
# Boxes stop a little short of the tolerance, so that the runs that confirm them do not sit right on it.
_SAFETY = 0.97
_CONFIRMING_RUNS = 2


@dataclass(frozen=True)
class Yardstick:
    """What an error in one output is a share of: `span`, or the local value if `relative`."""

    tolerance: float
    relative: bool
    span: float
    largest: float
    floor: float

    def shares(self, errors: NDArray, reference: NDArray) -> NDArray:
        base = np.maximum(np.abs(reference), _SMALLEST_BASE * self.largest) if self.relative else self.span
        return np.where(np.abs(errors) <= self.floor, 0.0, errors / np.maximum(base, 1e-300))


class Gap:
    """The difference between two solvers' runs at the same points, and polynomials that carry it between them."""

    def __init__(self, study: Study, reference: Runs, cheap: Runs, yardsticks: Mapping[str, Yardstick]) -> None:
        self._study, self._yardsticks, self._coded, self._x = study, yardsticks, reference.coded, reference.x
        self.names = list(yardsticks)
        columns = [list(study.output_units).index(name) for name in self.names]
        self._true = reference.y[:, columns]
        self._errors = cheap.y[:, columns] - self._true
        self._both = reference.solved & cheap.solved
        if self._both.sum() < len(study.inputs) + 2:
            reason = next(run.failure for run in cheap.results + reference.results if run.failure)
            raise SolveError(f"only {self._both.sum()} of {len(cheap)} points could be compared, because {reason}")
        self._nearest_run = KDTree(self._coded)
        self._samples = np.random.default_rng(0).uniform(-1, 1, (_SAMPLES, len(study.inputs)))

    def with_runs(self, reference: Runs, cheap: Runs) -> "Gap":
        """The gap over more runs."""
        return Gap(self._study, reference, cheap, self._yardsticks)

    @cached_property
    def _error_model(self) -> models.Model:
        return self._fit(self._errors)

    @cached_property
    def _true_model(self) -> models.Model:
        return self._fit(self._true) if any(y.relative for y in self._yardsticks.values()) else self._error_model

    def _fit(self, y: NDArray) -> models.Model:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # real runs confirm whatever these fits suggest
            return models.fit(
                self._x[self._both],
                y[self._both],
                inputs=self._study.inputs,
                outputs=[Variable(name) for name in self.names],
                floors={name: yardstick.floor for name, yardstick in self._yardsticks.items()},
            )

    def _measured(self) -> NDArray:
        """(runs, outputs): signed shares, NaN where either solver failed."""
        columns = zip(self._yardsticks.values(), self._errors.T, self._true.T, strict=True)
        return np.column_stack([yardstick.shares(errors, true) for yardstick, errors, true in columns])

    def _fitted(self, coded: NDArray, *, doubt: float = 0.0) -> NDArray:
        """(n, outputs): the size of the shares by the fits, plus `doubt` times the fits' own error."""
        x = self._study.decode(coded)
        errors = np.abs(self._error_model.predict(x))
        if doubt:
            errors += doubt * np.array([self._error_model.errors[name].rmse for name in self.names])
        true = errors if self._true_model is self._error_model else self._true_model.predict(x)
        columns = zip(self._yardsticks.values(), errors.T, true.T, strict=True)
        return np.column_stack([yardstick.shares(error, value) for yardstick, error, value in columns])

    def _tolerances(self) -> NDArray:
        return np.array([yardstick.tolerance for yardstick in self._yardsticks.values()])

    def box(self, names: list[str]) -> tuple[NDArray | None, NDArray]:
        """The box in which these outputs should hold, and the points of it that are likeliest to show otherwise."""
        chosen = [self.names.index(name) for name in names]
        tolerances = self._tolerances()[chosen]

        def excess(coded: NDArray) -> NDArray:
            ratio = (self._fitted(coded, doubt=1.0)[:, chosen] / tolerances).max(axis=1) / _SAFETY
            return ratio if self._both.all() else np.where(self._both[self._nearest_run.query(coded)[1]], ratio, np.inf)

        sound = (np.abs(self._measured()[:, chosen]) <= tolerances).all(axis=1)
        box = largest_box(excess, self._samples, self._coded[~sound])
        if box is None:
            return None, self._coded[:0]
        points = np.unique(within(box, probes(box.shape[1])), axis=0)
        return box, points[np.argsort(-excess(points), kind="stable")[:_CONFIRMING_RUNS]]

    def confirms(self, names: list[str], box: NDArray) -> bool:
        """Whether every run in the box is within the tolerance."""
        chosen = [self.names.index(name) for name in names]
        inside = ((box[0] - 1e-12 <= self._coded) & (self._coded <= box[1] + 1e-12)).all(axis=1)
        return bool((np.abs(self._measured()[inside][:, chosen]) <= self._tolerances()[chosen]).all())

    def findings(self, name: str) -> dict[str, Any]:
        """One output's errors as measured, and their course over each input as fitted."""
        column = self.names.index(name)
        errors, shares = self._errors[self._both, column], self._measured()[self._both, column]
        worst = int(np.abs(shares).argmax())
        sizes = 100 * self._fitted(self._samples)[:, column]
        centres = self._study.decode(np.outer(np.linspace(-1, 1, 2 * _BINS + 1)[1::2], np.ones(self._samples.shape[1])))
        drivers = {}
        for variable, coded, at in zip(self._study.inputs, self._samples.T, centres.T, strict=True):
            bins = ((coded + 1) / 2 * _BINS).astype(int)
            means = np.bincount(bins, sizes) / np.bincount(bins)
            share = float(means[bins].var() / sizes.var()) if sizes.std() > 1e-9 * sizes.max() else 0.0
            drivers[variable.name] = {"share": share, "at": at.tolist(), "mean_percent": means.tolist()}
        return {
            "max_abs": float(np.abs(errors).max()),
            "rmse": float(np.sqrt(np.mean(errors**2))),
            "max_percent": float(100 * abs(shares[worst])),
            "tolerance_percent": 100 * self._yardsticks[name].tolerance,
            "worst": {
                "inputs": dict(zip(drivers, self._x[self._both][worst].tolist(), strict=True)),
                "reference": float(self._true[self._both, column][worst]),
                "value": float(self._true[self._both, column][worst] + errors[worst]),
            },
            "drivers": dict(sorted(drivers.items(), key=lambda item: -item[1]["share"])),
        }


def yardsticks(study: Study, reference: Runs, floors: Mapping[str, float], *, relative: bool) -> dict[str, Yardstick]:
    """For each output, from the study's tolerance and the reference's runs."""
    found = {}
    for output, values in zip(study.outputs, reference.y[reference.solved].T, strict=True):
        tolerance, largest = study.goal.tolerances[output.name], float(np.abs(values).max())
        span = float(np.ptp(values)) if np.ptp(values) > 1e-9 * largest else largest
        yardstick = Yardstick(tolerance.share(span), relative, span, largest, floors.get(output.name, 0.0))
        found[output.name] = replace(yardstick, relative=False) if tolerance.absolute else yardstick
    return found
