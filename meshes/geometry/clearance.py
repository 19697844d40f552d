"""Signed distances between flat convex polygons: the gap if they are apart, and minus the depth if they cross.

Crossing is decided by the separating axis theorem.
"""

import math

import numpy as np
from numpy.typing import NDArray

from meshes.geometry.compiling import inner, kernel
from meshes.geometry.vectors import Vector, add, cross, dot, scale, store, subtract


@kernel
def _corner(polygon: NDArray, number: int) -> Vector:
    number = number if number < len(polygon) else 0
    return polygon[number, 0], polygon[number, 1], polygon[number, 2]


@kernel
def _side(polygon: NDArray, number: int) -> Vector:
    return subtract(_corner(polygon, number + 1), _corner(polygon, number))


@kernel
def _gap_along(first: NDArray, second: NDArray, axis: Vector) -> float:
    """The gap between the projections of two polygons on an axis, which their distance cannot be less than."""
    low = other_low = math.inf
    high = other_high = -math.inf
    for number in range(len(first)):
        height, other = dot(_corner(first, number), axis), dot(_corner(second, number), axis)
        low, high = min(low, height), max(high, height)
        other_low, other_high = min(other_low, other), max(other_high, other)
    size = math.sqrt(dot(axis, axis))
    return max(low - other_high, other_low - high) / size if size else -math.inf


@kernel
def _separation(first: NDArray, second: NDArray, enough: float) -> float:
    """The widest gap on any separating axis, or the first that is `enough`. Below zero it is minus the depth."""
    widest = _gap_along(first, second, subtract(_corner(first, 0), _corner(second, 0)))
    for polygon in (first, second):
        if widest >= enough:
            return widest
        normal = cross(_side(polygon, 0), _side(polygon, 1))
        widest = max(widest, _gap_along(first, second, normal))
        for i in range(len(polygon)):
            widest = max(widest, _gap_along(first, second, cross(normal, _side(polygon, i))))
    for i in range(len(first)):
        if widest >= enough:
            return widest
        for j in range(len(second)):
            widest = max(widest, _gap_along(first, second, cross(_side(first, i), _side(second, j))))
    return widest


@kernel
def _segment_distance(first: NDArray, i: int, second: NDArray, j: int) -> float:
    """Between side `i` of the first polygon and side `j` of the second."""
    u, v = _side(first, i), _side(second, j)
    offset = subtract(_corner(first, i), _corner(second, j))
    uu, uv, vv, uo, vo = dot(u, u), dot(u, v), dot(v, v), dot(u, offset), dot(v, offset)
    determinant = uu * vv - uv * uv
    s = min(max((uv * vo - vv * uo) / determinant, 0.0), 1.0) if determinant > 0 else 0.0
    t = min(max((uv * s + vo) / vv, 0.0), 1.0)
    s = min(max((uv * t - uo) / uu, 0.0), 1.0)
    gap = subtract(add(offset, scale(s, u)), scale(t, v))
    return math.sqrt(dot(gap, gap))


@kernel
def _above(point: Vector, polygon: NDArray) -> float:
    """A point's height over the polygon, or infinity if it lies beside it."""
    normal = cross(_side(polygon, 0), _side(polygon, 1))
    for i in range(len(polygon)):
        if dot(cross(_side(polygon, i), subtract(point, _corner(polygon, i))), normal) < 0:
            return math.inf
    return abs(dot(subtract(point, _corner(polygon, 0)), normal)) / math.sqrt(dot(normal, normal))


@kernel
def _distance(first: NDArray, second: NDArray) -> float:
    """Between polygons that do not cross."""
    least = math.inf
    for i in range(len(first)):
        least = min(least, _above(_corner(first, i), second), _above(_corner(second, i), first))
        for j in range(len(second)):
            least = min(least, _segment_distance(first, i, second, j))
    return least


@kernel
def smallest_gap(polygons: NDArray, thickness: NDArray, pairs: NDArray) -> tuple[float, int]:
    """The least signed gap among `pairs` (m, 2) of plates (n, corners, 3) of `thickness` (n,), and that pair's row."""
    least = math.inf
    nearest = -1
    for row in range(len(pairs)):
        first, second = polygons[pairs[row, 0]], polygons[pairs[row, 1]]
        walls = (thickness[pairs[row, 0]] + thickness[pairs[row, 1]]) / 2
        gap = _separation(first, second, least + walls)
        if 0 < gap < least + walls:
            gap = _distance(first, second)
        if gap - walls < least:
            least = gap - walls
            nearest = row
    return least, nearest


@kernel
def _adjacent(triangles: NDArray, first: int, second: int) -> bool:
    shared = False
    for i in range(3):
        for j in range(3):
            shared |= triangles[first, i] == triangles[second, j]
    return shared


@inner
def _vertex(corners: NDArray, triangle: int, number: int) -> Vector:
    return corners[triangle, number, 0], corners[triangle, number, 1], corners[triangle, number, 2]


@inner
def _box_gap(corners: NDArray, i: int, j: int) -> float:
    """The widest gap between two triangles along x, y or z."""
    gap = -math.inf
    for axis in range(3):
        first = corners[i, 0, axis], corners[i, 1, axis], corners[i, 2, axis]
        second = corners[j, 0, axis], corners[j, 1, axis], corners[j, 2, axis]
        gap = max(gap, min(first) - max(second), min(second) - max(first))
    return gap


@kernel
def _crossing_time(
    corners: NDArray, moves: NDArray, i: int, j: int, limits: tuple[float, float], now: NDArray
) -> float:
    """When two triangles first cross, from 0 to 1, or infinity; by conservative advancement (Mirtich, 1996).

    `limits` are the depth and the resolution of `swept_crossings`. `now` (2, 3, 3) is scratch space.
    """
    depth, resolution = limits
    squared = 0.0
    for a in range(3):
        for b in range(3):
            relative = subtract(_vertex(moves, i, a), _vertex(moves, j, b))
            squared = max(squared, dot(relative, relative))
    speed = math.sqrt(squared)
    if _box_gap(corners, i, j) > speed + abs(depth):  # as for most neighbours, which move together
        return math.inf
    time = 0.0
    while True:
        for a in range(3):
            store(now[0, a], add(_vertex(corners, i, a), scale(time, _vertex(moves, i, a))))
            store(now[1, a], add(_vertex(corners, j, a), scale(time, _vertex(moves, j, a))))
        enough = speed * (1 - time) - depth
        gap = _separation(now[0], now[1], enough)
        if gap < -depth:
            return time
        if not gap < enough:
            return math.inf
        time = min(time + max(gap, resolution) / speed, 1.0)


@kernel
def _sweep_and_prune(
    corners: NDArray, moves: NDArray, triangles: NDArray, low: NDArray, high: NDArray, limits: tuple[float, float]
) -> tuple[NDArray, NDArray]:
    """The crossing pairs of triangles and their times. The boxes from `low` to `high` are sorted on the first axis."""
    found, times = [0] * 0, [0.0] * 0  # empty lists whose types numba can tell
    scratch = np.empty((2, 3, 3))
    for i in range(len(corners)):
        for j in range(i + 1, len(corners)):
            if low[j, 0] > high[i, 0]:
                break
            beside = (low[j, 1] > high[i, 1]) | (low[i, 1] > high[j, 1])
            if beside | (low[j, 2] > high[i, 2]) | (low[i, 2] > high[j, 2]) or _adjacent(triangles, i, j):
                continue
            time = _crossing_time(corners, moves, i, j, limits, scratch)
            if time <= 1:
                found.extend((i, j))
                times.append(time)
    return np.array(found).reshape(-1, 2), np.array(times)


def swept_crossings(
    before: NDArray, after: NDArray, triangles: NDArray, depth: float, resolution: float
) -> tuple[NDArray, NDArray]:
    """As `crossings`, at any time while the points go in straight lines from `before` to `after`.

    Gives the pairs (m, 2), and when each first crosses (m,), from 0 to 1. No pair is missed that stays crossed while
    the two move by the length `resolution` against each other.
    """
    axes = np.argsort(-np.ptp(before, axis=0))
    corners, moved = before[:, axes][triangles], after[:, axes][triangles]
    low, high = np.minimum(corners, moved).min(axis=1) - abs(depth), np.maximum(corners, moved).max(axis=1)
    order = np.argsort(low[:, 0])
    arrays = (array[order] for array in (corners, moved - corners, triangles, low, high))
    pairs, times = _sweep_and_prune(*arrays, (float(depth), float(resolution)))
    return order[pairs], times


def crossings(points: NDArray, triangles: NDArray, depth: float) -> NDArray:
    """(m, 2): the pairs of `triangles` (n, 3) that share no point, and cross by more than `depth`.

    With a small negative depth, those that touch count too.
    """
    return swept_crossings(points, points, triangles, depth, math.inf)[0]
