"""A right circular notch hinge."""

from meshes.errors import require_positive
from meshes.materials import MATERIALS, Material
from meshes.parameters import Length
from meshes.part import Part
from meshes.parts._notch import notch


def circular_notch(
    *,
    radius: Length,
    thickness: Length,
    width: Length,
    arm_length: Length = 0.0,
    material: Material = MATERIALS["aluminium-7075"],
) -> Part:
    """Two half circles of `radius` leave a neck of `thickness`. The hinge is twice the radius long.

    It runs along +x, from the clamped port `root` to the port `tip`.

    Args:
        radius: That of each half circle, in m.
        thickness: The neck's least thickness, along z, in m.
        width: Along y, in m.
        arm_length: The length of a rigid arm from the notch to `tip`, in m.
        material: What it is made of.
    """
    require_positive(radius=radius)
    return notch(2 * radius, radius, thickness, width, arm_length, material)
