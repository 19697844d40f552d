"""The curves of a DXF drawing, read with ezdxf. Call this only through `isolated`."""

import io
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline

from meshes.errors import GeometryError

MAX_CURVES = 5000
_MOST_ENTITIES = 100_000
_DEEPEST_BLOCK = 20
_SAMPLES = 48
_SMOOTH = np.cos(np.radians(1))
# By the value of $INSUNITS, in metres.
_UNITS = {1: 0.0254, 2: 0.3048, 4: 1e-3, 5: 1e-2, 6: 1.0, 8: 2.54e-8, 9: 2.54e-5, 12: 1e-9, 13: 1e-6, 14: 0.1}
_ANNOTATIONS = {"TEXT", "MTEXT", "ATTDEF", "DIMENSION", "ARC_DIMENSION", "LEADER", "MULTILEADER", "TOLERANCE", "POINT"}


@dataclass(frozen=True, eq=False)
class Curve:
    """A piece of an outline.

    Attributes:
        kind: "line", "arc" or "spline".
        points: (k, 3) from its start to its end: with a point midway on an arc, or a spline's control points.
        layer: Its layer's name.
        weights, knots: Those of a spline, which is clamped.
        whole: What the two halves of a circle, long arc, ellipse or closed spline have in common.
    """

    kind: str
    points: NDArray
    layer: str
    weights: NDArray | None = None
    knots: NDArray | None = None
    whole: object = None

    @property
    def degree(self) -> int:
        assert self.knots is not None
        return len(self.knots) - len(self.points) - 1

    def reversed(self) -> "Curve":
        """The same, from its end to its start."""
        if self.knots is None or self.weights is None:
            return replace(self, points=self.points[::-1])
        return replace(self, points=self.points[::-1], weights=self.weights[::-1].copy(), knots=-self.knots[::-1])

    @cached_property
    def samples(self) -> NDArray:
        """(n, 2) points along it, ends included."""
        points = self.points[:, :2]
        if self.kind == "line":
            return points
        if self.kind == "arc":
            start, middle, end = points @ (1, 1j)
            angle = 2 * np.angle((end - middle) / (middle - start))  # twice the turn of the chords is the whole angle
            turned = np.expm1(1j * angle * np.linspace(0, 1, _SAMPLES + 1)) / np.expm1(1j * angle)
            along = start + (end - start) * turned
            return np.column_stack([along.real, along.imag])
        assert self.knots is not None and self.weights is not None
        spline = BSpline(
            self.knots, np.column_stack([points, np.ones(len(points))]) * self.weights[:, None], self.degree
        )
        values = spline(np.linspace(self.knots[0], self.knots[-1], max(_SAMPLES, 4 * len(points)) + 1))
        return values[:, :2] / values[:, 2:]


def _document(content: bytes) -> Any:
    from ezdxf import recover
    from ezdxf.document import Drawing
    from ezdxf.lldxf.tagger import binary_tags_loader

    try:
        if content.startswith(b"AutoCAD Binary DXF"):
            return Drawing.load(binary_tags_loader(content))
        return recover.read(io.BytesIO(content))[0]
    except Exception as error:  # a damaged file raises many kinds
        words = " ".join(str(error).split())[:200]
        raise GeometryError(f"the drawing is corrupt ({words or type(error).__name__}); export it again") from None


def drawing_unit(content: bytes) -> float | None:
    """The unit of length that the drawing states, in metres."""
    # ezdxf fills in a header that the file lacks.
    return _UNITS.get(_document(content).header.get("$INSUNITS", 0)) if b"$INSUNITS" in content else None


def read_curves(content: bytes, layers: Sequence[str]) -> tuple[list[Curve], list[str]]:
    """The curves in model space, on `layers` or else on all that are visible; and cautions about what else is there."""
    document = _document(content)
    hidden = {layer.dxf.name.casefold() for layer in document.layers if layer.is_off() or layer.is_frozen()}
    wanted = {name.casefold() for name in layers}
    curves: list[Curve] = []
    found: dict[str, str] = {}
    passed_over: Counter[str] = Counter()
    for count, (entity, layer) in enumerate(_exploded(document.modelspace(), "0", 0)):
        if count > _MOST_ENTITIES or len(curves) > MAX_CURVES:
            raise GeometryError(
                f"the drawing has over {MAX_CURVES} curves or {_MOST_ENTITIES} entities; "
                "export arcs and splines as such, or choose part.layers"
            )
        if entity.dxftype() in _ANNOTATIONS:
            continue
        found[layer.casefold()] = layer
        if wanted and layer.casefold() not in wanted:
            continue
        if not wanted and layer.casefold() in hidden:
            passed_over[f'on the hidden layer "{layer}"'] += 1
        elif (pieces := _curves(entity, layer)) is None:
            passed_over[f"of type {entity.dxftype()}"] += 1
        else:
            curves += pieces
    for name in layers:
        if name.casefold() not in found:
            raise GeometryError(f'no curve is on the layer "{name}"; choose from {", ".join(found.values()) or "none"}')
    others = " and ".join(f"{count} {what}" for what, count in passed_over.items())
    if not curves:
        raise GeometryError(
            f"the drawing has no lines, arcs or splines{others and ', only entities: '}{others}; draw some"
        )
    return curves, [f"some entities are no part of the outline: {others}"] if others else []


def _exploded(entities: Iterable[Any], outer_layer: str, depth: int) -> Iterator[tuple[Any, str]]:
    """The entities with their layers, and with blocks and polylines taken apart."""
    if depth > _DEEPEST_BLOCK:
        raise GeometryError(f"blocks are nested over {_DEEPEST_BLOCK} deep, or hold themselves; explode them")
    for entity in entities:
        own = entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0"
        layer = outer_layer if own == "0" else own
        if entity.dxftype() == "INSERT":
            for each in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield from _exploded(each.virtual_entities(), layer, depth + 1)
        elif entity.dxftype() in ("LWPOLYLINE", "POLYLINE"):
            yield from _exploded(entity.virtual_entities(), layer, depth + 1)
        else:
            yield entity, layer


def _curves(entity: Any, layer: str) -> list[Curve] | None:
    """None for an entity that is no curve."""
    from ezdxf.math import rational_bspline_from_ellipse

    match entity.dxftype():
        case "LINE":
            return [Curve("line", np.array([entity.dxf.start, entity.dxf.end]), layer)]
        case "ARC" | "CIRCLE":
            start = entity.dxf.start_angle if entity.dxftype() == "ARC" else 0.0
            span = (entity.dxf.end_angle - start) % 360 if entity.dxftype() == "ARC" else 0.0
            points = np.array(list(entity.vertices(start + np.linspace(0, span or 360, 5))))
            halves = [points[:3], points[2:]] if not 0 < span <= 180 + 1e-6 else [points[::2]]
            return [Curve("arc", half, layer, whole=entity) for half in halves]
        case "ELLIPSE":
            return _splines(rational_bspline_from_ellipse(entity.construction_tool()), layer)
        case "SPLINE":
            return _splines(entity.construction_tool(), layer)
    return None


def _splines(nurbs: Any, layer: str) -> list[Curve]:
    """A NURBS curve as clamped pieces that are open, and have no corner inside."""
    degree = nurbs.degree
    weights = np.array(nurbs.weights() or np.ones(nurbs.count))
    homogeneous = np.column_stack([np.array(nurbs.control_points), np.ones(nurbs.count)]) * weights[:, None]
    spline = BSpline(np.array(nurbs.knots()), homogeneous, degree)
    first, last = spline.t[degree], spline.t[-degree - 1]

    def place(parameters: Any) -> NDArray:
        values = spline(parameters)
        return values[:, :3] / values[:, 3:]

    step = 1e-7 * (last - first)
    cuts = [first, last]
    for knot in np.unique(spline.t[(spline.t > first) & (spline.t < last)]):
        before, after = np.diff(place([knot - step, knot, knot + step]), axis=0)
        if before @ after <= _SMOOTH * np.linalg.norm(before) * np.linalg.norm(after):
            cuts.append(knot)
    start, middle, end = place([first, (first + last) / 2, last])
    whole = None
    if len(cuts) == 2 and np.linalg.norm(end - start) < 0.1 * np.linalg.norm(middle - start):
        whole = object()
        cuts.append(float(np.round((first + last) / 2, 12)))
    for cut in cuts:
        if (missing := degree - int((spline.t == cut).sum())) > 0:
            spline = spline.insert_knot(cut, missing)
    pieces = []
    for low, high in pairwise(sorted(cuts)):
        inner = spline.t[(spline.t > low) & (spline.t < high)]
        offset = np.searchsorted(spline.t, low, side="right") - degree - 1
        control = spline.c[offset : offset + len(inner) + degree + 1]
        knots = np.concatenate([[low] * (degree + 1), inner, [high] * (degree + 1)])
        points = control[:, :3] / control[:, 3:]
        straight = len(points) == 2
        pieces.append(
            Curve("line", points, layer) if straight else Curve("spline", points, layer, control[:, 3], knots, whole)
        )
    return pieces
