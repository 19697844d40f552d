"""Solving a design for its picture: from a study and a point to a scene."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from meshes.figures import Values
from meshes.geometry.rotations import rotation_matrix, skew
from meshes.part import MOTIONS, Part, Port
from surrogate.errors import InputError, SolveError
from surrogate.report.scene.boundary import boundary_surface
from surrogate.report.scene.geometry import Poses, Scene, assemble, member_surface
from surrogate.solvers.common.discretisation import Demand
from surrogate.solvers.common.load_case import load_case
from surrogate.solvers.common.mechanism import as_input_error
from surrogate.solvers.common.restraint import require_restraint
from surrogate.solvers.engines import Engine, engine_type, kinds_where
from surrogate.solvers.interface import Point
from surrogate.study.definition import Study


def part_scene(study: Study, point: Point, kind: str, engine: Engine | None = None) -> Scene | None:
    """The part at `point` (in SI), as the solver `kind` sees it; None for a study with no part.

    `solid` gives the boundary surface of its mesh. Any other gives members, bodies, joints and ports. Where no solver
    can deform the part it stays at rest, and the scene's `note` says why. An impossible design is an InputError.
    """
    return Renderer(study, kind, engine).scene(point) if study.described else None


class Renderer:
    """Draws any design of a study with a part. `kind` may also name a model file or the user's own solver.

    `engine` is that kind's, if a job has already chosen its discretisation.
    """

    def __init__(self, study: Study, kind: str, engine: Engine | None = None) -> None:
        self._mechanism = study.mechanism
        nominal = study.mechanism.part(study.middle)
        able = kinds_where(lambda engine: engine.draws(nominal))
        self._kind = kind if kind in able else able[0]
        if engine is None or kind not in able:
            made = engine_type(self._kind)
            with as_input_error():
                engine = made(made.options_type(**study.options), nominal).adapted(Demand())
        self._engine = engine

    def scene(self, point: Point, loads: Values | None = None) -> Scene:
        """The part under the point's loads, or under these `loads` alone."""
        part = self._mechanism.part(point)
        steps = [loads] if loads else [*part.steps, *self._mechanism.steps, self._mechanism.loads(point)]
        with as_input_error():
            if not any(value for step in steps for value in step.values()):
                return self.at_rest(part, "At rest: there is no load.")
            try:
                return self._deformed(part, steps)
            except (SolveError, InputError) as error:
                return self.at_rest(part, f"At rest, because the {self._kind} solver cannot deform it: {error}.")

    def at_rest(self, part: Part, note: str) -> Scene:
        """The scene of the undeformed part, which takes no solve."""
        if mesh := self._engine.mesh(part):
            return assemble(part, [boundary_surface(mesh)], None, note)
        return assemble(part, [member_surface(part, member) for member in part.members], None, note)

    def _deformed(self, part: Part, steps: list[Values]) -> Scene:
        note = f"Deformed by the {self._kind} solver"
        rigid = [*(node for body in part.bodies for node in body.nodes), *(joint.second for joint in part.joints)]
        watched = _with_more_ports(part, rigid)
        case = load_case(watched, steps)
        require_restraint(watched, case.held)
        self._engine.check(watched, case)
        if deformed := self._engine.deformed(watched, case):
            poses = self._poses(watched, deformed.outputs)
            if deformed.mesh:
                surfaces = [boundary_surface(deformed.mesh, deformed.displacement, deformed.stress)]
            else:
                surfaces = [member_surface(part, member, bent=deformed.members[member.name]) for member in part.members]
                note += ", with each section's peak stress" if surfaces and surfaces[0].stress is not None else ""
        else:
            watched = _with_more_ports(part, part.nodes)
            wanted = [f"{port.name}.{motion}" for port in watched.ports for motion in MOTIONS]
            poses = self._poses(watched, self._engine.respond(watched, load_case(watched, steps), wanted))
            surfaces = [member_surface(part, member, poses=poses) for member in part.members]
        return assemble(part, surfaces, poses, f"{note}.")

    def _poses(self, part: Part, outputs: Mapping[str, float]) -> Poses:
        """The translation and rotation of each node that has a port."""

        poses = {}
        for port in part.ports:
            motions = [outputs[f"{port.name}.{motion}"] for motion in MOTIONS]
            translation, vector = np.reshape(motions, (2, 3)) @ port.axes
            rotation = np.eye(3) + skew(vector) if self._engine.options.linear else rotation_matrix(vector)
            poses[port.node] = translation, rotation
        return poses


def _with_more_ports(part: Part, nodes: Iterable[str]) -> Part:
    """The part with a free port on each of these nodes that has none, so that a solver gives its motion."""
    ported = {port.node for port in part.ports}
    more = [Port(f"{node} (drawn)", node) for node in dict.fromkeys(nodes)]
    return replace(part, ports=(*part.ports, *(port for port in more if port.node not in ported)))
