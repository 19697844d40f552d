"""The equilibrium equations of a linkage, with a Lagrange multiplier for each loop-closure constraint."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import InputError
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.prbm.rigid_body_model import RigidBodyModel

_RANK = 1e-10
LOCKED = 'its links or stops do not allow the prescribed motion; reduce that, or set solver.segments = "3r"'


@dataclass(frozen=True, eq=False)
class State:
    """The unknowns of a linkage, and its loads.

    Attributes:
        unknowns: (unknowns,).
        multipliers: (constraints,).
        stops: (unknowns,), -1 or 1 where an unknown rests on its low or high stop.
        values: (unknowns,), each one's value if it is held, and its load if not.
        gravity: In the plane.
    """

    unknowns: NDArray
    multipliers: NDArray
    stops: NDArray
    values: NDArray
    gravity: complex = 0j


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The equations at one state, with their derivatives.

    Attributes:
        bars: (bars,), complex.
        tensions: (bars,), complex, the forces that pull on their tips.
        loads: (unknowns,), the loads that hold the state.
        residuals: (constraints,), the constraint residual.
        jacobian: (constraints, unknowns), the constraint Jacobian.
        stiffness: (unknowns, unknowns), the tangent stiffness.
    """

    bars: NDArray
    tensions: NDArray
    loads: NDArray
    residuals: NDArray
    jacobian: NDArray
    stiffness: NDArray


class Equilibrium:
    """A linkage in which the port motions `held` (ports, 6) are prescribed."""

    def __init__(self, linkage: RigidBodyModel, held: NDArray[np.bool_], *, linear: bool) -> None:
        self.linkage = linkage
        self.linear = linear
        count, loops = len(linkage.springs), len(linkage.loops)
        self.held = np.zeros(count, bool)
        self.held[: 3 * len(held)] = linkage.plane.held(held).ravel()
        self._loops = np.vstack([linkage.loops, -1j * linkage.loops]) / linkage.plane.size
        self._springs = np.diag(linkage.springs)
        # A typical spring, so that the matrix that is factorised has entries near one.
        self.unit = float(np.median(linkage.springs[linkage.springs > 0])) if linkage.springs.any() else 1.0
        self.rest = State(np.zeros(count), np.zeros(3 * loops), np.zeros(count), np.zeros(count))
        self._rest_jacobian = self.linearise(self.rest).jacobian
        self.rest_rows = independent(self._rest_jacobian[:, ~self.held])

    def check(self, case: LoadCase) -> None:
        """Raise InputError if the links cannot even start on the prescribed motions."""
        for target in self.targets(case)[0] * self.held:
            residuals = self._rest_jacobian @ target
            if largest(residuals - self.rest_rows @ (residuals @ self.rest_rows)) > 1e-6 * largest(target):
                raise InputError(f"the pseudo-rigid-body model is locked: {LOCKED}")

    def linearise(self, state: State) -> Linearisation:
        """The forces and the constraint residual at a state, with the derivatives of both."""
        model, unknowns = self.linkage, state.unknowns
        shape = np.zeros_like(unknowns) if self.linear else unknowns
        rotated = model.directions * np.expm1(1j * (model.angles @ shape))  # keeps its digits when the motion is tiny
        heading, extension = model.directions + rotated, model.extensions @ shape
        bars = (model.lengths + extension) * heading
        motions = (1j * bars)[:, None] * model.angles + heading[:, None] * model.extensions
        jacobian = np.concatenate([(self._loops @ motions).real, model.loop_rotations])
        split = len(self._loops)
        pulls = model.carried * state.gravity.conjugate() - state.multipliers[:split] @ self._loops  # conjugated
        loads = model.springs * unknowns - (pulls @ motions).real + state.multipliers[split:] @ model.loop_rotations
        if self.linear:
            return Linearisation(bars, pulls.conj(), loads, jacobian @ unknowns, jacobian, self._springs)
        residuals = (self._loops @ (model.lengths * rotated + extension * heading)).real
        geometric = (pulls * bars).real[:, None] / 2 * model.angles + (pulls * heading).imag[:, None] * model.extensions
        half = model.angles.T @ geometric
        residuals = np.concatenate([residuals, model.loop_rotations @ unknowns])
        return Linearisation(bars, pulls.conj(), loads, residuals, jacobian, self._springs + half + half.T)

    def targets(self, case: LoadCase) -> tuple[NDArray, NDArray]:
        """For each step: each unknown's value if it is held and its load if not, and the gravity."""
        plane, scales = self.linkage.plane, self.linkage.scales
        values = np.einsum("spi,pij->spj", case.values, plane.port_frames[1])
        values *= np.where(self.held[: values[0].size].reshape(-1, 3), 1 / scales, scales)
        targets = np.zeros((len(values), len(self.held)))
        targets[:, : values[0].size] = values.reshape(len(values), -1)
        return targets, plane.project(case.gravity)


def largest(values: NDArray) -> float:
    """The largest size among some values, or zero if there are none."""
    return float(np.abs(values).max(initial=0))


def independent(jacobian: NDArray) -> NDArray:
    """Combinations (constraints, rank) that leave out redundant constraints, whose forces are then shared evenly."""
    if not jacobian.size:
        return np.zeros((len(jacobian), 0))
    rows, singular_values, _ = np.linalg.svd(jacobian, full_matrices=False)
    return rows[:, singular_values > _RANK]
