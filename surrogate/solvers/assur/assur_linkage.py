"""A chain with its groups and masses, followed along a load case from the pose in which it is drawn."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import SolveError
from surrogate.solvers.assur.chain import Chain
from surrogate.solvers.assur.flexures import TERMS, Flexures
from surrogate.solvers.assur.forces import Loads
from surrogate.solvers.assur.groups import Group, split
from surrogate.solvers.assur.kinematics import AssemblyError, assemble, rates
from surrogate.solvers.assur.relaxation import State, is_stable, relax
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.common.plane import Plane

# A stride stays on its branch if it turns no link too far, ends near where its first direction pointed, and changes no
# group's determinant by too large a factor. So strides shrink towards a singular pose, and never cross one.
_LONGEST_TURN, _MOST_DRIFT, _MOST_FACTOR = 0.6, 0.3, 2.5
_SHORTEST_STRIDE, _SHORTEST_FLEXING = 1e-10, 1e-3
_MOST_STRIDES = 20_000
_PROBE = 1e-3


class _FlexureError(Exception):
    """The flexures have no trustworthy state at the end of a stride."""


class AssurLinkage:
    """mass_links, centres, masses, inertias: of each body, and of each flexure's halves, which sit at its ends."""

    def __init__(self, plane: Plane, held: NDArray[np.bool_]) -> None:
        self.chain = chain = Chain(plane, held)
        self.groups, part = split(chain), plane.part
        self.flexures = Flexures(plane) if part.members else None
        lumps = [
            (chain.link[b.nodes[0]], chain.centre(part.centre_of(b)), b.mass, plane.normal**2 @ b.inertia)
            for b in part.bodies
        ]
        for member, mass in zip(part.members, self.flexures.masses if self.flexures else (), strict=True):
            lumps += [(chain.link[node], chain.place[node], mass / 2, 0.0) for node in (member.start, member.end)]
        table = np.array(lumps, complex).reshape(-1, 4).T
        self.mass_links, self.centres = table[0].real.astype(int), table[1]
        self.masses, self.inertias = table[2:].real

    def loads(self, case: LoadCase) -> Loads:
        """Those at the end of the load case."""
        chain = self.chain
        x, y, couples = np.where(chain.held, 0, chain.in_plane(case.values[-1]) * chain.scales).T
        loads = chain.port_links, chain.port_places, (x + 1j * y) * chain.port_directions, couples
        if not (gravity := case.gravity[-1]).any():
            return Loads.at(chain, *loads)
        weights = self.masses * chain.plane.project(gravity) * chain.plane.size
        weighing = self.mass_links, self.centres, weights, np.zeros(len(weights))
        return Loads.at(chain, *map(np.concatenate, zip(loads, weighing, strict=True)))

    def jacobian(self, state: State) -> NDArray:
        """The chain's, in this state."""
        return self.chain.jacobian(self.chain.arms_to(state.tips), state.pose)

    def follow(self, case: LoadCase) -> Iterator[State]:
        """The state after each step, or a SolveError."""
        chain, count = self.chain, len(self.chain.chords)
        state = State(np.zeros((chain.ground + 1, 3)), np.zeros((count, TERMS)), chain.chords, np.zeros(count))
        targets = np.zeros(len(chain.owners))
        for step, values in enumerate(case.values):
            before, targets = targets, chain.targets(values)
            state = self._travel(state, case, step, before, targets - before)
            yield state

    def _travel(self, state: State, case: LoadCase, step: int, before: NDArray, change: NDArray) -> State:
        share, stride, jacobian = 0.0, 1.0, self.jacobian(state)
        for _ in range(_MOST_STRIDES):
            heading = rates(self.groups, jacobian, change)
            stride = min(stride, 1 - share, 0.9 * _LONGEST_TURN / (np.abs(heading[:, 2]).max() or 1e-9))
            end = 1.0 if stride == 1 - share else share + stride
            targets = before + end * change
            try:
                moved = self._move(state, targets, stride * heading)
                if self.flexures:
                    moved = self._flex(self.flexures, moved, targets, self.loads(case.at(step, end)))
                jacobian = self._require_branch(jacobian, self.jacobian(moved))
            except AssemblyError as error:
                if stride < _SHORTEST_STRIDE:
                    beyond = min(_PROBE, 1 - share)
                    fault = self._diagnose(error.group, state, before + (share + beyond) * change, heading, beyond)
                    raise SolveError(f"{_place(case, step, share)}, {fault}") from None
                stride /= 3
            except _FlexureError as error:
                if stride < _SHORTEST_FLEXING:
                    raise SolveError(f"{_place(case, step, share)}, {error}; use the beam solver") from None
                stride /= 3
            else:
                state, share, stride = moved, end, 1.5 * stride
                self._require_clear_of_stops(state)
                if share == 1:
                    return state
        raise SolveError(f"{_place(case, step, share)}, the path has taken {_MOST_STRIDES} strides; move less far")

    def _move(self, state: State, targets: NDArray, expected: NDArray) -> State:
        """With the flexures frozen."""
        pose = assemble(self.chain, self.groups, self.chain.arms_to(state.tips), targets, state.pose + expected)
        drifts = np.abs(pose - state.pose - expected)[:, 2]
        if drifts.max() > _MOST_DRIFT * np.abs(expected).max() + 1e-10:
            raise AssemblyError(next(group for group in self.groups if drifts.argmax() in group.links))
        return State(pose, state.amounts, state.tips, state.moments, state.passes)

    def _flex(self, flexures: Flexures, start: State, targets: NDArray, loads: Loads) -> State:
        state, found = relax(self.chain, self.groups, flexures, targets, loads, start) or (start, None)
        if found is None or np.abs(state.pose - start.pose)[:, 2].max() > _LONGEST_TURN:
            raise _FlexureError("the iteration does not settle, as happens near a singular pose or a buckling load")
        if not is_stable(self.chain, flexures, loads, state, found):
            raise _FlexureError("the part buckles, or a flexure passes the load at which it would sway")
        return state

    def _require_branch(self, before: NDArray, after: NDArray) -> NDArray:
        for group in self.groups:
            signs, sizes = np.linalg.slogdet([before.take(group.block), after.take(group.block)])
            if signs[0] != signs[1] or abs(sizes[1] - sizes[0]) > np.log(_MOST_FACTOR):
                raise AssemblyError(group)
        return after

    def _diagnose(self, group: Group, state: State, targets: NDArray, heading: NDArray, beyond: float) -> str:
        """Why the path ends at this group. It is tried a little `beyond`, where `targets` hold."""
        guess = state.pose + heading * min(beyond, 0.1 / (np.abs(heading).max() or 1.0))
        try:
            assemble(self.chain, self.groups, self.chain.arms_to(state.tips), targets, guess)
        except AssemblyError as error:
            if beyond > 1e3 * _SHORTEST_STRIDE:
                return f"{error.group.name} reaches a dead point, and cannot be assembled beyond it; move less far"
        return f"{group.name} is singular, so the drivers do not decide its motion or its forces; move less far"

    def _require_clear_of_stops(self, state: State) -> None:
        for hinge in self.chain.hinges:
            if hinge.motion in hinge.joint.limits:
                low, high = hinge.joint.limits[hinge.motion]
                angle = hinge.sign * self.chain.turns[hinge.row // 2] @ state.pose[:, 2]
                if not low - 1e-9 <= angle <= high + 1e-9:
                    raise SolveError(f'joint "{hinge.joint.name}" hits its stop; move less far, or use the beam solver')


def _place(case: LoadCase, step: int, share: float) -> str:
    return f"at {100 * share:.4g} % of " + (f"step {step + 1}" if len(case.values) > 1 else "the way")
