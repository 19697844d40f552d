"""Finite rotations as numpy matrices and rotation vectors, in radians.

These are the only rotation functions for numpy callers. `vectors` repeats an operation, compiled and on quaternions,
only where a numba kernel needs it. This module imports neither numba nor scipy, which are slow to load.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

_IDENTITY = np.eye(3)
_LEVI_CIVITA = np.cross(_IDENTITY[:, None], _IDENTITY)


def skew(vector: ArrayLike) -> NDArray:
    """The skew-symmetric matrices (..., 3, 3) of vectors (..., 3). `skew(a) @ b` is a x b, quicker than `np.cross`."""
    return np.dot(vector, _LEVI_CIVITA)


def rotation_matrix(vector: NDArray) -> NDArray:
    """The matrices (..., 3, 3) of rotation vectors (..., 3): the exponential map, by Rodrigues' formula."""
    angle = np.sqrt(np.vecdot(vector, vector))[..., None, None]
    cross = skew(vector) / np.where(angle, angle, 1.0)
    return _IDENTITY + np.sin(angle) * cross + 2 * np.sin(angle / 2) ** 2 * cross @ cross


def quaternion_matrix(quaternions: NDArray) -> NDArray:
    """The matrices (n, 3, 3) of unit quaternions (n, 4), whose scalar part is last."""
    cross = np.cross(quaternions[:, None, :3], _IDENTITY).mT
    return _IDENTITY + 2 * (quaternions[:, 3, None, None] * cross + cross @ cross)


def rotation_vector(matrix: NDArray, near: NDArray) -> NDArray:
    """The logarithmic map: the rotation vector of `matrix` that lies closest to `near`, so that it can exceed pi."""
    axial = np.array([matrix[2, 1] - matrix[1, 2], matrix[0, 2] - matrix[2, 0], matrix[1, 0] - matrix[0, 1]]) / 2
    sine, cosine = math.sqrt(axial @ axial), (matrix.trace() - 1) / 2
    angle = math.atan2(sine, cosine)
    if cosine < -0.5:  # near half a turn only the symmetric part still shows the axis
        outer = (matrix + matrix.T) / 2 - cosine * _IDENTITY
        axis = outer[np.argmax(outer.diagonal())]
        axis = axis * math.copysign(1 / math.sqrt(axis @ axis), axis @ axial)
    elif sine < 1e-7 and near @ near > math.pi**2:  # and at a whole turn nothing does
        axis = near / math.sqrt(near @ near)
        angle = float(axial @ axis)
    elif sine == 0:
        return np.zeros(3)
    else:
        axis = axial / sine
    return axis * (angle + math.tau * round((near @ axis - angle) / math.tau))


def inverse_tangent_operator(vector: NDArray) -> NDArray:
    """(3, 3): the inverse tangent operator of the exponential map, or inverse left Jacobian, at a rotation vector.

    It maps a small extra rotation about the fixed axes to the change of the rotation vector.
    """
    angle = math.sqrt(vector @ vector)
    factor = 1 / 12 if angle < 1e-4 else (1 - angle / 2 / math.tan(angle / 2)) / angle**2
    cross = skew(vector)
    return _IDENTITY - cross / 2 + factor * cross @ cross


def transport(lever: NDArray) -> NDArray:
    """(6, 6): from a rigid piece's small translation and rotation to those of its point at `lever`."""
    matrix = np.eye(6)
    matrix[:3, 3:] = -skew(lever)
    return matrix
