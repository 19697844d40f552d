"""The chain algorithm with self-weight (Barendse 2024, eq. 42 to 61).

The axes are the joint's: the origin is the centre of the sphere, and the last edge lies unloaded along z.
"""

import math

import numpy as np
from numpy.typing import NDArray

from meshes.geometry.compiling import inner, kernel
from meshes.geometry.vectors import (
    ZERO,
    Quaternion,
    Vector,
    add,
    compose,
    cross,
    displaced,
    dot,
    exponential,
    inverse,
    quaternion,
    rotated,
    rotation_vector,
    scale,
    store,
    subtract,
    vector,
)

MOST_PASSES = 300
_TOLERANCE = 1e-11  # radians
# A negative relaxation would settle on unstable equilibria too.
_LEAST_RELAXATION, _MOST_RELAXATION = 0.1, 3.0

type _Chain = tuple[Quaternion, NDArray, float, NDArray, int]
"""The base's frame, the rotation across each tetrahedron, the edges' radius, the compliances, and `first_edge`."""
type _Applied = tuple[NDArray, NDArray, NDArray, NDArray, Vector]
"""The tetrahedra's masses and first moments, the ports' positions and wrenches, and gravity."""


@inner
def _euler(x: float, y: float, z: float) -> Quaternion:
    """Rz(z) Ry(y) Rx(x), eq. 43."""
    about_x = math.sin(x / 2), 0.0, 0.0, math.cos(x / 2)
    about_y = 0.0, math.sin(y / 2), 0.0, math.cos(y / 2)
    about_z = 0.0, 0.0, math.sin(z / 2), math.cos(z / 2)
    return compose(about_z, compose(about_y, about_x))


@inner
def _row(compliance: NDArray, row: int, force: Vector, moment: Vector) -> float:
    by_moment = compliance[row, 3], compliance[row, 4], compliance[row, 5]
    return dot(vector(compliance[row]), force) + dot(by_moment, moment)


@inner
def _pass(chain: _Chain, forces: NDArray, moments: NDArray, placed: NDArray, frames: NDArray, drifts: NDArray) -> float:
    """From base to tip, with a force and a moment about the origin on each tetrahedron. Gives the strain energy.

    `placed` receives each frame as the tetrahedra before it leave it. `frames` and `drifts` receive that frame and its
    sphere's centre as they move with edge b (unless `first_edge` is 1) and with edge c.
    """
    frame, links, radius, compliances, first_edge = chain
    drift = ZERO
    energy = work = 0.0
    edge = 0.0, radius, 0.0
    for i in range(len(links)):
        rigid = compose(frame, quaternion(links[i]))
        store(placed[i], rigid)
        tip = add(drift, rotated(rigid, edge))
        force = rotated(inverse(rigid), vector(forces[i]))
        moment = rotated(inverse(rigid), subtract(vector(moments[i]), cross(tip, vector(forces[i]))))
        for j in range(first_edge, 2):
            matrix = compliances[i, j]
            translation = _row(matrix, 0, force, moment), _row(matrix, 1, force, moment), _row(matrix, 2, force, moment)
            rotation = _row(matrix, 3, force, moment), _row(matrix, 4, force, moment), _row(matrix, 5, force, moment)
            work = dot(translation, force) + dot(rotation, moment)
            frame = compose(rigid, _euler(*rotation))
            drift = subtract(add(tip, rotated(rigid, translation)), rotated(frame, edge))
            store(frames[2 * i + j], frame)
            store(drifts[2 * i + j], drift)
        energy += work / 2
    return energy


@kernel
def deflect(
    alpha: NDArray,
    gamma: NDArray,
    radius: float,
    compliances: NDArray,
    masses: NDArray,
    first_moments: NDArray,
    points: NDArray,
    edges: NDArray,
    wrenches: NDArray,
    gravity: NDArray,
) -> tuple[NDArray, NDArray, NDArray]:
    """The joint's equilibrium under loads on its end effector, by fixed-point iteration on the internal moments.

    Levers rotate about the origin, and ignore the drift of the centre of rotation. All is in SI units.

    Args:
        alpha: (n,) the angle that each tetrahedron spans.
        gamma: (n,) its fold against the one before.
        radius: That of an edge's centroid.
        compliances: (n, 2, 6, 6), as `elements.tetrahedra` gives them.
        masses: (n,) of the tetrahedra.
        first_moments: (n, 3) of their masses, each in the frame of its edge c.
        points: (ports, 3) where the ports lie.
        edges: (ports,) the edge that each moves with, from the base's 0.
        wrenches: (cases, ports, 6) the forces and moments on them.
        gravity: (cases, 3).

    Returns:
        The ports' displacements and rotation vectors (cases, ports, 6), the strain energy (cases,), and the number of
            passes (cases,), which is -1 where they did not converge.
    """
    count, cases = len(alpha), len(wrenches)
    links, rest, placed = np.empty((count, 4)), np.empty((count, 4)), np.empty((count, 4))
    last = base = exponential((math.pi / 2, 0.0, 0.0))
    flexibility = 0.0
    for i in range(count - 1, -1, -1):
        store(rest[i], base)
        # From the frame of one edge c to that of the next, eq. 44 and 45.
        store(links[i], compose(exponential((0.0, -gamma[i], 0.0)), exponential((0.0, 0.0, -alpha[i]))))
        base = compose(base, inverse(quaternion(links[i])))
        flexibility += compliances[i, 1, 3, 3] + compliances[i, 1, 4, 4] + compliances[i, 1, 5, 5]
    first_edge = 0 if (edges % 2).any() else 1  # the edges b matter only if a port moves with one
    chain = base, links, radius, compliances, first_edge

    motions = np.zeros((cases, len(points), 6))
    energies = np.empty(cases)
    passes = np.full(cases, -1)
    frames, drifts = np.empty((2 * count, 4)), np.empty((2 * count, 3))
    forces, moments = np.empty((count, 3)), np.empty((count, 3))
    target, previous = np.empty((count, 3)), np.zeros((count, 3))
    for case in range(cases):
        applied = masses, first_moments, points, wrenches[case], vector(gravity[case])
        _accumulate_loads(applied, rest, (0.0, 0.0, 0.0, 1.0), forces, moments)
        relaxation = 1.0
        for number in range(MOST_PASSES):
            energy = _pass(chain, forces, moments, placed, frames, drifts)
            rotation = compose(quaternion(frames[-1]), inverse(last))
            _accumulate_loads(applied, placed, rotation, forces, target)
            size, relaxation = _relax(moments, target, previous, relaxation, number == 0)
            if size * flexibility < _TOLERANCE:
                energies[case] = energy
                passes[case] = number + 1
                break
        for port in range(len(points)):
            row = edges[port] - 1
            if row >= 0:
                rotation = compose(quaternion(frames[row]), inverse(quaternion(rest[row // 2])))
                moved = add(vector(drifts[row]), displaced(rotation, vector(points[port])))
                store(motions[case, port], moved + rotation_vector(rotation))
    return motions, energies, passes


@inner
def _accumulate_loads(
    applied: _Applied, placed: NDArray, rotation: Quaternion, forces: NDArray, moments: NDArray
) -> None:
    """Eq. 61: each tetrahedron carries the end effector's loads, its self-weight and that of all later ones."""
    masses, first_moments, points, wrenches, gravity = applied
    force = moment = ZERO
    for port in range(len(points)):
        load, couple = vector(wrenches[port]), (wrenches[port, 3], wrenches[port, 4], wrenches[port, 5])
        force = add(force, load)
        moment = add(moment, add(couple, cross(rotated(rotation, vector(points[port])), load)))
    for i in range(len(placed) - 1, -1, -1):
        force = add(force, scale(masses[i], gravity))
        moment = add(moment, cross(rotated(quaternion(placed[i]), vector(first_moments[i])), gravity))
        store(forces[i], force)
        store(moments[i], moment)


@inner
def _relax(moments: NDArray, target: NDArray, previous: NDArray, relaxation: float, first: bool) -> tuple[float, float]:
    """Move `moments` towards `target` with Aitken's dynamic relaxation (Irons and Tuck, 1969).

    `previous` keeps the residual from one pass to the next. Gives the residual's norm, and the relaxation factor.
    """
    size = slope = curvature = 0.0
    for i in range(len(moments)):
        residual = subtract(vector(target[i]), vector(moments[i]))
        growth = subtract(residual, vector(previous[i]))
        size += dot(residual, residual)
        slope += dot(vector(previous[i]), growth)
        curvature += dot(growth, growth)
        store(previous[i], residual)
    if not first and slope < 0:
        relaxation = min(max(-relaxation * slope / curvature, _LEAST_RELAXATION), _MOST_RELAXATION)
    for i in range(len(moments)):
        store(moments[i], add(vector(moments[i]), scale(relaxation, vector(previous[i]))))
    return math.sqrt(size), relaxation
