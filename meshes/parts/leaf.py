"""A leaf spring."""

from meshes.errors import require_positive
from meshes.materials import MATERIALS, Material
from meshes.parameters import Length
from meshes.part import MOTIONS, Member, Part, Port
from meshes.sections import Rectangle


def leaf(*, length: Length, width: Length, thickness: Length, material: Material = MATERIALS["spring-steel"]) -> Part:
    """A flat strip along +x with its thickness along z, from the clamped port `root` to the port `tip`.

    Args:
        length: Along x, in m.
        width: Along y, in m.
        thickness: Along z, in m.
        material: What it is made of.
    """
    require_positive(length=length)
    return Part(
        nodes={"root": (0.0, 0.0, 0.0), "tip": (length, 0.0, 0.0)},
        members=(Member("leaf", "root", "tip", Rectangle(width, thickness)),),
        ports=(Port("root", "root", fixed=MOTIONS), Port("tip", "tip")),
        material=material,
    )
