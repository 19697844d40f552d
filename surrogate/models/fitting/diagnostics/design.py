"""How a table's runs are laid out, and the cross-validation that suits that."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surrogate.models.exclusions import Exclusions
from surrogate.models.fitting.basis import Indices
from surrogate.models.fitting.diagnostics.coverage import listed, uncovered
from surrogate.models.fitting.diagnostics.groups import JITTER, Baseline, set_points, sweeps, unit_scaled
from surrogate.models.fitting.diagnostics.outliers import sure_markers
from surrogate.models.fitting.runs import constant, warn
from surrogate.models.fitting.validation import MOST_CORNERS, fold_count
from surrogate.models.variables import Array, Variable

_BISECTIONS = 12
_WIDENINGS = 3
_REPEATED = 0.75  # of the set points have several readings, or the clusters may be detail that was sampled on purpose


def at_set_points(points: Array, of_row: Indices) -> tuple[Array, Indices]:
    """As `distinct` gives them, but with the readings at each set point averaged into one point."""
    if (groups := _repeated(points)) is None:
        return points, of_row
    groups = np.random.default_rng(0).permutation(groups.max() + 1)[groups][of_row]
    readings = f"the {len(of_row)} rows are readings at {groups.max() + 1} set points"
    warn(f"{readings}; those at each are averaged, and left out together in cross-validation")
    return _means(points[:, of_row], groups), groups


def _repeated(points: Array) -> Indices | None:
    """The set point of each of the points, (inputs, n), if most set points have several readings."""
    groups = set_points(unit_scaled(points[[not constant(values) for values in points]].T))
    return None if groups is None or np.mean(np.bincount(groups) > 1) < _REPEATED else groups


def _means(points: Array, groups: Indices) -> Array:
    counts = np.bincount(groups)
    return np.array([np.full(len(counts), v[0]) if constant(v) else np.bincount(groups, v) / counts for v in points])


def _empty_parts(runs: Array, names: Sequence[str], axes: Sequence[int]) -> Exclusions | None:
    """As `uncovered`, but readings at a set point count as one run, provided that every reading stays in range."""
    if (groups := _repeated(runs.T)) is not None:
        judged = _means(runs.T, groups).T
        for _ in range(_WIDENINGS):
            found = uncovered(np.random.default_rng(0).permutation(judged), names, axes)
            if found is None or not (outside := found.holding(runs).any(axis=1)).any():
                return found
            judged = np.vstack([judged, runs[outside]])
    return uncovered(runs, names, axes)


@dataclass(frozen=True, eq=False)
class Design:
    """What the layout of the runs means for a model's errors.

    Attributes:
        exclusions: The parts of the box that the runs leave empty.
        probes: Points that stand for the rest, (inputs, m).
        folds: The points in each fold, if groups of them must be left out together.
        group: What such a group is, such as "sweep".
    """

    exclusions: Exclusions | None
    probes: Array
    folds: tuple[Indices, ...] = ()
    group: str = ""

    @staticmethod
    def of(points: Array, runs: Array, inputs: Sequence[Variable], probes: Array) -> "Design":
        """Warns of what it finds. `points`, (inputs, n), are fitted, and `runs`, (m, inputs), are where data exist."""
        names = [variable.name for variable in inputs]
        varied = [i for i, values in enumerate(points) if not constant(values)]
        runs = np.random.default_rng(0).permutation(np.unique(runs, axis=0))
        exclusions = _empty_parts(runs, names, [i for i in varied if not inputs[i].period])
        marked = any(sure_markers(values).any() for values in points)  # beside a marker, all other values look alike
        folds, group = ((), "") if marked else _grouped(points[varied].T, [names[i] for i in varied])
        if exclusions:
            warn(f"the runs do not fill their box, so a point is out of range {'; or '.join(exclusions.reasons)}")
            probes = _drawn_in(probes.T, points.T, exclusions).T
        return Design(exclusions, probes, folds, group)


def _drawn_in(probes: Array, points: Array, exclusions: Exclusions) -> Array:
    """Each probe, or if it is excluded, a point at the edge of the valid range on the way from it to a run."""
    excluded = exclusions.holding(probes).any(axis=1, keepdims=True)
    valid = np.where(excluded, points[np.arange(len(probes)) % len(points)], probes)
    for _ in range(_BISECTIONS):
        middle = (valid + probes) / 2
        excluded = exclusions.holding(middle).any(axis=1, keepdims=True)
        valid, probes = np.where(excluded, valid, middle), np.where(excluded, middle, probes)
    return valid


def _grouped(x: Array, names: Sequence[str]) -> tuple[tuple[Indices, ...], str]:
    """`Design.folds` and `Design.group`, from the inputs that vary, (n, inputs)."""
    points = unit_scaled(x)
    baseline = Baseline.of(points)
    if baseline.one_at_a_time:
        cure = "add runs in which they change together"
        warn(f"{listed(names)} change only one at a time, so the runs cannot show their interactions; {cure}")
        return tuple(np.flatnonzero(away) for away in baseline.away.T), "sweep"
    if found := sweeps(points):
        groups, axes = found
        layout = f"the runs are {groups.max() + 1} sweeps along {listed([names[i] for i in axes])}"
        warn(f"{layout}, which tell little of what lies between them; cross-validation leaves out whole sweeps")
        return _folds(points, groups), "sweep"
    if (clusters := set_points(points)) is not None:
        warn("some runs nearly repeat the inputs of others, and are left out with them in cross-validation")
        return _folds(points, clusters), "cluster"
    return (), ""


def _folds(points: Array, groups: Indices) -> tuple[Indices, ...]:
    """As with single runs, a few groups at corners stay in every fold."""
    count = int(groups.max()) + 1
    corner = np.all([np.bincount(groups, at_end) > 0 for at_end in np.abs(points.T - 0.5) > 0.5 - JITTER], axis=0)
    few = corner.mean() <= MOST_CORNERS
    left_out = np.random.default_rng(0).permutation(np.flatnonzero(~corner) if few else count)
    folds = min(len(left_out), fold_count(count))
    return tuple(np.flatnonzero(np.isin(groups, left_out[k::folds])) for k in range(folds))
