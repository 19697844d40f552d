"""The geometry of a chain of tetrahedra, after Barendse (2024), eq. 1 to 7.

Every blade lies in a plane through the centre of rotation, which is the origin, and thickens in proportion to its
distance from it. So the joint is one profile, scaled by every radius from the inner to the outer.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from meshes.errors import GeometryError, require_positive
from meshes.lengths import length_in_words

MOST_TETRAHEDRA = 100


@cache
def blade_edges(count: int) -> NDArray:
    """(3 count, 2): the edges between which the blades AC, AB and BC of each tetrahedron run."""
    return (2 * np.arange(count)[:, None, None] + np.array([(0, 2), (0, 1), (1, 2)])).reshape(-1, 2)


@cache
def blade_names(count: int) -> tuple[str, ...]:
    return tuple(f"{blade}{number + 1}" for number in range(count) for blade in ("AC", "AB", "BC"))


@cache
def edge_names(count: int) -> tuple[str, ...]:
    """The node on each edge, along the chain."""
    return ("base", *[f"{edge}{number + 1}" for number in range(count) for edge in "bc"][:-1], "tip")


@dataclass(frozen=True)
class TetraChain:
    """The sizes of a chain of tetrahedra.

    Edges are numbered along the chain: a, b and c of tetrahedron i, from 0, are 2i, 2i + 1 and 2i + 2.

    Attributes:
        alpha: The angle between edges a and c of each tetrahedron, from the base, in rad.
        gamma: The fold of each against the one before, in rad.
        thickness: That of each one's blades at the inner radius, in m.
        inner_radius: Where edges a and c start, in m from the centre.
        width: The length of those edges, in m.
        poisson: Poisson's ratio, which sets the tetrahedra's height.
    """

    alpha: tuple[float, ...]
    gamma: tuple[float, ...]
    thickness: tuple[float, ...]
    inner_radius: float
    width: float
    poisson: float

    def __post_init__(self) -> None:
        count = len(self.alpha)
        if not 1 <= count <= MOST_TETRAHEDRA:
            raise GeometryError(f"alpha has {count} values; give one for each of 1 to {MOST_TETRAHEDRA} tetrahedra")
        for name, values in (("gamma", self.gamma), ("thickness", self.thickness)):
            if len(values) != count:
                raise GeometryError(f"{name} has {len(values)} values and alpha {count}; give one for each tetrahedron")
        require_positive(inner_radius=self.inner_radius, width=self.width)
        for number, (alpha, gamma, thickness) in enumerate(zip(self.alpha, self.gamma, self.thickness, strict=True), 1):
            if not 0 < alpha < math.pi:
                raise GeometryError(f"alpha.{number} is {math.degrees(alpha):g} deg; give between 0 and 180 deg")
            if not abs(gamma) <= math.pi:
                raise GeometryError(f"gamma.{number} is {math.degrees(gamma):g} deg; give from -180 to 180 deg")
            if not 0 < thickness < self.inner_radius:
                fault = f"thickness.{number} is {length_in_words(thickness)}"
                raise GeometryError(f"{fault}; give more than 0, and below inner_radius")

    @property
    def outer_radius(self) -> float:
        return self.inner_radius + self.width

    @property
    def centroid_radius(self) -> float:
        """R_Mo: from the centre to the centroid of a blade's section on edge a or c, and so to the end effector."""
        inner, outer = self.inner_radius, self.outer_radius
        return outer - self.width * (outer + 2 * inner) / (3 * (outer + inner))

    @cached_property
    def edges(self) -> NDArray:
        """(2 count + 1, 3): a point on each edge, in the profile at radius 1. The last is (0, 0, 1)."""
        middle = self.inner_radius + self.width / 2
        shear_factor = 2.4 * (1 + self.poisson)
        # The frame on edge c has y along the edge, and z normal to blade AC. Work back from the end effector.
        x, y, z = (1.0, 0.0, 0.0), (0.0, 0.0, 1.0), (0.0, -1.0, 0.0)
        points = [y]
        for alpha, gamma in zip(reversed(self.alpha), reversed(self.gamma), strict=True):
            cos, sin = math.cos(alpha / 2), math.sin(alpha / 2)
            span, breadth = (2 * sin * middle) ** 2, shear_factor * (self.width * cos) ** 2
            height = math.sqrt(2 * math.sqrt(span**2 + span * breadth) + span + breadth) / 2
            points.append(_combine(cos, _combine(cos, y, -sin, x), height / middle, z))
            cos, sin = math.cos(alpha), math.sin(alpha)
            x, y = _combine(cos, x, sin, y), _combine(cos, y, -sin, x)
            points.append(y)
            cos, sin = math.cos(gamma), math.sin(gamma)
            x, z = _combine(cos, x, -sin, z), _combine(cos, z, sin, x)
        return np.array(points[::-1])


def _combine(a: float, u: tuple[float, ...], b: float, v: tuple[float, ...]) -> tuple[float, float, float]:
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2]
