"""A corner-filleted notch hinge."""

from meshes.errors import require_positive
from meshes.materials import MATERIALS, Material
from meshes.parameters import Length
from meshes.part import Part
from meshes.parts._notch import notch


def corner_filleted_notch(
    *,
    length: Length,
    radius: Length,
    thickness: Length,
    width: Length,
    arm_length: Length = 0.0,
    material: Material = MATERIALS["aluminium-7075"],
) -> Part:
    """A flat neck of `thickness` between fillets of `radius`. `length` includes both fillets.

    It runs along +x, from the clamped port `root` to the port `tip`.

    Args:
        length: That of the neck and both fillets, in m.
        radius: That of each fillet, in m; at most half the length.
        thickness: The neck's least thickness, along z, in m.
        width: Along y, in m.
        arm_length: The length of a rigid arm from the notch to `tip`, in m.
        material: What it is made of.
    """
    require_positive(length=length)
    return notch(length, radius, thickness, width, arm_length, material)
