"""The rigid links and torsion springs that stand for one member."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from meshes.geometry.centreline import stations
from meshes.part import Member, Part
from surrogate.errors import InputError
from surrogate.solvers.common.plane import Plane
from surrogate.solvers.common.plane_sections import quadrature, sections

type Kind = Literal["pivot", "1r", "fixed-guided", "3r"]

# Howell's (2001) characteristic radius factor, stiffness coefficient and parametric angle coefficient, for a force
# across the beam. These and the constants of the 3R model (Su, 2009) are as Barendregt et al. (2025) give them.
_RADIUS = 0.852144
_STIFFNESS = 2.654855
_TIP_ANGLE = 1.2385
# For each kind: the hinges' places as fractions of the length, and their springs in units of EI/l.
_HINGES: dict[Kind, tuple[list[float], list[float]]] = {
    "pivot": ([0.5], [1.0]),
    "1r": ([1 - _RADIUS], [_RADIUS * _STIFFNESS]),
    "fixed-guided": ([(1 - _RADIUS) / 2, (1 + _RADIUS) / 2], [2 * _RADIUS * _STIFFNESS] * 2),
    "3r": ([0.125, 0.476, 0.864], [3.25, 2.84, 2.95]),
}
# Euler's loads, in units of EI/l^2, with both ends held in place. Three hinges can buckle like that, and fewer cannot.
# What holds the root of a 1r segment may let it rotate.
_HIDDEN_BUCKLING = {"pivot": 4 * math.pi**2, "1r": math.pi**2, "fixed-guided": 4 * math.pi**2, "3r": math.inf}
_LONGEST_ARC = math.pi / 2 * (1 + 1e-6)


@dataclass(frozen=True, eq=False)
class Segment:
    """A chain from node `ends[0]` to node `ends[1]`, with h hinges and h + 1 links that all stretch alike.

    corners: (h + 2,), complex; the ends and the hinges. `fractions` are their fractions of the length.
    rotations: (h + 2, h), the rotation of each link, and last of the end, for a unit angle of each hinge.
    springs: (h + 1,), of the hinges and, last, of the strain.
    masses: (h + 1,), of the links.
    gauges: (3, n); at n sections, the fraction of the length and the stress of a unit force and of a unit moment.
    sideways: its least rigidity against bending out of the plane. `edgewise` if that is less than in the plane.
    hidden_load: the compression times length at which it would buckle in a shape that its hinges cannot take.
    """

    name: str
    kind: Kind
    ends: tuple[str, str]
    length: float
    corners: NDArray
    fractions: NDArray
    rotations: NDArray
    springs: NDArray
    masses: NDArray
    gauges: NDArray
    sideways: float
    edgewise: bool
    hidden_load: float


def is_plain(part: Part, member: Member) -> bool:
    """Whether the member is straight and of one section throughout, as the classical models assume."""
    return not member.fillet and tuple(member.taper) == (1, 1) and not part.arc(member)[1].any()


def segment(plane: Plane, member: Member, kind: Kind, *, backwards: bool, classical: bool) -> Segment:
    """The model of a member. Only a plain one may be `classical`, or run `backwards` from its end to its start."""
    part = plane.part
    _, bend, length = part.arc(member)
    if bend.any() and (kind != "3r" or np.linalg.norm(bend) > _LONGEST_ARC):
        remedy = "split or change it"
        raise InputError(f'member "{member.name}" is curved, which needs "3r" and at most 90 degrees; {remedy}')
    if not classical and kind not in ("pivot", "3r"):
        raise InputError(f'member "{member.name}" changes in section, which "{kind}" cannot; choose "pivot" or "3r"')
    places, weights = (np.array([0.0, 1.0]), np.array([0.5, 0.5])) if classical else quadrature(member.fillet / length)
    axial, bending, sideways, area, modulus = sections(plane, member, places)
    if classical:
        hinges, springs = np.array(_HINGES[kind][0]), np.array(_HINGES[kind][1]) * bending[0] / length
    else:
        hinges, compliances = _lump(places, weights * length / bending, len(_HINGES[kind][0]))
        springs = 1 / compliances
    fractions = np.concatenate([[0], hinges, [1]])
    ends = (member.end, member.start) if backwards else (member.start, member.end)
    corners = plane.places[ends[0]] * (1 - fractions) + plane.places[ends[1]] * fractions
    if bend.any():
        corners = plane.project(stations(part, member, fractions)[0])
    rotations = np.tri(len(fractions), len(hinges), -1)
    rotations[-1] *= _TIP_ANGLE if kind == "1r" else 1
    volumes = np.diff(fractions) * np.interp((fractions[1:] + fractions[:-1]) / 2, places, area)
    mass = (part.material_of(member).density or math.nan) * length * (weights @ area)
    if classical:  # the moment peaks at a corner
        gauges = np.array([fractions, np.full(len(fractions), 1 / area[0]), np.full(len(fractions), 1 / modulus[0])])
    else:
        gauges = np.array([places, 1 / area, 1 / modulus])
    return Segment(
        name=member.name,
        kind=kind,
        ends=ends,
        length=length,
        corners=corners,
        fractions=fractions,
        rotations=rotations,
        springs=np.append(springs, length / (weights @ (1 / axial))),
        masses=mass * volumes / volumes.sum(),
        gauges=gauges,
        sideways=sideways.min(),
        edgewise=sideways.min() < 0.999 * bending.min(),
        hidden_load=_HIDDEN_BUCKLING[kind] / (length * weights @ (1 / bending)),
    )


def _lump(places: NDArray, compliances: NDArray, count: int) -> tuple[NDArray, NDArray]:
    """Gauss's rule weighted by the bending compliance (Golub and Welsch, 1969): `count` places, and each compliance.

    One hinge falls on the elastic centre. Three give a straight member's small deflections exactly.
    """
    basis = np.linalg.qr(np.sqrt(compliances)[:, None] * np.vander(places - 0.5, count, increasing=True))[0]
    hinges, vectors = np.linalg.eigh(basis.T * places @ basis)
    return hinges, compliances.sum() * vectors[0] ** 2
