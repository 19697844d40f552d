"""Loads on the links, and the reactions that balance them, group by group back to the drivers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import SolveError
from surrogate.solvers.assur.chain import Chain
from surrogate.solvers.assur.groups import Group
from surrogate.solvers.assur.kinematics import solve

_MOST_APPROXIMATIONS = 1000
_TOLERANCE = 1e-13
# Friction that has multiplied the reactions by this much is running away.
_RUNAWAY = 1e9


@dataclass(frozen=True, eq=False)
class Loads:
    """Forces of fixed direction, and couples.

    direct: (links + 1, 3), each link's total force and couple. levers: its sum of conj(place) * force.
    """

    direct: NDArray
    levers: NDArray

    @classmethod
    def at(cls, chain: Chain, links: NDArray, places: NDArray, forces: NDArray, couples: NDArray) -> "Loads":
        """From complex forces at places of links."""
        onto = np.arange(chain.ground + 1)[:, None] == links
        return cls(onto @ np.array([forces.real, forces.imag, couples]).T, onto @ (places.conj() * forces))

    def on(self, pose: NDArray) -> NDArray:
        """(links + 1, 3): the work for each unit of change in the pose."""
        total = self.direct.copy()
        total[:, 2] += (self.levers * np.exp(-1j * pose[:, 2])).imag
        return total


def reactions(groups: Sequence[Group], jacobian: NDArray, loads: NDArray) -> NDArray:
    """The multiplier of each equation, without friction. `loads` is (links + 1, 3)."""
    multipliers = np.zeros(len(jacobian))
    for group in reversed(groups):
        known = loads.ravel() + multipliers @ jacobian
        multipliers[group.rows] = solve(group, jacobian.take(group.block).T, -known[group.columns])
    return multipliers


def reactions_with_friction(
    chain: Chain, groups: Sequence[Group], jacobian: NDArray, loads: NDArray, radii: NDArray
) -> NDArray:
    """By successive approximation in each group (Durango 2010, section 1.2.3).

    radii: for each flexure and hinge, the moment on its second link for each unit of force on its pin.
    """
    multipliers, couples = np.zeros(len(jacobian)), np.zeros((len(radii), *loads.shape))
    couples[:, :, 2] = radii[:, None] * chain.incidence
    couples = couples.reshape(len(radii), -1)
    for group in reversed(groups):
        matrix = jacobian.take(group.block).T
        known = loads.ravel() + multipliers @ jacobian
        for count in range(_MOST_APPROXIMATIONS):
            friction = np.abs(pin_forces(chain, multipliers)) @ couples
            new = solve(group, matrix, -(known + friction)[group.columns])
            change, size = np.abs(new - multipliers[group.rows]).max(), np.abs(new).max()
            multipliers[group.rows] = new
            if not count:
                first = size
            if change <= _TOLERANCE * size or size > _RUNAWAY * first:
                break
        if not change <= 1e4 * _TOLERANCE * size:  # rounding may keep it from the last digits
            raise SolveError(
                f"{group.name} is self-locking in this pose, or nearly so: friction and the pin forces do not settle; "
                "lower the friction or the pin radius, or stay farther from the dead point"
            )
    return multipliers


def pin_forces(chain: Chain, multipliers: NDArray) -> NDArray:
    """Complex: the force on the second link of each flexure and hinge."""
    return multipliers[: chain.first_port_row].view(complex)
