"""Runs that would give each other away in cross-validation: readings at one set point, and the runs of one sweep.

Points are (n, inputs), with each input from 0 to 1. Groups are a number for each point.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from surrogate.models.fitting.basis import Indices
from surrogate.models.fitting.runs import logarithmic
from surrogate.models.variables import Array

JITTER = 0.05  # of a range: the most by which readings of one setting may differ
_APART = 3.0  # set points are at least this many times further from each other than their readings are
_FEWEST_REPEATS = 8  # fewer than this, or than half of the runs, can lie close to others by chance
_CLOSE = 0.25  # of the set points may lie closer to another than that,
_FEWEST_READINGS = 3  # if they have this many readings on average
_MOST_SET_POINTS = 500
_SURVEYED = 2000  # runs in which set points are looked for
_FEWEST_IN_SWEEP = 4
_DENSER = 2.5  # runs are at least this many times closer along a sweep than across
_MOST_JITTERED = 8  # inputs, up to which sweeps with measured settings are looked for
_MEASURED = 100  # runs whose distances along and across sweeps are measured


def unit_scaled(x: Array) -> Array:
    """Inputs that vary, (n, inputs), from 0 to 1: by their logarithms where they were spaced that way."""
    x = np.column_stack([np.log(values) if logarithmic(values) else values for values in x.T])
    return (x - x.min(axis=0)) / np.ptp(x, axis=0)


def farthest_first(points: Array, most: int, enough: float = 0.0) -> tuple[Indices, Array]:
    """Centres, each the point farthest from those before it (Gonzalez 1985), and that distance after each.

    It stops at `most` centres, or once every point is within `enough` of one.
    """
    columns = np.ascontiguousarray(points.T)
    squares = np.full(len(points), np.inf)
    chosen, radii = list[int](), list[float]()
    following = 0
    while len(chosen) < most and (not radii or radii[-1] > enough):
        chosen.append(following)
        offsets = columns - columns[:, following, None]
        np.minimum(squares, np.einsum("in,in->n", offsets, offsets), out=squares)
        following = int(squares.argmax())
        radii.append(float(squares[following]) ** 0.5)
    return np.array(chosen), np.array(radii)


def set_points(points: Array) -> Indices | None:
    """The groups, if the points fall into tight clusters that are far apart. The points must be in random order."""
    part = points[:_SURVEYED]
    repeats = min(_FEWEST_REPEATS, max(3, len(part) // 2))
    chosen, radii = farthest_first(part, min(_MOST_SET_POINTS, max(1, len(part) - repeats)))
    drops = np.where(radii[1:] <= JITTER, radii[:-1] / np.maximum(radii[1:], 1e-300), 0.0)
    # Where readings repeat exactly as well, the drop to a radius of 0 must not hide the one before it.
    if np.any(drops[radii[1:] > 0] >= _APART):
        drops[radii[1:] == 0] = 0.0
    first = last = int(drops.argmax()) if len(drops) else 0
    if not np.any(drops >= _APART):
        # A few set points that lie close together spread the drop over as many steps.
        starts = np.arange(len(radii))
        ends = starts + 1 + np.ceil(_CLOSE * starts).astype(int)
        ends = ends[ends < min(len(radii), len(part) // _FEWEST_READINGS)]
        falls = np.where(radii[ends] <= JITTER, radii[: len(ends)] / np.maximum(radii[ends], 1e-300), 0.0)
        if not np.any(falls >= _APART):
            return None
        first = int(falls.argmax())
        last = first + int(drops[first : ends[first]].argmax())
    distances, groups = KDTree(part[chosen[: last + 2]]).query(points)
    return groups if distances.max() <= max(radii[first] / 2, radii[last + 1] * (1 + 1e-9)) else None


@dataclass(frozen=True, eq=False)
class Baseline:
    """The settings that inputs keep while others are swept.

    Attributes:
        values: Each input's commonest setting, (inputs,).
        away: Whether each run is away from it, (n, inputs).
        apart: Whether two inputs both have such a setting, and are never away from it together, (inputs, inputs).
    """

    values: Array
    away: NDArray[np.bool_]
    apart: NDArray[np.bool_]

    @staticmethod
    def of(points: Array) -> "Baseline":
        """The setting is the middle of the shortest interval that holds a quarter of the runs, or the one most used."""
        ordered = np.sort(points, axis=0)
        count = max(2, len(points) // 4)
        widths = ordered[count - 1 :] - ordered[: len(points) - count + 1]
        values = np.empty(points.shape[1])
        for i, (column, width) in enumerate(zip(ordered.T, widths.T, strict=True)):
            levels, uses = np.unique(column[np.flatnonzero(width == width.min()) + count // 2], return_counts=True)
            values[i] = levels[uses.argmax()]
        away = np.abs(points - values) > JITTER
        held = widths.min(axis=0) <= JITTER / 2
        together = away.T.astype(float) @ away > 0
        return Baseline(values, away, np.outer(held, held) & ~together)

    @property
    def one_at_a_time(self) -> bool:
        """Whether no two inputs ever move together."""
        return len(self.apart) > 1 and bool(self.apart.sum() == self.apart.size - len(self.apart))


def sweeps(points: Array) -> tuple[Indices, list[int]] | None:
    """The groups and the inputs swept, if most runs lie on lines along an input, much closer than the lines are."""
    inputs = points.shape[1]
    if inputs < 2:
        return None
    exact = _lines(points)
    if (found := _sweeps_among(points, exact)) or inputs > _MOST_JITTERED:
        return found
    if all(_FEWEST_IN_SWEEP * line.max() < len(points) for line in exact):  # a grid
        return None
    jittered = (set_points(np.delete(points, i, axis=1)) for i in range(inputs))
    return _sweeps_among(points, np.array([a if b is None else b for a, b in zip(exact, jittered, strict=True)]))


def _sweeps_among(points: Array, lines: Indices) -> tuple[Indices, list[int]] | None:
    """Each run belongs to the longest of its `lines`, (inputs, n)."""
    count, inputs = points.shape
    sizes = np.array([np.bincount(line)[line] for line in lines])
    axes = sizes.argmax(axis=0)
    swept = sizes.max(axis=0) >= _FEWEST_IN_SWEEP
    groups = np.unique(axes * count + lines[axes, np.arange(count)], return_inverse=True)[1]
    if swept.mean() < 0.5 or groups.max() == 0:
        return None
    along, across = [], []
    for row in np.flatnonzero(swept)[:_MEASURED]:
        distances = np.linalg.norm(points - points[row], axis=1)
        distances[row] = np.inf
        along.append(distances[groups == groups[row]].min())
        across.append(distances[groups != groups[row]].min())
    if np.median(across) < _DENSER * np.median(along):
        return None
    return groups, np.flatnonzero(np.bincount(axes[swept]) >= count / (4 * inputs)).tolist()


def _lines(points: Array) -> Indices:
    """For each input, the groups of runs whose other inputs have the same settings."""
    levels = np.array([np.unique(values.round(9), return_inverse=True)[1] for values in points.T], dtype=np.uint64)
    hashes = levels * np.random.default_rng(0).integers(1, 2**63, (len(levels), 1), dtype=np.uint64)
    return np.array([np.unique(others, return_inverse=True)[1] for others in hashes.sum(axis=0) - hashes])
