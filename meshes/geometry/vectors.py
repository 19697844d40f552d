"""Compiled vector algebra and finite rotations, which only numba kernels can call.

Vectors and quaternions are tuples, which compiled code keeps in registers. A quaternion's scalar part is last. An
operation is here only if a kernel needs it; numpy callers use `rotations`.
"""

import math

from numpy.typing import NDArray

from meshes.geometry.compiling import inner

type Vector = tuple[float, float, float]
type Quaternion = tuple[float, float, float, float]

ZERO = (0.0, 0.0, 0.0)


@inner
def vector(row: NDArray) -> Vector:
    return row[0], row[1], row[2]


@inner
def quaternion(row: NDArray) -> Quaternion:
    return row[0], row[1], row[2], row[3]


@inner
def store(row: NDArray, values: tuple[float, ...]) -> None:
    for index in range(len(values)):
        row[index] = values[index]


@inner
def unit(axis: int) -> Vector:
    """Along this axis, or zero if it is not 0, 1 or 2."""
    return 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)


@inner
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inner
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def scale(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inner
def times(a: Vector, b: Vector) -> Vector:
    """The product, component by component."""
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inner
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def into(frame: NDArray, a: Vector) -> Vector:
    """The components of `a` along the rows of `frame`."""
    return (
        frame[0, 0] * a[0] + frame[0, 1] * a[1] + frame[0, 2] * a[2],
        frame[1, 0] * a[0] + frame[1, 1] * a[1] + frame[1, 2] * a[2],
        frame[2, 0] * a[0] + frame[2, 1] * a[1] + frame[2, 2] * a[2],
    )


@inner
def out_of(frame: NDArray, a: Vector) -> Vector:
    """The vector whose components along the rows of `frame` are `a`."""
    return (
        frame[0, 0] * a[0] + frame[1, 0] * a[1] + frame[2, 0] * a[2],
        frame[0, 1] * a[0] + frame[1, 1] * a[1] + frame[2, 1] * a[2],
        frame[0, 2] * a[0] + frame[1, 2] * a[1] + frame[2, 2] * a[2],
    )


@inner
def compose(p: Quaternion, q: Quaternion) -> Quaternion:
    """The rotation `q` and then `p`."""
    a, b = (p[0], p[1], p[2]), (q[0], q[1], q[2])
    x, y, z = add(add(scale(p[3], b), scale(q[3], a)), cross(a, b))
    return x, y, z, p[3] * q[3] - dot(a, b)


@inner
def inverse(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


@inner
def displaced(q: Quaternion, a: Vector) -> Vector:
    """How far `q`, of any length, moves the tip of `a`. This keeps its digits when the rotation is tiny."""
    axis = (q[0], q[1], q[2])
    crossed = cross(axis, a)
    return scale(2 / (dot(axis, axis) + q[3] * q[3]), add(scale(q[3], crossed), cross(axis, crossed)))


@inner
def rotated(q: Quaternion, a: Vector) -> Vector:
    return add(a, displaced(q, a))


@inner
def exponential(a: Vector) -> Quaternion:
    """The exponential map: the quaternion of the rotation vector `a`."""
    angle = math.sqrt(dot(a, a))
    x, y, z = scale(math.sin(angle / 2) / angle if angle else 0.5, a)
    return x, y, z, math.cos(angle / 2)


@inner
def rotation_vector(q: Quaternion) -> Vector:
    """The logarithmic map, with an angle from 0 to 2 pi: the sign of `q` tells an angle above pi from one below."""
    axis = (q[0], q[1], q[2])
    sine = math.sqrt(dot(axis, axis))
    return scale(2 * math.atan2(sine, q[3]) / sine if sine else 0.0, axis)


@inner
def logarithm(q: Quaternion, near: Vector) -> Vector:
    """Of the rotation vectors of `q`, which differ by whole revolutions, the one that lies closest to `near`."""
    rotation = rotation_vector(q)
    angle = math.sqrt(dot(rotation, rotation))
    if angle == 0:
        return ZERO
    revolutions = math.floor((dot(near, rotation) / angle - angle) / math.tau + 0.5)
    return scale(1 + math.tau * revolutions / angle, rotation)


@inner
def tangent_factors(rotation: Vector) -> tuple[float, float]:
    """For the inverse tangent operator of a rotation vector v: c, and its derivative by the angle over the angle.

    A small rotation w about the fixed axes changes v by w - v x w / 2 + c v x (v x w) (Cardona and Geradin, 1988).
    """
    square = dot(rotation, rotation)
    if square < 1e-3:
        return 1 / 12 + square / 720 + square**2 / 30240, 1 / 360 + square / 7560
    half = math.sqrt(square) / 2
    cotangent = half / math.tan(half)
    return (1 - cotangent) / square, (cotangent + (half / math.sin(half)) ** 2 - 2) / square**2


@inner
def vector_change(rotation: Vector, spin: Vector) -> Vector:
    """The change of a rotation vector under a small extra rotation. Negating `rotation` transposes this map."""
    crossed = cross(rotation, spin)
    return add(subtract(spin, scale(0.5, crossed)), scale(tangent_factors(rotation)[0], cross(rotation, crossed)))
