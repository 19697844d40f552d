"""The ways in which a section inside a bar may deform, while its mean motion follows a port."""

import numpy as np
from numpy.typing import NDArray

# A square's warping is of the fourth degree.
_DEGREE = 4
_RANK = 1e-8


def section_modes(points: NDArray, weights: NDArray) -> tuple[NDArray, NDArray]:
    """Polynomial displacements of a plane section that have no mean translation or rotation.

    A load on the section's port then acts as a uniform or linear traction, as through a distributing coupling.

    Args:
        points: (n, 3), the section's nodes.
        weights: (n,), in proportion to the area that each stands for.

    Returns:
        The modes (n, 3, k), and the matrix (k, 3 n) from a displacement to their amplitudes.
    """
    offsets = points - np.average(points, axis=0, weights=weights)
    in_plane = np.linalg.svd(offsets, full_matrices=False)[0][:, :2]
    y, z = (in_plane / np.abs(in_plane).max(axis=0)).T
    monomials = np.column_stack([y**i * z**j for i in range(_DEGREE + 1) for j in range(_DEGREE + 1 - i)])
    rotations = [np.cross(axis, offsets).ravel() for axis in np.eye(3)]
    roots = np.sqrt(weights / weights.sum()).repeat(3)[:, None]
    rigid = np.linalg.qr(roots * np.column_stack([np.tile(np.eye(3), (len(points), 1)), *rotations]))[0]
    fields = roots * np.kron(monomials, np.eye(3))
    basis, sizes, _ = np.linalg.svd(fields - rigid @ (rigid.T @ fields), full_matrices=False)
    basis = basis[:, sizes > _RANK * sizes[0]]
    return (basis / roots).reshape(len(points), 3, -1), (basis * roots).T
