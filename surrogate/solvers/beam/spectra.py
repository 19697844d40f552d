"""Buckling factors and natural frequencies, by bisection on the number of negative pivots. It cannot miss a mode."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import SolveError
from surrogate.solvers.beam.equations import Equations, State
from surrogate.solvers.beam.kernels.layout import BEFORE, BLOCK, END, POINTS, SHARES, SIZE, START, TURN, WARP

_PRECISION = 1e-9
# The search for a buckling factor ends when it would stretch or shear a rod by this much, or at the largest factor.
_LARGEST_STRAIN = 0.2
_LARGEST_FACTOR = 1e12
_LARGEST_SQUARE = 1e20

type Tangents = tuple[NDArray, NDArray]


def _tangents(equations: Equations, state: State, *, stressed: bool) -> Tangents:
    """The rods' and the links'. A moment of fixed direction counts by its symmetric part, as a semi-tangential one."""
    equations.linearise(state, stressed=stressed)
    return (equations.rods + equations.rods.mT) / 2, (equations.links + equations.links.mT) / 2


def _counter(equations: Equations, base: Tangents, change: Tangents) -> Callable[..., int]:
    """From a factor to the number of roots of `base + factor * change` below it."""

    def count(factor: float, give: float = 1.0) -> int:
        for total, start, slope in zip((equations.rods, equations.links), base, change, strict=True):
            np.multiply(slope, factor, out=total)
            total += start
        found = equations.factorise(give=give)
        return 1 if found is None else found

    return count


def _root(count: Callable[..., int], number: int, largest: float) -> float:
    """The factor at which the count reaches `number`. Far beyond it the count means little, so the search climbs."""
    low, high = 1e-12, 1.0
    while count(high) < number:
        if high >= largest:
            return math.inf
        low, high = high, min(10 * high, largest)
    while high > low * (1 + _PRECISION):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if count(middle) >= number else (middle, high)
    # A root that moves far when the supports give less is one of that give, and not of the part.
    return math.sqrt(low * high) if max(count(margin * high, 0.1) for margin in (1.001, 2)) >= number else math.inf


def buckling_factor(equations: Equations, state: State) -> float:
    """The least factor on all the present forces that makes the present shape unstable, or infinity."""
    base, whole = (_tangents(equations, state, stressed=stressed) for stressed in (False, True))
    forces = np.linalg.norm(equations.sections["force"], axis=-1)
    strain = (forces * equations.structure.points["compliance"].max(axis=-1)).max(initial=0.0)
    count = _counter(equations, base, (whole[0] - base[0], whole[1] - base[1]))
    return _root(count, 1, _LARGEST_STRAIN / max(strain, _LARGEST_STRAIN / _LARGEST_FACTOR))


def _rod_masses(equations: Equations, state: State) -> NDArray:
    """(elements, SIZE, SIZE), from the motion of each Gauss point. Stretch and shear are spread evenly."""
    elements, points, sections = equations.structure.elements, equations.structure.points, equations.sections
    frames, lengths = sections["frame"], points["length"][..., None, None]
    bends, sloping = np.zeros((2, len(points), POINTS, SIZE, 3))
    for point in range(POINTS):
        bends[:, point, 3 * point : 3 * point + 3] = frames[:, point]
        sloping[:, point, 3 * point] = -points["shear_centre"][:, point, None] * frames[:, point, 2]
    swings = np.einsum("gh,ehuk->eguk", BEFORE, lengths * bends) + np.eye(SIZE, 3, -START - TURN)
    steps = lengths * (sloping + np.cross(swings, sections["slope"][:, :, None]))
    levers = elements["levers"][:, :, None] @ state.rotations()[elements["nodes"]].mT
    start, end = (
        np.eye(SIZE, 3, -first) + np.cross(np.eye(SIZE, 3, -first - TURN), levers[:, side])
        for side, first in enumerate((START, END))
    )
    gap = end - start - steps.sum(axis=1)
    shifts = start[:, None] + np.einsum("gh,ehuk->eguk", BEFORE, steps) + SHARES[:, None, None] * gap[:, None]
    spins = swings @ frames.mT
    moving = points["mass"][..., None, None] * shifts @ shifts.mT
    return (lengths * (moving + points["inertia"][:, :, None] * spins @ spins.mT)).sum(axis=1)


def _body_masses(equations: Equations, state: State) -> NDArray:
    """(links, 21, 21). A body's link lies at its centre of mass."""
    structure, rotations = equations.structure, state.rotations()
    masses, turning = np.zeros_like(equations.links), slice(BLOCK + TURN, BLOCK + WARP)
    for index, body in enumerate(structure.part.bodies, structure.bodies.start):
        shifts, rotation = state.links["rates"][index, :TURN], rotations[state.links["nodes"][index, 1]]
        masses[index, : 2 * BLOCK, : 2 * BLOCK] = body.mass * shifts.T @ shifts
        masses[index, turning, turning] += rotation * body.inertia @ rotation.T
    return masses


def frequencies(equations: Equations, state: State, numbers: list[int]) -> list[float]:
    """The natural frequencies with these numbers, from 1, in Hz. Whatever is prescribed stays so."""
    stiffness = _tangents(equations, state, stressed=state.large)
    count = _counter(equations, stiffness, (-_rod_masses(equations, state), -_body_masses(equations, state)))
    found = []
    for number in numbers:
        found.append(math.sqrt(_root(count, number, _LARGEST_SQUARE)) / math.tau)
        if found[-1] == math.inf:
            raise SolveError(
                f"the part has no frequency.{number}; give its bodies mass and inertia, or drop that output"
            )
    return found
