"""From the loose curves of a drawing to closed loops, and from those to extruded solids."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from meshes.cad.formats.dxf import Curve
from meshes.errors import GeometryError
from meshes.lengths import Ruler
from meshes.meshing.connectivity import components, sides, solids_and_voids

# As fractions of the diagonal: ends that are the same but for rounding, and the widest gap that is closed unasked.
# Only free ends are drawn together, so no slit is closed.
_ROUNDING = 1e-6
_TOLERANCE = 5e-4
_DEPTH_TO_SHOW = 0.1
# A frame clears a lone outline by this fraction of its shorter side. The leaves beside a guide's window are thinner.
_FRAME_MARGIN = 0.1
_FEWEST_ON_A_CIRCLE = 12
_MEND = "mend the drawing, or leave out its layer with part.layers"


class _Loop(NamedTuple):
    """The places of its `curves` in the drawing's list, in order, and a `polygon` (n, 2) that follows them."""

    curves: list[int]
    polygon: NDArray

    @property
    def area(self) -> float:
        """Positive if it runs anticlockwise."""
        spokes = (self.polygon - self.polygon[0]) @ (1, 1j)
        return float((spokes.conj() * np.roll(spokes, -1)).imag.sum() / 2)


def extrude(
    gmsh: Any, curves: Sequence[Curve], depth: float | None, tolerance: float | None, unit: float, *, chosen: bool
) -> tuple[list[str], dict[int, int]]:
    """Add a solid from z = 0 to `depth` for each area of the drawing. Each layer's walls are a physical group.

    A loop inside another is a hole, and one inside a hole is a solid again. Returns cautions, and the face that
    each wall belongs to, which makes one face of a curve that was cut in halves. No drawing frame is looked for
    if the user has `chosen` the layers.
    """
    points = np.concatenate([curve.points for curve in curves])
    if not np.isfinite(points).all():
        raise GeometryError("a coordinate is not a number; export the drawing again")
    ruler = Ruler(unit, float(np.linalg.norm(np.ptp(np.concatenate([c.samples for c in curves]), axis=0))))
    if np.ptp(points[:, 2]) > _ROUNDING * ruler.diagonal:
        span = ruler.length(np.ptp(points[:, 2]))
        raise GeometryError(f"the curves span {span} in z; draw the outline flat, in the xy plane")
    curves = _distinct(curves, _ROUNDING * ruler.diagonal)
    if not curves:
        raise GeometryError("the drawing's curves have no length; draw a closed outline")
    vertices, ends, cautions = _joined(curves, _TOLERANCE * ruler.diagonal if tolerance is None else tolerance, ruler)
    loops = _loops(curves, vertices, ends)
    _require_simple(loops, ruler)
    if depth is None:
        depth = float(f"{_DEPTH_TO_SHOW * ruler.diagonal:.1g}")
        cautions.append(f'the outline is shown with a depth of {ruler.length(depth)}; give its own, as depth = "8 mm"')

    inside = np.array([_inside(np.array([loop.polygon[0] for loop in loops]), other.polygon) for other in loops])
    np.fill_diagonal(inside, False)
    areas = solids_and_voids(inside)
    if not chosen and (frame := _frame(curves, loops, inside)):
        low, high = ruler.place(frame.polygon.min(axis=0)), ruler.place(frame.polygon.max(axis=0))
        cautions.append(
            f'the rectangle from {low} to {high}, on the layer "{curves[frame.curves[0]].layer}", '
            "may be a drawing frame, but is read as the outline of the part; "
            "delete it or leave it out with part.layers, or name its layer there if it is the outline"
        )
    # gmsh subtracts a hole only if it runs the same way as its outline.
    for hole in (loops[n] for outer, *holes in areas for n in holes if loops[n].area * loops[outer].area < 0):
        for place in hole.curves:
            curves[place], ends[place] = curves[place].reversed(), ends[place, ::-1].copy()
        hole.curves[1:] = hole.curves[:0:-1]

    occ = gmsh.model.occ
    corners = [occ.addPoint(x, y, 0) for x, y in vertices.tolist()]
    tags = [_add(occ, curve, corners[start], corners[end]) for curve, (start, end) in zip(curves, ends, strict=True)]
    wires = [occ.addCurveLoop([tags[curve] for curve in loop.curves]) for loop in loops]
    for members in areas:
        occ.extrude([(2, occ.addPlaneSurface([wires[loop] for loop in members]))], 0, 0, depth)
    occ.synchronize()
    walls = [_wall(gmsh, tag, depth) for tag in tags]
    for layer in dict.fromkeys(curve.layer for curve in curves):
        own = [wall for wall, curve in zip(walls, curves, strict=True) if curve.layer == layer]
        gmsh.model.addPhysicalGroup(2, own, name=layer)
    faces: dict[object, int] = {}
    halves = [(wall, curve.whole) for wall, curve in zip(walls, curves, strict=True) if curve.whole is not None]
    return cautions, {wall: faces.setdefault(whole, wall) for wall, whole in halves}


def _distinct(curves: Sequence[Curve], rounding: float) -> list[Curve]:
    """Without curves of no length, and without the second of any that is drawn twice."""
    curves = [curve for curve in curves if np.ptp(curve.samples, axis=0).max() > rounding]
    marks = [[*np.sort(c.samples[[0, -1]], axis=0).ravel(), *c.samples.mean(axis=0), _slant(c)] for c in curves]
    repeats = KDTree(np.reshape(marks, (-1, 7))).query_pairs(rounding, p=np.inf, output_type="ndarray")[:, 1]
    return [curve for place, curve in enumerate(curves) if place not in set(repeats.tolist())]


def _slant(curve: Curve) -> float:
    """It tells the two diagonals of a box apart, whichever way they are drawn."""
    return float(abs((curve.samples[-1] - curve.samples[0]).sum()))


def _joined(curves: Sequence[Curve], tolerance: float, ruler: Ruler) -> tuple[NDArray, NDArray, list[str]]:
    """The vertices (n, 2), those (curves, 2) at which each curve starts and ends, and a caution about closed gaps."""
    tips = np.concatenate([curve.points[[0, -1], :2] for curve in curves])
    links = KDTree(tips).query_pairs(_ROUNDING * ruler.diagonal, output_type="ndarray").T
    labels = components(len(tips), links)
    counts = np.bincount(labels)[labels]

    def where(tip: int) -> str:
        return f'{ruler.place(tips[tip])}, on the layer "{curves[tip // 2].layer}"'

    if (counts > 2).any():
        raise GeometryError(f"the outline branches at {where(int(counts.argmax()))}; {_MEND}")
    free = np.flatnonzero(counts == 1)
    close = free[KDTree(tips[free]).query_pairs(tolerance, output_type="ndarray")]
    widths = np.linalg.norm(tips[close[:, 0]] - tips[close[:, 1]], axis=1)
    unmatched, closed = set(free.tolist()), []
    for width, (first, second) in sorted(zip(widths.tolist(), close.tolist(), strict=True)):
        if {first, second} <= unmatched and first // 2 != second // 2:
            unmatched -= {first, second}
            labels[second] = labels[first]
            closed.append((width, first))
    if unmatched:
        first, *others = sorted(unmatched)
        gap = ruler.length(np.linalg.norm(tips[others] - tips[first], axis=1).min())
        raise GeometryError(
            f"the outline is open at {where(first)}, {gap} from the next free end; "
            f"raise part.join_tolerance from {ruler.length(tolerance)}, {_MEND}"
        )
    labels = np.unique(labels, return_inverse=True)[1]
    vertices = np.array(
        [_meeting(curves, tips, np.flatnonzero(labels == label), tolerance) for label in range(len(curves))]
    )
    cautions = []
    if closed:
        width, tip = closed[-1]
        several = f"{len(closed)} gaps in the outline were closed; the widest"
        words = several if closed[1:] else "a gap in the outline was closed; it"
        cautions.append(f"{words} is {ruler.length(width)}, at {where(tip)}")
    return vertices, labels.reshape(-1, 2), cautions


def _meeting(curves: Sequence[Curve], tips: NDArray, pair: NDArray, tolerance: float) -> NDArray:
    """Where two ends are joined: at the crossing of their tangents if that is near, and otherwise midway."""
    first, second = tips[pair]
    inner = [curves[tip // 2].samples[-2 if tip % 2 else 1] for tip in pair]
    directions = np.column_stack([first - inner[0], inner[1] - second])
    if abs(np.linalg.det(directions)) > 0.1 * np.linalg.norm(directions, axis=0).prod():
        crossing = first + directions[:, 0] * np.linalg.solve(directions, second - first)[0]
        if np.linalg.norm(tips[pair] - crossing, axis=1).max() <= 2 * tolerance:
            return crossing
    return (first + second) / 2


def _loops(curves: Sequence[Curve], vertices: NDArray, ends: NDArray) -> list[_Loop]:
    order = np.argsort(ends.ravel(), kind="stable").reshape(-1, 2)
    partner = np.empty(ends.size, dtype=int)
    partner[order] = order[:, ::-1]
    loops, seen = [], set()
    for first in range(len(curves)):
        members, pieces, tip = [], [], 2 * first
        while (curve := tip // 2) not in seen:
            seen.add(curve)
            members.append(curve)
            pieces += [vertices[ends.flat[tip]][None], curves[curve].samples[:: -1 if tip % 2 else 1][1:-1]]
            tip = int(partner[tip ^ 1])
        if members:
            loops.append(_Loop(members, np.concatenate(pieces)))
    return loops


def _require_simple(loops: Sequence[_Loop], ruler: Ruler) -> None:
    """Refuse loops that cross or touch each other or themselves, or that hold no area."""
    points = np.concatenate([loop.polygon for loop in loops]) @ (1, 1j)
    starts = np.cumsum([0, *(len(loop.polygon) for loop in loops)])
    edges = np.concatenate([sides(np.arange(low, high)[None]) for low, high in pairwise(starts)])
    start, along = points[edges[:, 0]], points[edges[:, 1]] - points[edges[:, 0]]
    middles = np.column_stack([(start + along / 2).real, (start + along / 2).imag])
    near = KDTree(middles).query_ball_point(middles, 1.001 * np.abs(along))
    first, second = np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near)
    apart = (edges[first, :, None] != edges[second, None, :]).all(axis=(1, 2))
    first, second = first[apart], second[apart]
    # The second edge's ends, in a frame in which the first runs from 0 to 1.
    tail = (start[second] - start[first]) / along[first]
    head = tail + along[second] / along[first]
    with np.errstate(divide="ignore", invalid="ignore"):
        at = tail.real + (head - tail).real * tail.imag / (tail - head).imag
    crossed = (tail.imag * head.imag <= 0) & (np.abs(at - 0.5) <= 0.5) & (np.abs((tail - head).imag) > 1e-9)
    touched = (np.abs(tail.imag * along[first]) < _ROUNDING * ruler.diagonal) & (np.abs(tail.real - 0.5) <= 0.5)
    places = (start[first] + np.where(crossed, at, tail.real) * along[first])[crossed | touched].tolist()
    places += [complex(*loop.polygon[0]) for loop in loops if len(loop.polygon) < 3]
    if places:
        place = ruler.place((places[0].real, places[0].imag))
        raise GeometryError(f"the outline crosses or touches itself at {place}; {_MEND}")


def _inside(points: NDArray, polygon: NDArray) -> NDArray:
    """(k,) by the winding number."""
    spokes = (polygon @ (1, 1j))[None] - (points @ (1, 1j))[:, None]
    return np.abs(np.angle(np.roll(spokes, -1, axis=1) * spokes.conj()).sum(axis=1)) > np.pi


def _frame(curves: Sequence[Curve], loops: Sequence[_Loop], inside: NDArray) -> _Loop | None:
    """An upright rectangle around all else, unless it looks like a plate with holes."""
    outer = int(inside.sum(axis=1).argmax())
    frame, others = loops[outer], [loop for place, loop in enumerate(loops) if place != outer]
    low, high = frame.polygon.min(axis=0), frame.polygon.max(axis=0)
    if not others or inside[outer].sum() < len(others) or abs(frame.area) < (1 - _TOLERANCE) * np.prod(high - low):
        return None
    if inside.sum(axis=0).max() > 1:
        return frame
    radii = [np.linalg.norm(loop.polygon - loop.polygon.mean(axis=0), axis=1) for loop in others]
    if all(len(each) > _FEWEST_ON_A_CIRCLE and np.ptp(each) < 0.01 * each.mean() for each in radii):
        return None
    layers = {curves[curve].layer for loop in others for curve in loop.curves}
    own_layer = layers.isdisjoint(curves[curve].layer for curve in frame.curves)
    margin = min((others[0].polygon - low).min(), (high - others[0].polygon).min())
    return frame if own_layer or (len(others) == 1 and margin > _FRAME_MARGIN * min(high - low)) else None


def _add(occ: Any, curve: Curve, start: int, end: int) -> int:
    if curve.kind == "line":
        return occ.addLine(start, end)
    inner = [occ.addPoint(x, y, 0) for x, y, _ in curve.points[1:-1].tolist()]
    if curve.kind == "arc":
        tag = occ.addCircleArc(start, inner[0], end, center=False)
    else:
        assert curve.knots is not None and curve.weights is not None
        knots, repeats = np.unique(curve.knots, return_counts=True)
        tag = occ.addBSpline([start, *inner, end], -1, curve.degree, curve.weights, knots, repeats)
    occ.remove([(0, point) for point in inner])
    return tag


def _wall(gmsh: Any, curve: int, depth: float) -> int:
    """The surface that a curve has swept."""
    faces = gmsh.model.getAdjacencies(1, curve)[0].tolist()
    return next(face for face in faces if gmsh.model.getBoundingBox(2, face)[5] > depth / 2)
