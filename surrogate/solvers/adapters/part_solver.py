"""The solver that runs an engine on a mechanism."""

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from meshes import Part
from meshes.figures import Bench, Values
from surrogate.errors import InputError
from surrogate.solvers.common.load_case import LoadCase, load_case, load_cases
from surrogate.solvers.common.mechanism import Mechanism, as_input_error
from surrogate.solvers.common.quantities import RATE_UNITS
from surrogate.solvers.common.restraint import require_restraint
from surrogate.solvers.engines import Engine, engine_type
from surrogate.solvers.interface import Point, Solver, digest


@dataclass(frozen=True)
class _Bench:
    """An engine as a figure of merit sees it: by names, aliases included."""

    engine: Engine
    part: Part
    loads: Values

    def cases(self, cases: Sequence[Values], wanted: Collection[str]) -> list[Values]:
        loaded = load_cases(self.part, cases)
        inner = self.part.nodes.keys() & {name.rpartition(".")[0] for name in wanted}
        respond = self.engine.watch if inner - {port.name for port in self.part.ports} else self.engine.respond_all
        return list(map(self.aliased, respond(self.part, loaded, self.plain(wanted))))

    def path(self, steps: Sequence[Values], wanted: Collection[str]) -> list[Values]:
        return list(map(self.aliased, self.engine.trace(self.part, load_case(self.part, steps), self.plain(wanted))))

    def plain(self, names: Collection[str]) -> list[str]:
        return [self.part.aliases.get(name, name) for name in names]

    def aliased(self, outputs: Values) -> Values:
        return {**outputs, **{alias: outputs[name] for alias, name in self.part.aliases.items() if name in outputs}}


class PartSolver(Solver):
    """One engine on one mechanism. `nominal` is the point that fixes the mesh's topology."""

    def __init__(
        self, mechanism: Mechanism, kind: str, options: Mapping[str, Any], nominal: Point, outputs: tuple[str, ...]
    ) -> None:
        self.mechanism, self.kind, self.nominal, self.outputs = mechanism, kind, nominal, outputs
        self._options = options
        self._shape, self._part = mechanism.shape(nominal), mechanism.part(nominal)
        self._part_digest: str | None = None
        engine = engine_type(kind)
        with as_input_error():
            self.engine = engine(engine.options_type(**options), self._part)
        # What a formula gives outright, such as a buckling load, is not left to a figure that searches for it.
        self._engine_outputs = frozenset(self.engine.units(self._part))
        self._settings = digest(kind, engine.revision, self.engine.settings(), mechanism.stamp)

    def problem(self, point: Point) -> tuple[Part, LoadCase]:
        """The part and its loads. Neighbouring points of one design get the very same part object."""
        shape = self.mechanism.shape(point)
        if shape != self._shape:
            self._part, self._shape, self._part_digest = self.mechanism.part(point), shape, None
        return self._part, load_case(
            self._part, [*self._part.steps, *self.mechanism.steps, self.mechanism.loads(point)]
        )

    def units(self) -> dict[str, str]:
        part = self.problem(self.nominal)[0]
        units = self.engine.units(part) | {name: unit for f in part.figures for name, unit in f.units.items()}
        return units | {alias: units[name] for alias, name in part.aliases.items() if name in units}

    def check(self, point: Point) -> None:
        part, case = self.problem(point)
        self._require_statics(part, case)
        require_restraint(part, case.held)
        if case.gravity.any() or "mass" in self.outputs:
            require_density(part)
        with as_input_error():
            self.engine.check(part, case)

    def prepare(self) -> None:
        self.engine.prepare()

    def respond(self, point: Point, lens: Callable[[int, Bench], Bench] | None = None) -> Mapping[str, float]:
        """`lens` takes a figure's number in the part and the bench, and gives the bench that this figure sees."""
        part, case = self.problem(point)
        self._require_statics(part, case)
        lacking = [name for name in self.outputs if name not in self._engine_outputs]
        figures = {n: figure for n, figure in enumerate(part.figures) if figure.units.keys() & lacking}
        wanted = [name for name in self.outputs if not any(name in figure.units for figure in figures.values())]
        bench = _Bench(self.engine, part, self.mechanism.loads(point))
        outputs: dict[str, float] = {}
        with as_input_error():
            if wanted or not figures:
                outputs |= bench.aliased(self.engine.respond(part, case, bench.plain(wanted)))
            for number, figure in figures.items():
                outputs |= figure.measure(lens(number, bench) if lens else bench)
        if part.solid and (crossed := part.solid.crossing()):  # no failure, so that a search can read the clearance
            warnings.warn(f"the part passes through itself at rest: {crossed} are solved as if apart", stacklevel=2)
        return outputs

    def key(self, point: Point) -> str:
        try:
            part, case = self.problem(point)
            choices = self.engine.choices(part, case)
        except InputError as error:
            return digest(self._settings, str(error), sorted(point.items()))
        self._part_digest = self._part_digest or digest(part)
        loads = [table.tolist() for table in (case.held, case.values + 0.0, case.gravity + 0.0)]  # -0.0 becomes 0.0
        loads += sorted(rate for rate in case.rates.items() if any(rate[1]))
        given = sorted(self.mechanism.loads(point).items()) if part.figures else ()  # a figure may read them by name
        return digest(self._settings, self._part_digest, loads, given, *choices)

    def family(self, point: Point) -> str | None:
        return digest(self.mechanism.shape(point)) if self.engine.shares_work() else None

    def refined(self) -> tuple[Solver, float] | None:
        finer = self.engine.finer()
        if finer is None:
            return None
        options, factor = finer
        return PartSolver(self.mechanism, self.kind, {**self._options, **options}, self.nominal, self.outputs), factor

    def _require_statics(self, part: Part, case: LoadCase) -> None:
        if self.engine.dynamic:
            return
        cure = 'remove it, or use kind = "assur"'
        for joint in part.joints:
            if joint.friction:
                raise InputError(f'joint "{joint.name}" has friction, which the {self.kind} solver lacks; {cure}')
        for (port, rate), values in case.rates.items():
            if any(values):
                name = f"{part.ports[port].name}.{list(RATE_UNITS)[rate]}"
                raise InputError(f'"{name}" is set, but the {self.kind} solver is static; {cure}')


def require_density(part: Part) -> None:
    """Raise InputError if some of the part's material has no density."""
    own = part.solid.materials.values() if part.solid else ()
    if any(material.density is None for material in (*map(part.material_of, part.members), *own)):
        raise InputError('mass and weight need a density; add one such as density = "7850 kg/m^3" to each material')
