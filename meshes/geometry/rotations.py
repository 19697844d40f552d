"""Finite rotations of single frames. scipy's `Rotation` does the same at many times the cost of a call."""

import math

import numpy as np
from numpy.typing import NDArray


def skew(vector: NDArray) -> NDArray:
    """The matrix of `vector x (.)`."""
    x, y, z = vector
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def rotation_matrix(vector: NDArray) -> NDArray:
    """The rotation about `vector` by its length (Rodrigues' formula)."""
    angle = math.sqrt(vector @ vector)
    if angle == 0:
        return np.eye(3)
    cross = skew(vector / angle)
    return np.eye(3) + math.sin(angle) * cross + 2 * math.sin(angle / 2) ** 2 * cross @ cross


def rotation_vector(matrix: NDArray, near: NDArray) -> NDArray:
    """The rotation vector of `matrix` that lies closest to `near`, so that it can grow past half a turn."""
    sine = np.array([matrix[2, 1] - matrix[1, 2], matrix[0, 2] - matrix[2, 0], matrix[1, 0] - matrix[0, 1]]) / 2
    size, cosine = math.sqrt(sine @ sine), (matrix.trace() - 1) / 2
    angle = math.atan2(size, cosine)
    if cosine < -0.5:  # near half a turn only the symmetric part still shows the axis
        outer = (matrix + matrix.T) / 2 - cosine * np.eye(3)
        axis = outer[np.argmax(outer.diagonal())]
        axis = axis * math.copysign(1 / math.sqrt(axis @ axis), axis @ sine)
    elif size < 1e-7 and near @ near > math.pi**2:  # and at a whole turn nothing does
        axis = near / math.sqrt(near @ near)
        angle = float(sine @ axis)
    elif size == 0:
        return np.zeros(3)
    else:
        axis = sine / size
    return axis * (angle + math.tau * round((near @ axis - angle) / math.tau))


def vector_rate(vector: NDArray) -> NDArray:
    """The matrix that turns a small extra rotation about the fixed axes into the change of a rotation vector."""
    angle = math.sqrt(vector @ vector)
    factor = 1 / 12 if angle < 1e-4 else (1 - angle / 2 / math.tan(angle / 2)) / angle**2
    cross = skew(vector)
    return np.eye(3) - cross / 2 + factor * cross @ cross


def transport(lever: NDArray) -> NDArray:
    """(6, 6): from a rigid piece's small translation and rotation to those of its point at `lever`."""
    matrix = np.eye(6)
    matrix[:3, 3:] = -skew(lever)
    return matrix
