"""The Assur-group solver as the pipeline sees it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from meshes.part import Part, Port
from meshes.sections import shape_of
from surrogate.errors import InputError
from surrogate.solvers.common.load_case import LoadCase, load_case
from surrogate.solvers.common.loads import Gravity, PortDynamics, PortLoads
from surrogate.solvers.common.plane import Plane, find_plane, require_small_frame
from surrogate.solvers.common.quantities import TIME_DERIVATIVE_UNITS, TOTAL_UNITS, joint_units, port_units
from surrogate.solvers.engines import Engine, Options, sample_rod

if TYPE_CHECKING:
    from surrogate.solvers.assur.linkage import AssurLinkage

MAX_TURNS = 100
_DYNAMIC_UNITS = {"kinetic_energy": "J", "input_power": "W", "friction_power": "W"}


class AssurEngine(Engine):
    """Kinematics and inverse dynamics of a planar linkage by Assur groups (Assur, 1914; Durango, 2010)."""

    load_types = (PortLoads, Gravity, PortDynamics)
    revision = 3
    detailed = True
    dynamic = True

    def __init__(self, options: Options, nominal: Part) -> None:
        super().__init__(options, nominal)
        self._planes: dict[bytes, Plane] = {}
        self._last: tuple[Plane, bytes, AssurLinkage] | None = None

    def units(self, part: Part) -> dict[str, str]:
        units = port_units(part) | joint_units(part) | {f"{joint.name}.force": "N" for joint in part.joints}
        if not part.members:
            units |= port_units(part, TIME_DERIVATIVE_UNITS) | _DYNAMIC_UNITS
            return units | {"strain_energy": "J", "mass": "kg"}
        shaped = all(shape_of(member.section) for member in part.members)
        return units | (TOTAL_UNITS if shaped else {"strain_energy": "J"}) | {"iterations": ""}

    def check(self, part: Part, case: LoadCase) -> None:
        self._linkage(part, case)

    def prepare(self) -> None:
        rod = sample_rod(Port("tip", "tip", ("rz",)))
        AssurEngine(Options(), rod).respond(rod, load_case(rod, [{"tip.fy": 1.0}]), ())

    def respond(self, part: Part, case: LoadCase, wanted: Collection[str]) -> Mapping[str, float]:
        return self._follow(part, case, len(case.values) - 1, wanted)[0]

    def trace(self, part: Part, case: LoadCase, wanted: Collection[str]) -> Sequence[Mapping[str, float]]:
        return self._follow(part, case, 0)

    def _follow(self, part: Part, case: LoadCase, first: int, wanted: Collection[str] = ()) -> list[dict[str, float]]:
        from surrogate.solvers.assur.continuation import Continuation
        from surrogate.solvers.assur.response import outputs

        linkage = self._linkage(part, case)
        steps = list(enumerate(zip(Continuation(linkage, case).states(), _driving(case), strict=True)))
        # Flexures are checked at every step, as their outputs are found.
        steps = steps if part.members else steps[first:]
        found = [outputs(linkage, state, case.until(step), driving, wanted) for step, (state, driving) in steps]
        return found[first - len(case.values) :]

    def _linkage(self, part: Part, case: LoadCase) -> "AssurLinkage":
        from surrogate.solvers.assur.linkage import AssurLinkage

        self._check_part(part)
        if np.abs(case.values * case.held)[:, :, 3:].max(initial=0) > 2 * np.pi * MAX_TURNS:
            raise InputError(f"a port turns more than {MAX_TURNS} times, the assur solver's limit; turn it less")
        plane = find_plane(part, case, self._planes, "assur")
        held = case.held.tobytes()
        if _driving(case).any():
            if part.members:
                raise InputError("speeds and accelerations need a rigid linkage, and this has members; remove them")
            if fault := plane.load_fault(LoadCase(replace(case.ports, values=np.concatenate(_driving(case))))):
                raise InputError(f"{fault}; give a speed or acceleration only to a motion in the plane")
        if self._last is None or self._last[:2] != (plane, held):
            self._last = plane, held, AssurLinkage(plane, case.held)
        return self._last[2]

    def _check_part(self, part: Part) -> None:
        if self.options.linear:
            raise InputError("the assur solver has no small-deflection form; remove solver.linear")
        require_small_frame(part, "assur")
        if part.members and any(joint.friction for joint in part.joints):
            raise InputError("friction needs a rigid linkage, and this has members; make each a joint with a spring")


def _driving(case: LoadCase) -> NDArray:
    """(steps, 2, ports, 6): the prescribed speeds and accelerations."""
    shape = len(case.values), len(case.held), 2, 6
    return (item.values.reshape(shape) if (item := case.find(PortDynamics)) else np.zeros(shape)).swapaxes(1, 2)
