"""Solid meshes of members: each is a prism laid along its centre line.

The number of cells is chosen once, for a study's middle design. Other designs only move the points, so that a response
is a smooth function of the geometry, free of the noise that remeshing adds.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshes.errors import GeometryError
from meshes.geometry.centreline import section_scales, stations
from meshes.meshing.prisms import in_section, section_cells, unit_prism
from meshes.part import Member, Part
from meshes.sections import IBeam, Round, Shape, Tube, extent, shape_of
from meshes.solid_mesh import SolidMesh

_CELLS_ALONG = 12
_CELLS_PER_RADIAN = 10
# In a fillet, the stress changes over the geometric mean of the radius and the thickness.
_CELLS_PER_FILLET_LENGTH = 3
# The end cells are (1 - this) of the mean length, for the boundary layer at a rigid face.
_END_GRADING = 0.85
# Stress is smoothed over this many default cells along a member, and over these fractions of its section.
# Through a thin section it is linear, so the gauge can be long there, and must be to reach two rows of samples.
_GAUGE_CELLS = 1.2
_GAUGE_FILLET_CELLS = 0.8
_GAUGE_ACROSS = 0.3
_GAUGE_THIN = 0.6
_GAUGE_ROUND = 0.2


class Divisions(NamedTuple):
    """A member's cells along its length, across its section, through its walls, and in all.

    `gauge` is the radius of its stress gauge, as fractions of its length, width and thickness.
    """

    along: int
    across: int
    through: int
    cells: int
    gauge: tuple[float, float, float]


def _shape(member: Member) -> Shape:
    if (shape := shape_of(member.section)) is None:
        raise GeometryError(f'member "{member.name}" has measured rigidities but no shape to mesh; give it a shape')
    return shape


def _fillet_cells(part: Part, member: Member) -> tuple[NDArray, NDArray]:
    """Fractions of a filleted member's length, and how many default cells lie before each."""
    fractions = np.linspace(0, 1, 2001)
    length = part.arc(member)[2]
    thickness = extent(_shape(member))[1] * section_scales(part, member, fractions)[:, 1]
    to_fillet = np.maximum(length * np.minimum(fractions, 1 - fractions) - member.fillet, 0)
    density = _CELLS_ALONG + _CELLS_PER_FILLET_LENGTH * length / (np.sqrt(member.fillet * thickness) + to_fillet)
    return fractions, np.concatenate([[0], np.cumsum(density[1:] + density[:-1]) * fractions[1] / 2])


def _divide(part: Part, member: Member, refinement: float) -> Divisions:
    shape = _shape(member)
    _, bend, length = part.arc(member)
    width, thickness = extent(shape)
    gauge = (_GAUGE_ACROSS, _GAUGE_ACROSS)
    if isinstance(shape, Round | Tube):
        counts = (3, 1)
        gauge = (_GAUGE_ROUND, _GAUGE_ROUND)
    elif isinstance(shape, IBeam):
        counts = (2, 1)
    elif max(width, thickness) < 3 * min(width, thickness):
        counts = (2, 2)
    else:
        counts = (6 if max(width, thickness) > length / 2 else 4, 1)
        gauge = (_GAUGE_ACROSS, _GAUGE_THIN)
        if thickness > width:
            counts, gauge = counts[::-1], gauge[::-1]
    cells = max(_CELLS_ALONG, round(_CELLS_PER_RADIAN * (float(np.linalg.norm(bend)) + abs(member.twist))))
    reach = _GAUGE_FILLET_CELLS if member.fillet else _GAUGE_CELLS
    if member.fillet:
        cells = max(cells, round(_fillet_cells(part, member)[1][-1]))
        counts = (max(counts[0], 2), max(counts[1], 2))  # the stress peaks at the surface of a notch
    along, across, through = (math.ceil(count * refinement) for count in (cells, *counts))
    return Divisions(along, across, through, along * section_cells(shape, across, through), (reach / cells, *gauge))


def divide(part: Part, refinement: float = 1.0) -> tuple[Divisions, ...]:
    """Cell counts for each member. A refinement of 2 halves the cells in every direction."""
    return tuple(_divide(part, member, refinement) for member in part.members)


def _layers(part: Part, member: Member, even: NDArray) -> NDArray:
    """The fractions of the length at which the cells meet, from evenly spaced ones."""
    if member.fillet:
        fractions, cells = _fillet_cells(part, member)
        return np.interp(even * cells[-1], cells, fractions)
    return even - _END_GRADING * np.sin(2 * np.pi * even) / (2 * np.pi)


def sweep(part: Part, divisions: Sequence[Divisions]) -> SolidMesh:
    """The mesh of all members. They share no points: rigid faces join them."""
    points, cells, regions, gauge = [], [], [], []
    faces: dict[str, list[int]] = defaultdict(list)
    offset = 0
    for region, (member, counts) in enumerate(zip(part.members, divisions, strict=True)):
        shape = _shape(member)
        unit, member_cells = unit_prism(shape, counts.along, counts.across, counts.through)
        even = np.linspace(0, 1, counts.along + 1)
        # Middle nodes stay half-way between corners, or the cells would lose an order of accuracy.
        fractions = np.interp(unit[:, 0], even, _layers(part, member, even))
        centres, frames = stations(part, member, fractions)
        in_plane = in_section(shape, unit[:, 1:]) * section_scales(part, member, fractions)
        offsets = np.einsum("nij,nj->ni", frames[:, :, 1:], in_plane)
        _, bend, length = part.arc(member)
        if np.einsum("ni,ni->n", np.cross(bend, offsets), frames[:, :, 0]).min() <= -length:
            raise GeometryError(
                f'member "{member.name}" passes through itself on the inside of its bend; ease the bend'
            )
        points.append(centres + offsets)
        gauge.append(np.column_stack([unit[:, 0] if member.fillet else fractions, unit[:, 1:]]) / counts.gauge)
        cells.append(member_cells + offset)
        regions.append(np.full(len(member_cells), region))
        faces[member.start].extend(offset + np.flatnonzero(unit[:, 0] == 0))
        faces[member.end].extend(offset + np.flatnonzero(unit[:, 0] == 1))
        offset += len(unit)
    return SolidMesh(
        points=np.concatenate(points),
        cells=np.concatenate(cells),
        regions=np.concatenate(regions),
        materials=tuple(part.material_of(member) for member in part.members),
        faces={node: np.array(indices) for node, indices in faces.items()},
        gauge=np.concatenate(gauge),
    )
