"""Which faces are planes, cylinders and holes. They are told by their shape, so a spline or a mesh can be one too."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.cad.reading.skin import FaceType, Skin
from meshes.meshing.connectivity import components, equal_pairs, vector_areas

# How far normals may stray from a plane's, and points from a cylinder as a fraction of its radius.
_FLAT = 1e-3
_ROUND = 1e-3
_FEWEST_ANGLES = 4
# A hole may have a slit, or a mesh's coarse facets, that leave this much of the circle without a normal.
_WIDEST_SLIT = np.radians(80)
_GRID = np.array([(u, v) for u in (0.07, 0.3, 0.52, 0.71, 0.94) for v in (0.07, 0.3, 0.52, 0.71, 0.94)])


def of_surface(gmsh: Any, tag: int) -> FaceType:
    """The type of one of the open model's surfaces."""
    name = gmsh.model.getType(2, tag).lower()
    if name in ("plane", "cone"):
        return FaceType(name)
    low, high = np.array(gmsh.model.getParametrizationBounds(2, tag))
    grid = (low + _GRID * (high - low)).ravel()
    if name in ("sphere", "torus"):  # a torus has the radius of its tube, as a fillet does
        return FaceType(
            name, 1 / float(np.median(np.abs(gmsh.model.getPrincipalCurvatures(tag, grid)[:2]).max(axis=0)))
        )
    return _fitted(gmsh.model.getValue(2, tag, grid).reshape(-1, 3), gmsh.model.getNormal(tag, grid).reshape(-1, 3))


def of_facets(points: NDArray, triangles: NDArray, faces: NDArray) -> dict[int, FaceType]:
    """The type of each of the `faces` (m,) of triangles whose corners lie on them."""
    areas = vector_areas(points[triangles])
    order = np.argsort(faces, kind="stable")
    numbers, starts = np.unique(faces[order], return_index=True)
    return {
        number: _fitted(points[np.unique(triangles[own])], areas[own])
        for number, own in zip(numbers.tolist(), np.split(order, starts[1:]), strict=True)
    }


def _fitted(points: NDArray, normals: NDArray) -> FaceType:
    """From points on a face, and normals whose lengths are their weights."""
    from scipy.optimize import least_squares

    spreads, directions = np.linalg.eigh(normals.T @ normals)
    if spreads[1] <= _FLAT**2 * spreads[2]:
        return FaceType("plane")
    if spreads[0] > 0.1 * spreads[1]:
        return FaceType("curved")
    offsets = points - points.mean(axis=0)

    def circle(tilt: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """The axis, and each point's offset from it and distance to it, by Kasa's linear fit."""
        axis = directions @ (1, *tilt) / np.linalg.norm((1, *tilt))
        across = offsets - np.outer(offsets @ axis, axis)
        terms = np.column_stack([2 * across / np.abs(across).max(), np.ones(len(across))])
        spokes = across - np.linalg.lstsq(terms, (across**2).sum(axis=1), rcond=1e-9)[0][:3] / np.abs(across).max()
        return axis, spokes, np.linalg.norm(spokes, axis=1)

    def misfit(tilt: NDArray) -> NDArray:
        radii = circle(tilt)[2]
        return radii / radii.mean() - 1

    tilt = np.zeros(2)
    if 1e-9 < np.abs(misfit(tilt)).max() < 0.2:  # the normals of irregular facets give the axis only roughly
        tilt = least_squares(misfit, tilt, max_nfev=10).x
    axis, spokes, radii = circle(tilt)
    angles = len(np.unique(np.round(spokes / radii.mean(), 3), axis=0))  # any three lie on a circle
    sagitta = np.ptp(offsets @ directions[:, 2])
    if angles < _FEWEST_ANGLES or np.ptp(radii) > min(2 * _ROUND * radii.mean(), 0.02 * sagitta):
        return FaceType("curved")
    return FaceType("cylinder", float(radii.mean()), axis)


def with_holes(skin: Skin, types: Mapping[int, FaceType]) -> dict[int, FaceType]:
    """The types, in which hollow cylinders that together go round a circle are one hole."""
    round_faces = {face: kind for face, kind in types.items() if kind.axis is not None}
    chosen = skin.outer & np.isin(skin.faces, list(round_faces))
    nodes, faces = np.unique([skin.triangles[chosen].ravel(), skin.faces[chosen].repeat(3)], axis=1)
    centres, hollow = {}, {}
    for face in np.unique(faces).tolist():
        own = np.flatnonzero(chosen & (skin.faces == face))
        spots, normals = skin.spots[own], skin.outward[own]
        hollow[face] = ((spots - spots.mean(axis=0)) * normals).sum() < 0
        centres[face] = (spots + round_faces[face].radius * normals).mean(axis=0)

    def coaxial(first: int, second: int) -> bool:
        _, radius, axis, _ = round_faces[first]
        _, other_radius, other_axis, _ = round_faces[second]
        assert radius and other_radius and axis is not None
        aside = np.linalg.norm(np.cross(centres[first] - centres[second], axis))
        return bool(abs(axis @ other_axis) > 0.999 and max(abs(radius - other_radius) / _ROUND, 5 * aside) < radius)

    touching = np.unique(faces[equal_pairs(nodes)], axis=1).T.tolist()
    links = [pair for pair in touching if hollow[pair[0]] and hollow[pair[1]] and coaxial(*pair)]
    bores = components(max(types) + 1, np.array(links, dtype=int).reshape(-1, 2).T)
    result = dict(types)
    for bore in {int(bores[face]) for face in hollow if hollow[face]}:
        members = np.flatnonzero(bores == bore).tolist()
        normals = skin.outward[chosen & np.isin(skin.faces, members)]
        angles = np.sort(np.arctan2(np.cross(normals[0], normals) @ types[members[0]].axis, normals @ normals[0]))
        if np.diff(angles, append=angles[0] + 2 * np.pi).max() < _WIDEST_SLIT:
            result |= {face: types[face]._replace(name="hole", hole=members[0]) for face in members}
    return result
