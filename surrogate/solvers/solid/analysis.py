"""From a meshed part and a load case to a response, keeping whatever the next run can use again."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from meshes.meshing.boundary import outer_facets
from meshes.part import LOADS, MOTIONS, Part
from meshes.solid_mesh import SolidMesh
from surrogate.solvers.common.deformation import Deformation
from surrogate.solvers.common.load_case import LoadCase, unit_cases
from surrogate.solvers.common.quantities import PEAK_PART_SIZE, PEAK_PLACE, PEAK_SINGULAR
from surrogate.solvers.solid.assembly.continuum import Continuum
from surrogate.solvers.solid.condensation import Condenser
from surrogate.solvers.solid.equilibrium import Equilibrium, State
from surrogate.solvers.solid.penetration import Surface
from surrogate.solvers.solid.rigid_pieces import RigidPieces
from surrogate.solvers.solid.stress import StressRecovery


class Analysis:
    """Holds one mesh topology at a time, and one design on it."""

    def __init__(self, order: int, *, linear: bool) -> None:
        self._order = order
        self._linear = linear
        self.mesh: SolidMesh | None = None

    def load(self, part: Part, mesh: SolidMesh) -> None:
        """Make this design the current one."""
        old, self.mesh = self.mesh, None
        nodes = {node: place for node, place in part.nodes.items() if node not in mesh.probes}
        self._part = part
        self._rigid = RigidPieces(replace(part, nodes=nodes, members=()))
        ties = {node: (self._rigid.piece_of[node], face.tolist()) for node, face in mesh.faces.items()}
        same = old is not None and np.array_equal(old.cells, mesh.cells) and ties == self._ties
        if not same:
            self._continuum = Continuum(mesh, self._order, linear=self._linear)
            self._condenser = Condenser(self._continuum, mesh, self._rigid)
            self._facets = outer_facets(mesh.cells)
        self._surface = Surface(mesh, *self._facets, [] if part.solid else [member.name for member in part.members])
        if old is None or not same or not np.array_equal(old.gauge, mesh.gauge):
            self._recovery: StressRecovery | None = None
        self._continuum.reshape(mesh)
        if self._recovery:
            self._recovery.reshape(mesh)
        self._mass = self._continuum.mass + sum(body.mass for body in part.bodies)
        self._has_mass = all(material.density for material in mesh.materials)
        self._held: NDArray | None = None
        self._ties: dict = ties
        self.mesh = mesh

    def solve(self, case: LoadCase, wanted: Collection[str]) -> Deformation:
        """The response of the current design at the end of the load case."""
        *_, state = self.states(case, wanted)
        return self.solution(state, case, wanted)

    def states(self, case: LoadCase, wanted: Collection[str], *, clear: bool = True) -> Iterator[State]:
        """The state after each step. With `clear`, a large deflection that passes through itself is a SolveError."""
        self._factorisations = self._condenser.factorisations
        supports = np.append(case.held, (case.values * case.held).any(axis=(0, 2)))
        if not self._linear or self._held is None or not np.array_equal(self._held, supports):
            self._equilibrium = Equilibrium(self._condenser, self._rigid, case, linear=self._linear)
            self._held = supports
            self._unit_states: dict[tuple[str, int], State] = {}
        if self._linear:
            yield from (self._superpose(case.until(step)) for step in range(len(case.values)))
            return
        self._equilibrium.exact = any("/" in name for name in wanted)
        for state in self._equilibrium.follow(case):
            if clear:
                self._surface.require_clear(self._continuum.at_points @ state.displacement)
            yield state

    def solution(self, state: State, case: LoadCase, wanted: Collection[str]) -> Deformation:
        """What can be read from the state at the end of `case`."""
        assert self.mesh is not None
        part = self._part
        spring_energy = float(np.sum(self._rigid.springs * state.coordinates**2)) / 2
        outputs = {
            "strain_energy": float(self._continuum.strain_energies(state.displacement).sum()) + spring_energy,
            "iterations": 1 if self._linear else self._equilibrium.iterations,
            "factorisations": self._condenser.factorisations - self._factorisations,
        }
        field = None
        if "max_stress" in wanted or not wanted:
            if self._recovery is None:
                self._recovery = StressRecovery(self._continuum, self.mesh)
                self._recovery.reshape(self.mesh)
            field, peak, place, singular = self._recovery.von_mises(state.displacement, linear=self._linear)
            outputs |= zip(("max_stress", *PEAK_PLACE, PEAK_SINGULAR), (peak, *place, singular), strict=True)
            outputs[PEAK_PART_SIZE] = float(np.ptp(self.mesh.points, axis=0).max())
        if self._has_mass:
            outputs["mass"] = self._mass
        loads = np.where(case.held, 0.0, case.values[-1])
        for index, port in enumerate(part.ports):
            # A reaction does work on the rotation vector; its moment is about the port's axes.
            angular = state.jacobian[index, 3:, 6 * self._rigid.piece_of[port.node] + 3 :][:, :3]
            moment = np.array(port.axes) @ angular.T @ state.reactions[index, 3:]
            load = loads[index] + np.concatenate([state.reactions[index, :3], moment])
            values = np.concatenate([state.coordinates[index], load])
            outputs.update(zip((f"{port.name}.{name}" for name in MOTIONS + LOADS), values.tolist(), strict=True))
            if any(name.startswith(f"{port.name}.") and "/" in name for name in wanted):
                names = (f"{port.name}.{motion}/{load}" for motion in MOTIONS for load in LOADS)
                outputs.update(zip(names, self._equilibrium.compliance(state, index).ravel().tolist(), strict=True))
        for joint, coordinates in zip(part.joints, state.coordinates[len(part.ports) :].tolist(), strict=True):
            outputs |= {f"{joint.name}.{motion}": coordinates[MOTIONS.index(motion)] for motion in joint.free}
        return Deformation(outputs, {}, self.mesh, self._continuum.at_points @ state.displacement, field)

    def energy_densities(self, case: LoadCase) -> NDArray:
        """(cells,): the strain energy in a unit of volume, at the end of the load case."""
        *_, state = self.states(case, ())
        return self._continuum.strain_energies(state.displacement) / self._continuum.volumes

    def probed(self, state: State) -> dict[str, float]:
        """For each node with no rigid face, the rigid motion that best fits the points around it (Kabsch, 1976)."""
        assert self.mesh is not None
        outputs: dict[str, float] = {}
        for node, points in self.mesh.probes.items():
            rest, moved = self.mesh.points[points], self._continuum.at_points[points] @ state.displacement
            centre, translation = rest.mean(axis=0), moved.mean(axis=0)
            rotation = Rotation.align_vectors(rest - centre + moved - translation, rest - centre)[0]
            lever = self._part.position(node) - centre
            motion = [*(translation + rotation.apply(lever) - lever), *rotation.as_rotvec()]
            outputs.update(zip((f"{node}.{name}" for name in MOTIONS), motion, strict=True))
        return outputs

    def _superpose(self, case: LoadCase) -> State:
        """A linear response as a sum of the responses to unit loads, each of which is solved once."""
        case = case.at(len(case.values) - 1)
        sizes = {load.tag: load.values for load in case.loads}
        terms = []
        for (tag, index), unit in (unit_cases(case) or {("", 0): case}).items():  # an unloaded part has a state too
            if (tag, index) not in self._unit_states:
                self._unit_states[tag, index] = self._equilibrium.linear(unit)
            terms.append((sizes[tag].flat[index] if tag else 0.0, self._unit_states[tag, index]))
        sums: dict[str, Any] = {
            name: sum(size * getattr(state, name) for size, state in terms)
            for name in ("displacement", "face_forces", "coordinates", "reactions")
        }
        return replace(terms[0][1], **sums)
