"""Where a member's sections lie, how they are turned, and how large they are."""

import numpy as np
from numpy.typing import NDArray

from meshes.part import Member, Part, cross
from meshes.sections import Rectangle


def member_length(part: Part, member: Member) -> float:
    """The length of the centre line."""
    return part.arc(member)[2]


def stations(part: Part, member: Member, shares: NDArray[np.float64]) -> tuple[NDArray, NDArray]:
    """Centres (n, 3) and frames (n, 3, 3) at `shares` (n,) of the length from the start.

    A frame's columns are the tangent, the width direction and the thickness direction.
    """
    tangent, bend, length = part.arc(member)
    across = cross(member.normal, tangent)
    across /= np.linalg.norm(across)
    normal = cross(tangent, across)
    cos, sin = (function(member.twist * shares)[:, None] for function in (np.cos, np.sin))
    rows = np.stack([np.tile(tangent, (len(shares), 1)), cos * across + sin * normal, cos * normal - sin * across], 1)
    start, angle = part.position(member.start), float(np.linalg.norm(bend))
    if not angle:
        return start + length * shares[:, None] * tangent, rows.transpose(0, 2, 1)
    axis = bend / angle
    sin, versine = np.sin(angle * shares)[:, None], 2 * np.sin(angle * shares / 2)[:, None] ** 2
    swung = cross(axis, rows)
    rows = rows + sin[:, None] * swung + versine[:, None] * cross(axis, swung)
    return start + length / angle * (sin * tangent + versine * cross(axis, tangent)), rows.transpose(0, 2, 1)


def section_scales(part: Part, member: Member, shares: NDArray[np.float64]) -> NDArray:
    """(n, 2): the width and thickness at `shares` (n,) of the length, as multiples of `member.section`'s."""
    scales = 1 + shares[:, None] * (np.array(member.taper) - 1)
    if member.fillet:
        assert isinstance(member.section, Rectangle)
        radius = member.fillet
        depth = np.clip(radius - member_length(part, member) * np.minimum(shares, 1 - shares), 0, radius)
        scales[:, 1] += 2 * (radius - np.sqrt(radius**2 - depth**2)) / member.section.thickness
    return scales
