"""A part as a solid: cut into second-order cells, or bounded by flat faces."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from numpy.typing import NDArray

from meshes.materials import Material


@dataclass(frozen=True, eq=False)
class SolidMesh:
    """A finite-element mesh of second-order solid cells.

    Attributes:
        points: (n, 3), in m.
        cells: (m, 27) hexahedra whose third local axis runs along a member, or (m, 10) tetrahedra; in gmsh's node
            order.
        regions: (m,) each cell's index in `materials`. Stress is never smoothed from one region into another.
        materials: That of each region.
        faces: For each node of the part, the points that move rigidly with it.
        gauge: (n, 3) scaled coordinates, in which stress recovery smooths over a radius of 1.
        probes: For nodes that have no rigid face, the points around them whose mean motion is theirs.
        reach: (n,) a smaller smoothing radius at each point, where the part has features of several sizes.
    """

    points: NDArray
    cells: NDArray
    regions: NDArray
    materials: tuple[Material, ...]
    faces: Mapping[str, NDArray]
    gauge: NDArray
    probes: Mapping[str, NDArray] = field(default_factory=dict)
    reach: NDArray | None = None


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """One closed solid. `points` is (n, 3), in metres. Each face is flat, convex and anticlockwise from outside."""

    points: NDArray
    faces: tuple[tuple[int, ...], ...]
