"""A chain with its groups and masses, followed along a load case from the pose in which it is drawn.

The method is predictor-corrector continuation (Allgower and Georg, 1990), with load increments and cutbacks.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import SolveError
from surrogate.solvers.assur.chain import Chain
from surrogate.solvers.assur.flexures import TERMS, Flexures
from surrogate.solvers.assur.forces import Loads
from surrogate.solvers.assur.groups import Group, split
from surrogate.solvers.assur.kinematics import AssemblyError, assemble, pose_change
from surrogate.solvers.assur.relaxation import State, is_stable, relax
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.common.plane import Plane

# A load increment stays on its branch if it rotates no link too far, ends near its tangent predictor, and changes no
# group's determinant by too large a factor. So increments shrink towards a singular pose, and never cross one.
_LARGEST_ROTATION = 0.6
_MOST_DRIFT = 0.3
_MOST_FACTOR = 2.5
_SMALLEST_INCREMENT = 1e-10
_SMALLEST_FLEXING = 1e-3
_MOST_INCREMENTS = 20_000
_PROBE = 1e-3


class _FlexureError(Exception):
    """The flexures have no trustworthy state at the end of a load increment."""


class AssurLinkage:
    """A linkage in which the port motions `held` (ports, 6) are prescribed.

    mass_links, centres, masses, inertias: of each body, and of each flexure's halves, which sit at its ends.
    """

    def __init__(self, plane: Plane, held: NDArray[np.bool_]) -> None:
        self.chain = chain = Chain(plane, held)
        self.groups = split(chain)
        part = plane.part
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
        chain = self.chain
        count = len(self.chain.chords)
        state = State(np.zeros((chain.ground + 1, 3)), np.zeros((count, TERMS)), chain.chords, np.zeros(count))
        targets = np.zeros(len(chain.owners))
        for step, values in enumerate(case.values):
            before, targets = targets, chain.targets(values)
            state = self._take_step(state, case, step, before, targets - before)
            yield state

    def _take_step(self, state: State, case: LoadCase, step: int, before: NDArray, change: NDArray) -> State:
        load_factor = 0.0
        increment = 1.0
        jacobian = self.jacobian(state)
        for _ in range(_MOST_INCREMENTS):
            tangent = pose_change(self.groups, jacobian, change)
            increment = min(increment, 1 - load_factor, 0.9 * _LARGEST_ROTATION / (np.abs(tangent[:, 2]).max() or 1e-9))
            end = 1.0 if increment == 1 - load_factor else load_factor + increment
            targets = before + end * change
            try:
                moved = self._move(state, targets, increment * tangent)
                if self.flexures:
                    moved = self._flex(self.flexures, moved, targets, self.loads(case.at(step, end)))
                jacobian = self._require_branch(jacobian, self.jacobian(moved))
            except AssemblyError as error:
                if increment < _SMALLEST_INCREMENT:
                    beyond = min(_PROBE, 1 - load_factor)
                    targets = before + (load_factor + beyond) * change
                    fault = self._diagnose(error.group, state, targets, tangent, beyond)
                    raise SolveError(f"{_place(case, step, load_factor)}, {fault}") from None
                increment /= 3
            except _FlexureError as error:
                if increment < _SMALLEST_FLEXING:
                    raise SolveError(f"{_place(case, step, load_factor)}, {error}; use the beam solver") from None
                increment /= 3
            else:
                state = moved
                load_factor = end
                increment = 1.5 * increment
                self._require_clear_of_stops(state)
                if load_factor == 1:
                    return state
        place = _place(case, step, load_factor)
        raise SolveError(f"{place}, the path has taken {_MOST_INCREMENTS} load increments; move less far")

    def _move(self, state: State, targets: NDArray, predicted: NDArray) -> State:
        """The corrector, with the flexures frozen."""
        pose = assemble(self.chain, self.groups, self.chain.arms_to(state.tips), targets, state.pose + predicted)
        drifts = np.abs(pose - state.pose - predicted)[:, 2]
        if drifts.max() > _MOST_DRIFT * np.abs(predicted).max() + 1e-10:
            raise AssemblyError(next(group for group in self.groups if drifts.argmax() in group.links))
        return State(pose, state.coefficients, state.tips, state.moments, state.passes)

    def _flex(self, flexures: Flexures, start: State, targets: NDArray, loads: Loads) -> State:
        state, found = relax(self.chain, self.groups, flexures, targets, loads, start) or (start, None)
        if found is None or np.abs(state.pose - start.pose)[:, 2].max() > _LARGEST_ROTATION:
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

    def _diagnose(self, group: Group, state: State, targets: NDArray, tangent: NDArray, beyond: float) -> str:
        """Why the path ends at this group. It is tried a little `beyond`, where `targets` hold."""
        guess = state.pose + tangent * min(beyond, 0.1 / (np.abs(tangent).max() or 1.0))
        try:
            assemble(self.chain, self.groups, self.chain.arms_to(state.tips), targets, guess)
        except AssemblyError as error:
            if beyond > 1e3 * _SMALLEST_INCREMENT:
                return f"{error.group.name} reaches a dead point, and cannot be assembled beyond it; move less far"
        return f"{group.name} is singular, so the drivers do not decide its motion or its forces; move less far"

    def _require_clear_of_stops(self, state: State) -> None:
        for hinge in self.chain.hinges:
            if hinge.motion in hinge.joint.limits:
                low, high = hinge.joint.limits[hinge.motion]
                angle = hinge.sign * self.chain.incidence[hinge.row // 2] @ state.pose[:, 2]
                if not low - 1e-9 <= angle <= high + 1e-9:
                    raise SolveError(f'joint "{hinge.joint.name}" hits its stop; move less far, or use the beam solver')


def _place(case: LoadCase, step: int, load_factor: float) -> str:
    return f"at {100 * load_factor:.4g} % of " + (f"step {step + 1}" if len(case.values) > 1 else "the way")
