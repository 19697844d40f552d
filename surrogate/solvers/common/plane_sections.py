"""A member's sections as bending in one plane sees them, and a rule to integrate along it."""

import math

import numpy as np
from numpy.typing import NDArray

from meshes.geometry.centreline import section_scales
from meshes.part import Member
from meshes.section_properties import properties
from meshes.sections import Rigidities, Shape, Trapezoid, extent, shape_of
from surrogate.solvers.common.plane import Plane

ROOTS, WEIGHTS = np.polynomial.legendre.leggauss(32)


def quadrature(fillet: float) -> tuple[NDArray, NDArray]:
    """Composite Gauss-Legendre points and weights on [0, 1], in panels that end where the fillets do.

    `fillet` is the fraction of the length that each fillet takes up.
    """
    edges = np.array([0, fillet, 1 - fillet, 1]) if fillet else np.array([0.0, 1.0])
    spans = np.diff(edges)[:, None].clip(0)
    fractions, weights = edges[:-1, None] + spans * (ROOTS + 1) / 2, spans * WEIGHTS / 2
    ends = np.zeros((len(spans), 1))  # these weigh nothing, but the stress may peak there
    return np.hstack([edges[:-1, None], fractions, edges[1:, None]]).ravel(), np.hstack([ends, weights, ends]).ravel()


def sections(plane: Plane, member: Member, fractions: NDArray) -> NDArray:
    """(5, n): EA, EI in the plane, EI out of it, the area and the section modulus. The last two need a shape."""
    section, shape = member.section, shape_of(member.section)
    flat = plane.bends_about_width(member)
    area, about_y, about_z, reach_y, reach_z = _outline(shape) if shape else [math.nan] * 5
    y, z = section_scales(plane.part, member, fractions).T
    area, about_y, about_z = area * y * z, about_y * y * z**3, about_z * y**3 * z
    modulus = about_y / (reach_z * z) if flat else about_z / (reach_y * y)
    if isinstance(section, Rigidities):
        axial, soft, stiff = np.outer([section.axial, section.bending_y, section.bending_z], np.ones(len(fractions)))
    else:
        axial, soft, stiff = plane.part.material_of(member).young * np.array([area, about_y, about_z])
    return np.array([axial, *((soft, stiff) if flat else (stiff, soft)), area, modulus])


def _outline(shape: Shape) -> list[float]:
    """The area, the second moments about y and z, and the farthest fibres along y and z."""
    found = properties(shape)
    (width, height) = extent(shape)
    reach = max(shape.centroid, width - shape.centroid) if isinstance(shape, Trapezoid) else width / 2
    return [found.area, found.second_moment_y, found.second_moment_z, reach, height / 2]
