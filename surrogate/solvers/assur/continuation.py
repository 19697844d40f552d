"""A chain followed along a load case from the pose in which it is drawn, without passing a singular pose."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import SolveError
from surrogate.solvers.assur.flexures import TERMS, Flexures
from surrogate.solvers.assur.forces import Loads
from surrogate.solvers.assur.groups import Group
from surrogate.solvers.assur.kinematics import AssemblyError, assemble, pose_change
from surrogate.solvers.assur.linkage import AssurLinkage
from surrogate.solvers.assur.relaxation import State, is_stable, relax
from surrogate.solvers.common.continuation.driver import CutbackError, Path, follow
from surrogate.solvers.common.load_case import LoadCase

# A load increment stays on its branch if it rotates no link too far, ends near its tangent predictor, and changes no
# group's determinant by too large a factor. So increments shrink towards a singular pose, and never cross one.
_LARGEST_ROTATION = 0.6
_MOST_DRIFT = 0.3
_MOST_FACTOR = 2.5
_SMALLEST_INCREMENT = 1e-10
_SMALLEST_FLEXING = 1e-3
_PROBE = 1e-3
_GROWTH = 1.5
_CUTBACK = 1 / 3


class _SingularError(CutbackError):
    """A group does not close near its last pose, or is singular there."""

    def __init__(self, group: Group) -> None:
        super().__init__("")
        self.group = group


class Continuation(Path[State]):
    """One load case on one linkage. The drivers alone decide its pose, so it has no critical point to pass."""

    def __init__(self, linkage: AssurLinkage, case: LoadCase) -> None:
        self._linkage = linkage
        self._case = case
        self._chain = chain = linkage.chain
        self._groups = linkage.groups
        count = len(chain.chords)
        self.state = State(np.zeros((chain.ground + 1, 3)), np.zeros((count, TERMS)), chain.chords, np.zeros(count))
        self._jacobian = linkage.jacobian(self.state)
        self._end = np.zeros(len(chain.owners))

    def states(self) -> Iterator[State]:
        """The state after each step, or a SolveError."""
        return follow(self, len(self._case.values))

    def begin(self, step: int) -> None:
        self._step = step
        self.load_factor = 0.0
        self._start = self._end
        self._end = self._chain.targets(self._case.values[step])
        self._tangent = pose_change(self._groups, self._jacobian, self._end - self._start)

    def _targets(self, load_factor: float) -> NDArray:
        return self._start + load_factor * (self._end - self._start)

    def longest_increment(self) -> float:
        return 0.9 * _LARGEST_ROTATION / max(np.abs(self._tangent[:, 2]).max(), 1e-9)

    def advance(self, goal: float) -> float:
        linkage = self._linkage
        targets = self._targets(goal)
        try:
            moved = self._move(self.state, targets, (goal - self.load_factor) * self._tangent)
            if linkage.flexures:
                moved = self._flex(linkage.flexures, moved, targets, linkage.loads(self._case.at(self._step, goal)))
            self._jacobian = self._require_branch(self._jacobian, linkage.jacobian(moved))
        except AssemblyError as error:
            raise _SingularError(error.group) from None
        self._require_clear_of_stops(moved)
        self.state = moved
        self.load_factor = goal
        if goal < 1:
            self._tangent = pose_change(self._groups, self._jacobian, self._end - self._start)
        return _GROWTH

    def recover(self, goal: float, cutback: CutbackError) -> float:
        increment = goal - self.load_factor
        if isinstance(cutback, _SingularError):
            if increment < _SMALLEST_INCREMENT:
                raise CutbackError(self._diagnose(cutback.group))
        elif increment < _SMALLEST_FLEXING:
            raise CutbackError(f"{cutback}; use the beam solver")
        return _CUTBACK * increment

    def ending(self, where: str, reason: str) -> str:
        return f"at {100 * self.load_factor:.4g} % of {where}, {reason}"

    def _move(self, state: State, targets: NDArray, predicted: NDArray) -> State:
        """The corrector, with the flexures frozen."""
        pose = assemble(self._chain, self._groups, self._chain.arms_to(state.tips), targets, state.pose + predicted)
        drifts = np.abs(pose - state.pose - predicted)[:, 2]
        if drifts.max() > _MOST_DRIFT * np.abs(predicted).max() + 1e-10:
            raise AssemblyError(next(group for group in self._groups if drifts.argmax() in group.links))
        return State(pose, state.coefficients, state.tips, state.moments, state.passes)

    def _flex(self, flexures: Flexures, start: State, targets: NDArray, loads: Loads) -> State:
        state, found = relax(self._chain, self._groups, flexures, targets, loads, start) or (start, None)
        if found is None or np.abs(state.pose - start.pose)[:, 2].max() > _LARGEST_ROTATION:
            raise CutbackError("the iteration does not settle, as happens near a singular pose or a buckling load")
        if not is_stable(self._chain, flexures, loads, state, found):
            raise CutbackError("the part buckles, or a flexure passes the load at which it would sway")
        return state

    def _require_branch(self, before: NDArray, after: NDArray) -> NDArray:
        for group in self._groups:
            signs, sizes = np.linalg.slogdet([before.take(group.block), after.take(group.block)])
            if signs[0] != signs[1] or abs(sizes[1] - sizes[0]) > np.log(_MOST_FACTOR):
                raise AssemblyError(group)
        return after

    def _diagnose(self, group: Group) -> str:
        """Why the path ends at this group. It is tried a little beyond."""
        state = self.state
        beyond = min(_PROBE, 1 - self.load_factor)
        targets = self._targets(self.load_factor + beyond)
        guess = state.pose + self._tangent * min(beyond, 0.1 / (np.abs(self._tangent).max() or 1.0))
        try:
            assemble(self._chain, self._groups, self._chain.arms_to(state.tips), targets, guess)
        except AssemblyError as error:
            if beyond > 1e3 * _SMALLEST_INCREMENT:
                return f"{error.group.name} reaches a dead point, and cannot be assembled beyond it; move less far"
        return f"{group.name} is singular, so the drivers do not decide its motion or its forces; move less far"

    def _require_clear_of_stops(self, state: State) -> None:
        for hinge in self._chain.hinges:
            if hinge.motion in hinge.joint.limits:
                low, high = hinge.joint.limits[hinge.motion]
                angle = hinge.sign * self._chain.incidence[hinge.row // 2] @ state.pose[:, 2]
                if not low - 1e-9 <= angle <= high + 1e-9:
                    raise SolveError(f'joint "{hinge.joint.name}" hits its stop; move less far, or use the beam solver')
