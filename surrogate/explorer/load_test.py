"""The loads of a part whose study sets none, because a figure of merit applies its own."""

from dataclasses import dataclass
from typing import Any

from meshes import GeometryError
from meshes.figures import Bench, Values
from meshes.part import LOADS, MOTIONS
from surrogate.errors import InputError, SolveError
from surrogate.explorer.sliders import shown, shown_unit
from surrogate.solvers.interface import Point, Solver
from surrogate.study.definition import Study

_STEPS = 16
_PARTNERS = dict(zip(MOTIONS + LOADS, LOADS + MOTIONS, strict=True))


def partner(name: str) -> str | None:
    """The load that works on a port's motion, or the reverse."""
    port, _, quantity = name.rpartition(".")
    return f"{port}.{_PARTNERS[quantity]}" if port and quantity in _PARTNERS else None


@dataclass(frozen=True)
class OwnTest:
    """The `last` of a figure's load cases, and those of its loads that differ from case to case."""

    bench: Bench
    last: Values
    varied: tuple[str, ...]

    def curve(self, study: Study) -> dict[str, Any]:
        """As the varied loads rise from zero to the last case: rows of the largest and its partner, and labels."""
        load = max(self.varied, key=lambda name: abs(self.last[name]))
        names = load, partner(load) or load
        cases = [
            {**self.last, **{name: self.last[name] * step / _STEPS for name in self.varied}}
            for step in range(_STEPS + 1)
        ]
        try:
            found = [{**case, **more} for case, more in zip(cases, self.bench.cases(cases, names[1:]), strict=True)]
        except (InputError, SolveError, GeometryError):
            return {}
        return {
            "rows": [[shown(study, name, values[name]) for name in names] for values in found],
            "labels": [f"{name} [{shown_unit(study, name)}]" for name in names],
        }


def own_test(solver: Solver, point: Point) -> OwnTest | None:
    """The test at this point, if the study loads nothing and an output applies several load cases."""
    try:
        found = solver.load_test(point)
    except InputError:
        return None
    if found is None:
        return None
    bench, cases = found
    varied = tuple(
        name for name, last in cases[-1].items() if partner(name) and any(c.get(name) != last for c in cases)
    )
    return OwnTest(bench, cases[-1], varied) if varied else None
