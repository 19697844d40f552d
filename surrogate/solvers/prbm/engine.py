"""The pseudo-rigid-body solver as the pipeline sees it."""

from collections.abc import Collection, Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, get_args

from pydantic import field_validator
from pydantic_core import PydanticCustomError

from meshes.figures import Values
from meshes.part import Part
from meshes.sections import shape_of
from surrogate.errors import InputError, suggestion
from surrogate.solvers.common.continuation.driver import Traced
from surrogate.solvers.common.details import BASIC, HOT_SPOTS, regime
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.common.plane import Plane, find_plane, require_small_frame
from surrogate.solvers.common.quantities import TOTAL_UNITS, joint_units, port_units
from surrogate.solvers.engines import Engine, Options
from surrogate.solvers.prbm.choice import Layout
from surrogate.solvers.prbm.rigid_body_model import RigidBodyModel
from surrogate.solvers.prbm.segments import Kind, Segment, is_plain, segment

if TYPE_CHECKING:
    from surrogate.solvers.prbm.equilibrium import Equilibrium

_CHOICES = ("auto", *get_args(Kind.__value__))

# For each member: its model, whether that runs from its end to its start, and whether the member is plain.
type _Models = dict[str, tuple[Kind, bool, bool]]


class PrbmOptions(Options):
    """`segments` names one model for all members, or is a table from members to models."""

    segments: Any = "auto"

    @field_validator("segments")
    @classmethod
    def _known(cls, given: Any) -> Any:
        for choice in given.values() if isinstance(given, Mapping) else [given]:
            if choice not in _CHOICES:
                raise PydanticCustomError("segment", "choose from {choices}", {"choices": ", ".join(_CHOICES)})
        return given


class PrbmEngine(Engine):
    """Howell's (2001) pseudo-rigid-body models, with one chosen for each member of a planar part."""

    options_type = PrbmOptions
    revision = 3
    detailed = True

    def __init__(self, options: PrbmOptions, nominal: Part) -> None:
        super().__init__(options, nominal)
        self._nominal = nominal
        self._choices: dict[object, _Models] = {}
        self._planes: dict[bytes, Plane] = {}
        self._last: tuple[Plane, object, Equilibrium] | None = None

    def units(self, part: Part) -> dict[str, str]:
        shaped = all(shape_of(member.section) for member in part.members)
        return port_units(part) | joint_units(part) | (TOTAL_UNITS if shaped else {"strain_energy": "J"})

    def choices(self, part: Part, case: LoadCase) -> tuple[object, ...]:
        return tuple(self._models(self._plane(part, case), case).values())

    def check(self, part: Part, case: LoadCase) -> None:
        self._equilibrium(part, case).check(case)

    def prepare(self) -> None:
        import_module("surrogate.solvers.prbm.continuation")

    def respond(self, part: Part, case: LoadCase, wanted: Collection[str]) -> Mapping[str, float]:
        return self._follow(part, case, len(case.values) - 1, wanted)[0]

    def trace(self, part: Part, case: LoadCase, wanted: Collection[str]) -> Sequence[Mapping[str, float]]:
        return self._follow(part, case, 0)

    def equilibrium_path(self, part: Part, case: LoadCase, wanted: Collection[str]) -> Sequence[Traced[Values]]:
        from surrogate.solvers.common.continuation.stable_path import equilibrium_path
        from surrogate.solvers.prbm.continuation import Continuation
        from surrogate.solvers.prbm.response import checked_stress, outputs

        model = self._equilibrium(part, case)
        found: list[Traced[Values]] = []
        for point in equilibrium_path(Continuation(model, case), len(case.values)):
            system = model.linearise(point.state)
            values = case.at(point.step, point.load_factor).values[0]
            named = outputs(model.linkage, point.state, system, case.held, values)
            named |= checked_stress(model.linkage, point.state, system, linear=False)
            found.append(point.of(named))
        return found

    def _follow(self, part: Part, case: LoadCase, first: int, wanted: Collection[str] = ()) -> list[dict[str, float]]:
        from surrogate.solvers.prbm.continuation import Continuation
        from surrogate.solvers.prbm.response import checked_stress, outputs

        model = self._equilibrium(part, case)
        continuation = Continuation(model, case)
        states = continuation.states(
            lambda state: checked_stress(model.linkage, state, model.linearise(state), linear=self.options.linear)
        )
        found = []
        for step, (state, values) in enumerate(zip(states, case.values, strict=True)):
            system = model.linearise(state)
            stress = checked_stress(
                model.linkage, state, system, linear=self.options.linear, detailed=HOT_SPOTS in wanted
            )
            if step >= first:
                named = outputs(model.linkage, state, system, case.held, values)
                found.append(named | stress | (regime(state.stops, continuation.branch) if BASIC in wanted else {}))
        return found

    def _equilibrium(self, part: Part, case: LoadCase) -> "Equilibrium":
        from surrogate.solvers.prbm.equilibrium import Equilibrium

        plane = self._plane(part, case)
        acted_on = (case.held.tobytes(), case.ports.named)
        if self._last is None or self._last[:2] != (plane, acted_on):
            linkage = RigidBodyModel(plane, self._segments(plane, case))
            self._last = plane, acted_on, Equilibrium(linkage, case.held, linear=self.options.linear)
        return self._last[2]

    def _plane(self, part: Part, case: LoadCase) -> Plane:
        require_small_frame(part, "prbm")
        return find_plane(part, case, self._planes, "prbm")

    def _models(self, plane: Plane, case: LoadCase) -> _Models:
        """They are chosen for the middle design, so that they do not change within a study."""
        part, nominal = plane.part, self._nominal
        alike = [m.name for m in part.members] == [m.name for m in nominal.members]
        if not alike or len(part.ports) != len(nominal.ports):
            return self._choose(plane, case)
        if (key := (plane.normal.round(9).tobytes(), case.held.tobytes(), case.ports.named)) not in self._choices:
            self._choices[key] = self._choose(Plane(nominal, plane.normal), case)
        return self._choices[key]

    def _segments(self, plane: Plane, case: LoadCase) -> list[Segment]:
        choices = self._models(plane, case)
        segments = []
        for member in plane.part.members:
            kind, backwards, classical = choices[member.name]
            if classical and not is_plain(plane.part, member):  # only the middle design is plain
                kind, backwards, classical = "pivot" if kind == "pivot" else "3r", False, False
            segments.append(segment(plane, member, kind, backwards=backwards, classical=classical))
        return segments

    def _choose(self, plane: Plane, case: LoadCase) -> _Models:
        part, given = plane.part, self.options.segments
        names = [member.name for member in part.members]
        table = given if isinstance(given, Mapping) else dict.fromkeys(names, given)
        for name in table.keys() - set(names):
            raise InputError(f'solver.segments: the part has no member "{name}"; {suggestion(name, names)}')
        layout = Layout(plane, case)
        choices = {}
        for member in part.members:
            kind = layout.choose(member) if table.get(member.name, "auto") == "auto" else table[member.name]
            backwards = kind == "1r" and layout.is_free(member.start) and not layout.is_free(member.end)
            choices[member.name] = kind, backwards, is_plain(part, member)
        return choices
