"""A parallel leaf-spring guide."""

from meshes.errors import GeometryError, require_positive
from meshes.materials import MATERIALS, Material
from meshes.parameters import Length, Mass
from meshes.part import MOTIONS, Body, Member, Part, Port, Vector
from meshes.sections import Rectangle


def parallel_guide(
    *,
    length: Length,
    width: Length,
    thickness: Length,
    spacing: Length,
    stage_mass: Mass = 0.0,
    material: Material = MATERIALS["spring-steel"],
) -> Part:
    """Two leaves along +x, `spacing` apart along z, from the clamped port `base` to the port `stage`.

    The stage travels along z. Both ports lie midway between the leaves' ends.

    Args:
        length: That of each leaf, in m.
        width: That of each leaf, along y, in m.
        thickness: That of each leaf, along z, in m.
        spacing: The distance between the leaves' middle planes, in m.
        stage_mass: The mass of the rigid stage, in kg.
        material: What it is made of.
    """
    require_positive(length=length, spacing=spacing)
    if spacing <= thickness:
        raise GeometryError("the leaves overlap; make spacing larger than thickness")
    nodes: dict[str, Vector] = {}
    for name, x in (("base", 0.0), ("stage", length)):
        nodes |= {name: (x, 0.0, 0.0), f"{name}1": (x, 0.0, -spacing / 2), f"{name}2": (x, 0.0, spacing / 2)}
    return Part(
        nodes,
        members=tuple(Member(f"leaf{i}", f"base{i}", f"stage{i}", Rectangle(width, thickness)) for i in (1, 2)),
        ports=(Port("base", "base", fixed=MOTIONS), Port("stage", "stage")),
        material=material,
        bodies=(Body("base", ("base", "base1", "base2")), Body("stage", ("stage", "stage1", "stage2"), stage_mass)),
    )
