"""Positions, velocities and accelerations, group by group from the drivers outward."""

import cmath
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgesv

from meshes.errors import GeometryError
from meshes.geometry.dyad import dyad
from surrogate.solvers.assur.chain import Chain
from surrogate.solvers.assur.groups import Group
from surrogate.solvers.assur.kernels import close


class AssemblyError(Exception):
    """A group does not close near its last pose, or is singular there."""

    def __init__(self, group: Group) -> None:
        self.group = group


def solve(group: Group, matrix: NDArray, right: NDArray) -> NDArray:
    """One group's linear equations. LAPACK is called directly, as numpy's checks cost more than the solve."""
    *_, solution, singular = dgesv(matrix, right)
    if singular:
        raise AssemblyError(group)
    return solution


def assemble(chain: Chain, groups: Sequence[Group], arms: NDArray, targets: NDArray, near: NDArray) -> NDArray:
    """The pose that meets the equations, on the branch of the pose `near`."""
    pose = near.copy()
    for group in groups:
        if group.pins:
            _close_dyad(chain, group, arms, targets, pose)
        elif not close(chain.linear, arms, targets, group.rows, group.columns, pose):
            raise AssemblyError(group)
    return pose


def pose_change(groups: Sequence[Group], jacobian: NDArray, right: NDArray) -> NDArray:
    """The change of pose that changes the equations' left side by `right`."""
    change = np.zeros(jacobian.shape[1])
    for group in groups:
        change[group.columns] = solve(group, jacobian.take(group.block), (right - jacobian @ change)[group.rows])
    return change.reshape(-1, 3)


def _close_dyad(chain: Chain, group: Group, arms: NDArray, targets: NDArray, pose: NDArray) -> None:
    """Place a dyad of three pins in closed form, as the intersection of two circles. It changes `pose`."""
    phasors = np.exp(1j * pose[:, 2])
    residuals = chain.linear @ pose.ravel() + (arms @ phasors).real - targets
    pivots, outers, bars = [], [], []
    for link, row in zip(group.links, group.pins, strict=False):
        sign, inner_sign = (1 if chain.ends[pin][1] == link else -1 for pin in (row, group.pins[2]))
        pivot = sign * chain.pins[row] * arms[row, link]
        residual = chain.pins[row] * complex(residuals[row], residuals[row + 1])
        pivots.append(pivot)
        outers.append(complex(*pose[link, :2]) + phasors[link] * pivot - sign * residual)
        bars.append(phasors[link] * (inner_sign * arms[group.pins[2], link] - pivot))
    try:
        left = (bars[0].conjugate() * bars[1]).imag > 0
        inner = dyad(outers[0], outers[1], abs(bars[0]), abs(bars[1]), left=left)
    except GeometryError:
        raise AssemblyError(group) from None
    for link, pivot, outer, bar in zip(group.links, pivots, outers, bars, strict=True):
        angle = pose[link, 2] + cmath.phase((inner - outer) / bar)
        translation = outer - cmath.rect(1, angle) * pivot
        pose[link] = translation.real, translation.imag, angle
