"""A cross-spring pivot."""

import math

from meshes.errors import GeometryError, require_positive
from meshes.materials import MATERIALS, Material
from meshes.parameters import Angle, Length
from meshes.part import MOTIONS, Body, Member, Part, Port, Vector
from meshes.sections import Rectangle


def cross_spring_pivot(
    *,
    length: Length,
    width: Length,
    thickness: Length,
    crossing_angle: Angle = math.pi / 2,
    crossing_ratio: float = 0.5,
    gap: Length = 0.5e-3,
    material: Material = MATERIALS["spring-steel"],
) -> Part:
    """Leaves that cross on the z axis, `crossing_ratio` of the way from the base (at -y) to the rotor.

    An inner leaf passes between two outer ones of half its width. The symmetry keeps the rotor in its plane. The ports
    `base` (clamped) and `rotor` both lie at the crossing.

    Args:
        length: That of each leaf, in m.
        width: That of the inner leaf, and of the outer two together, along z, in m.
        thickness: That of each leaf, in m.
        crossing_angle: The angle between the leaves, in rad.
        crossing_ratio: The fraction of the length from the base to the crossing.
        gap: The clearance along z between neighbouring leaves, in m.
        material: What it is made of.
    """
    require_positive(length=length, width=width, gap=gap)
    if not 0 < crossing_angle < math.pi:
        raise GeometryError("the leaves do not cross; give a crossing_angle between 0 and 180 degrees")
    if not 0 <= crossing_ratio <= 1:
        raise GeometryError(f"crossing_ratio is {crossing_ratio:g}; give a fraction of the length, from 0 to 1")
    beside = 0.75 * width + gap
    leaves = {"inner": (1, 0.0, width), "outer1": (-1, -beside, width / 2), "outer2": (-1, beside, width / 2)}
    nodes: dict[str, Vector] = {"base": (0.0, 0.0, 0.0), "rotor": (0.0, 0.0, 0.0)}
    members = []
    for name, (lean, z, breadth) in leaves.items():
        x, y = lean * math.sin(crossing_angle / 2), math.cos(crossing_angle / 2)
        for end, reach in (("base", -crossing_ratio * length), ("rotor", (1 - crossing_ratio) * length)):
            nodes[f"{end}_{name}"] = (reach * x, reach * y, z)
        members.append(Member(name, f"base_{name}", f"rotor_{name}", Rectangle(breadth, thickness), (y, -x, 0.0)))
    return Part(
        nodes,
        tuple(members),
        ports=(Port("base", "base", fixed=MOTIONS), Port("rotor", "rotor")),
        material=material,
        bodies=tuple(Body(end, (end, *(f"{end}_{name}" for name in leaves))) for end in ("base", "rotor")),
    )
