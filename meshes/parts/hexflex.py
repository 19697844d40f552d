"""A six-axis stage with the topology of the HexFlex in Durango (2010). The dimensions are ours, not the original's."""

import math

from meshes.errors import GeometryError, require_positive
from meshes.materials import MATERIALS, Material
from meshes.parameters import Length
from meshes.part import MOTIONS, Body, Member, Part, Port, Vector
from meshes.sections import Rectangle

# Each tab's bearing, and whether its in-plane actuator pushes anticlockwise (+1), as the signs of eq. 2.6 imply.
_TABS = {1: (90.0, 1.0), 2: (-30.0, -1.0), 3: (210.0, 1.0)}


def _polar(bearing: float, radial: float, tangential: float = 0.0) -> Vector:
    cos, sin = math.cos(math.radians(bearing)), math.sin(math.radians(bearing))
    return (radial * cos - tangential * sin, radial * sin + tangential * cos, 0.0)


def hexflex(
    *,
    thickness: Length = 0.8e-3,
    stage_radius: Length = 10e-3,
    neck_length: Length = 30e-3,
    neck_width: Length = 0.5e-3,
    beam_length: Length = 64e-3,
    beam_width: Length = 1.18e-3,
    tab_length: Length = 22e-3,
    tab_width: Length = 8e-3,
    material: Material = MATERIALS["aluminium-7075"],
) -> Part:
    """A six-axis stage, cut from a plate in the xy plane.

    Three necks run out from a rigid stage, each to a rigid junction that carries a tab and hangs between two tangential
    beams with clamped ends. `T1D1` to `T3D1` are the in-plane forces on the tabs' tips, and `T1D2` to `T3D2` the forces
    along z.

    Args:
        thickness: That of the plate, in m.
        stage_radius: The distance from the centre to the start of each neck, in m.
        neck_length: The radial size of each neck, in m.
        neck_width: Its tangential size, in m.
        beam_length: The free length of each of the six beams, in m.
        beam_width: Their radial size, in m.
        tab_length: The radial size of each tab, in m.
        tab_width: Its tangential size, in m.
        material: What it is made of.
    """
    require_positive(stage_radius=stage_radius, neck_length=neck_length, beam_length=beam_length, tab_length=tab_length)
    neck, beam, tab = (Rectangle(width, thickness) for width in (neck_width, beam_width, tab_width))
    inner = stage_radius + neck_length
    middle, outer = inner + beam_width / 2, inner + beam_width
    reach = tab_width / 2 + beam_length
    if reach >= math.sqrt(3) * inner:
        raise GeometryError("the beams of neighbouring tabs cross; shorten beam_length or lengthen neck_length")
    if neck_width >= 2 * math.sqrt(3) * stage_radius:
        raise GeometryError("the necks overlap at the stage; narrow neck_width or enlarge stage_radius")

    nodes: dict[str, Vector] = {"stage": (0.0, 0.0, 0.0)}
    aliases: dict[str, str] = {}
    members, bodies = [], []
    ports = [Port("stage", "stage")]
    for i, (bearing, sense) in _TABS.items():
        for name, radius in (("corner", stage_radius), ("inner", inner), ("outer", outer), ("tab", outer + tab_length)):
            nodes[f"{name}{i}"] = _polar(bearing, radius)
        members += [Member(f"neck{i}", f"corner{i}", f"inner{i}", neck), Member(f"tab{i}", f"outer{i}", f"tab{i}", tab)]
        for side, sign in ((f"{i}a", 1), (f"{i}b", -1)):
            nodes[f"side{side}"] = _polar(bearing, middle, sign * tab_width / 2)
            nodes[f"ground{side}"] = _polar(bearing, middle, sign * reach)
            members.append(Member(f"beam{side}", f"side{side}", f"ground{side}", beam))
            ports.append(Port(f"ground{side}", f"ground{side}", fixed=MOTIONS))
        bodies.append(Body(f"junction{i}", (f"inner{i}", f"outer{i}", f"side{i}a", f"side{i}b")))
        axes = (_polar(bearing, 0.0, sense), _polar(bearing, -sense), (0.0, 0.0, 1.0))
        ports.append(Port(f"tab{i}", f"tab{i}", axes=axes))
        aliases |= {f"T{i}D1": f"tab{i}.fx", f"T{i}D2": f"tab{i}.fz"}
    bodies.append(Body("stage", ("stage", *(f"corner{i}" for i in _TABS))))
    return Part(nodes, tuple(members), tuple(ports), material, bodies=tuple(bodies), aliases=aliases)
