"""A deformed shape, as an engine gives it for drawing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from numpy.typing import NDArray

from meshes.solid_mesh import SolidMesh


class BentMember(NamedTuple):
    """A loaded member at n stations along it.

    Attributes:
        fractions: (n,) the stations, as fractions of the length.
        centres: (n, 3) the deformed centre line, in m.
        frames: (n, 3, 3) the sections' axes, laid out as `meshes.geometry.centreline.stations` gives them at rest.
        stress: (n,) the largest von Mises stress in each section, in Pa, or None if some member has no outline.
    """

    fractions: NDArray
    centres: NDArray
    frames: NDArray
    stress: NDArray | None


@dataclass(frozen=True, eq=False)
class Deformation:
    """The end of a load case, with either the deformed members or the fields on a mesh.

    Attributes:
        outputs: The outputs by name, in SI units.
        members: The deformed members by name, from a solver that has no mesh.
        mesh: The unloaded mesh, of n points.
        displacement: (n, 3) at the mesh's points, in m.
        stress: (n,) the von Mises stress there, in Pa.
    """

    outputs: Mapping[str, float]
    members: Mapping[str, BentMember] = field(default_factory=dict)
    mesh: SolidMesh | None = None
    displacement: NDArray | None = None
    stress: NDArray | None = None
