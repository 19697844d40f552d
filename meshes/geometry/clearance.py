"""Signed distances between flat convex polygons: the gap if they are apart, and minus the depth if they cross.

Crossing is decided by the separating axis theorem.
"""

import math

import numpy as np
from numpy.typing import NDArray

from meshes.geometry.compiling import kernel
from meshes.geometry.vectors import Vector, add, cross, dot, scale, subtract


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


@kernel
def _sweep_and_prune(corners: NDArray, triangles: NDArray, low: NDArray, high: NDArray, depth: float) -> NDArray:
    """The crossing pairs of triangles, whose boxes from `low` to `high` are sorted along the first axis."""
    found = [0] * 0  # an empty list whose type numba can tell
    for i in range(len(corners)):
        for j in range(i + 1, len(corners)):
            if low[j, 0] > high[i, 0]:
                break
            beside = (low[j, 1] > high[i, 1]) | (low[i, 1] > high[j, 1])
            if beside | (low[j, 2] > high[i, 2]) | (low[i, 2] > high[j, 2]) or _adjacent(triangles, i, j):
                continue
            if _separation(corners[i], corners[j], -depth) < -depth:
                found.extend((i, j))
    return np.array(found).reshape(-1, 2)


def crossings(points: NDArray, triangles: NDArray, depth: float) -> NDArray:
    """(m, 2): the pairs of `triangles` (n, 3) that share no point, and cross by more than `depth`.

    With a small negative depth, those that touch count too.
    """
    corners = points[:, np.argsort(-np.ptp(points, axis=0))][triangles]
    low, high = corners.min(axis=1) - abs(depth), corners.max(axis=1)
    order = np.argsort(low[:, 0])
    return order[_sweep_and_prune(corners[order], triangles[order], low[order], high[order], depth)]
