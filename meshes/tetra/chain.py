"""The geometry of a chain of tetrahedra, after Barendse (2024), eq. 1 to 7.

Every blade lies in a plane through the centre of rotation, which is the origin, and thickens in proportion to its
distance from it. So the joint is one figure, scaled by every radius from the inner to the outer.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from meshes.errors import GeometryError, require_positive
from meshes.materials import Material
from meshes.solid_mesh import Polyhedron, SolidMesh

if TYPE_CHECKING:
    from meshes.part import Part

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
    """`alpha`, `gamma` and `thickness` (at the inner radius) have a value for each tetrahedron, from the base.

    `poisson` sets the tetrahedra's height. Edges are numbered along the chain: a, b and c of tetrahedron i, from 0,
    are 2i, 2i + 1 and 2i + 2.
    """

    alpha: tuple[float, ...]
    gamma: tuple[float, ...]
    thickness: tuple[float, ...]
    inner_radius: float
    width: float
    poisson: float
    cell: ClassVar[str] = "hexahedron"
    tag = "tetra chain"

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
                raise GeometryError(f"thickness.{number} is {thickness:g} m; give more than 0, and below inner_radius")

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
        """(2 count + 1, 3): a point on each edge, in the figure of radius 1. The last is (0, 0, 1)."""
        middle, plate = self.inner_radius + self.width / 2, 2.4 * (1 + self.poisson)
        # The frame on edge c has y along the edge, and z normal to blade AC. Work back from the end effector.
        x, y, z = (1.0, 0.0, 0.0), (0.0, 0.0, 1.0), (0.0, -1.0, 0.0)
        points = [y]
        for alpha, gamma in zip(reversed(self.alpha), reversed(self.gamma), strict=True):
            cos, sin = math.cos(alpha / 2), math.sin(alpha / 2)
            span, breadth = (2 * sin * middle) ** 2, plate * (self.width * cos) ** 2
            height = math.sqrt(2 * math.sqrt(span**2 + span * breadth) + span + breadth) / 2
            points.append(_mix(cos, _mix(cos, y, -sin, x), height / middle, z))
            cos, sin = math.cos(alpha), math.sin(alpha)
            x, y = _mix(cos, x, sin, y), _mix(cos, y, -sin, x)
            points.append(y)
            cos, sin = math.cos(gamma), math.sin(gamma)
            x, z = _mix(cos, x, -sin, z), _mix(cos, z, sin, x)
        return np.array(points[::-1])

    @property
    def ties(self) -> tuple[tuple[str, str]]:
        return (("base", "tip"),)

    @property
    def materials(self) -> dict[int, Material]:
        return {}

    def crossing(self) -> str | None:
        from meshes.tetra.clearance import nearest_blades

        gap, pair = nearest_blades(self)
        names = blade_names(len(self.alpha))
        return f"blades {names[pair[0]]} and {names[pair[1]]}" if gap <= 0 else None

    def check(self, refinement: float, max_cells: int) -> None:
        self.polyhedron()

    def mesh(self, part: "Part", refinement: float, max_cells: int) -> SolidMesh:
        """Structured hexahedra, or a GeometryError if the joint passes through itself."""
        from meshes.tetra.solid import hexahedra

        return hexahedra(self, part.material, refinement, max_cells)

    def polyhedron(self) -> Polyhedron:
        from meshes.tetra.solid import polyhedron

        return polyhedron(self)


def _mix(a: float, u: tuple[float, ...], b: float, v: tuple[float, ...]) -> tuple[float, float, float]:
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2]
