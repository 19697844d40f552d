"""The planar 3-RRR flexure stage of Durango (2010). Defaults: its Table 1.1."""

import cmath
import math
from itertools import accumulate

from meshes.errors import GeometryError, require_positive
from meshes.geometry.dyad import dyad
from meshes.lengths import length_in_words
from meshes.materials import MATERIALS, Material
from meshes.parameters import Length
from meshes.part import MOTIONS, Body, Member, Part, Port
from meshes.sections import Rectangle


def rrr_stage(
    *,
    flexure_length: Length = 10e-3,
    link_length: Length = 20e-3,
    coupler_length: Length = 30e-3,
    platform_side: Length = 40e-3,
    base_side: Length = 100e-3,
    width: Length = 5e-3,
    thickness: Length = 0.1e-3,
    material: Material = MATERIALS["aluminium-7075"],
) -> Part:
    """Three legs in xy, from the corners of a base triangle to those of a platform that is centred and aligned with it.

    A leg is a flexure, a driving link and a flexure in one line, and then a coupler and a flexure in another. The ports
    `drive1` to `drive3` rotate the driving links and leave them free to translate. `platform` is at the platform's
    centre, and `load` midway between its corners 2 and 3.

    Args:
        flexure_length: That of each of the nine flexures, in m.
        link_length: That of each rigid driving link, in m.
        coupler_length: That of each rigid coupler, in m.
        platform_side: The side of the platform's equilateral triangle, in m.
        base_side: The side of the base's equilateral triangle, in m.
        width: That of each flexure, along z, in m.
        thickness: That of each flexure, in m.
        material: What it is made of.
    """
    require_positive(flexure_length=flexure_length, link_length=link_length, coupler_length=coupler_length)
    require_positive(platform_side=platform_side, base_side=base_side)
    section = Rectangle(width, thickness)
    lower, upper = link_length + 2 * flexure_length, coupler_length + flexure_length
    if not abs(lower - upper) < (base_side - platform_side) / math.sqrt(3) < lower + upper:
        least, most = (length_in_words(math.sqrt(3) * reach) for reach in (abs(lower - upper), lower + upper))
        raise GeometryError(
            f"the legs cannot join the base to the platform; make base_side exceed platform_side by between "
            f"{least} and {most}"
        )
    places = {"platform": 0j, "load": cmath.rect(platform_side / math.sqrt(12), math.pi / 6)}
    members, bodies, ports = [], [], []
    aliases: dict[str, str] = {}
    for leg in (1, 2, 3):
        outward = cmath.rect(1 / math.sqrt(3), math.radians(90 + 120 * leg))
        base, corner = base_side * outward, platform_side * outward
        elbow = dyad(base, corner, lower, upper, left=False)
        first, second = (elbow - base) / lower, (corner - elbow) / upper
        pieces = flexure_length * first, link_length * first, flexure_length * first, coupler_length * second
        nodes = [f"{name}{leg}" for name in ("base", "drive", "link_end", "elbow", "coupler_end", "corner")]
        places |= zip(nodes, (*accumulate(pieces, initial=base), corner), strict=True)
        for name, start, along in (("base", 0, first), ("elbow", 2, first), ("platform", 4, second)):
            normal = (-along.imag, along.real, 0.0)
            members.append(Member(f"{name}_flexure{leg}", nodes[start], nodes[start + 1], section, normal))
        bodies += [Body(f"link{leg}", tuple(nodes[1:3])), Body(f"coupler{leg}", tuple(nodes[3:5]))]
        ports += [Port(nodes[0], nodes[0], MOTIONS), Port(nodes[1], nodes[1], ("rz",))]
        aliases |= {f"angle{leg}": f"drive{leg}.rz", f"torque{leg}": f"drive{leg}.mz"}
    return Part(
        nodes={name: (place.real, place.imag, 0.0) for name, place in places.items()},
        members=tuple(members),
        ports=(*ports, Port("platform", "platform"), Port("load", "load")),
        material=material,
        bodies=(*bodies, Body("platform", ("platform", "load", "corner1", "corner2", "corner3"))),
        aliases=aliases,
    )
