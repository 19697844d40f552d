"""A deformed shape, as an engine gives it for drawing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from numpy.typing import NDArray

from meshes.solid_mesh import SolidMesh


class BentMember(NamedTuple):
    """A loaded member at n `shares` of its length.

    centres: (n, 3). frames: (n, 3, 3), as `meshes.geometry.centreline.stations` gives them at rest.
    stress: (n,) the largest von Mises stress in each section, or None if some member has no outline.
    """

    shares: NDArray
    centres: NDArray
    frames: NDArray
    stress: NDArray | None


@dataclass(frozen=True, eq=False)
class Deformation:
    """The outputs at the end of a load case, with either the deformed `members` by name or the fields on a `mesh`.

    displacement: (n, 3), and stress: (n,), von Mises', at the mesh's points.
    """

    outputs: Mapping[str, float]
    members: Mapping[str, BentMember] = field(default_factory=dict)
    mesh: SolidMesh | None = None
    displacement: NDArray | None = None
    stress: NDArray | None = None
