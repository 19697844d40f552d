"""A figure of merit's load test, which loads the part when the study sets no load."""

from dataclasses import dataclass
from typing import Any

from meshes import GeometryError
from meshes.figures import Responder, Values
from meshes.part import LOADS, MOTIONS
from surrogate.errors import InputError, SolveError
from surrogate.explorer.sliders import shown, shown_unit
from surrogate.solvers.interface import Point, Solver
from surrogate.study.definition import Study

_INCREMENTS = 16
_CONJUGATES = dict(zip(MOTIONS + LOADS, LOADS + MOTIONS, strict=True))


def conjugate(name: str) -> str | None:
    """The work conjugate of a port's motion, which is a load, or the reverse. None for any other name."""
    port, _, quantity = name.rpartition(".")
    return f"{port}.{_CONJUGATES[quantity]}" if port and quantity in _CONJUGATES else None


@dataclass(frozen=True)
class LoadTest:
    """The load cases of a figure of merit.

    Attributes:
        responder: Solves load cases on the part.
        last: The last load case, in SI.
        varied: The names of its loads that differ from case to case.
    """

    responder: Responder
    last: Values
    varied: tuple[str, ...]

    def curve(self, study: Study) -> dict[str, Any]:
        """The load-displacement curve as the varied loads rise in equal increments from zero to the last case.

        `rows` holds the largest varied load and its work conjugate, and `labels` names them. Empty if a solve fails.
        """
        load = max(self.varied, key=lambda name: abs(self.last[name]))
        names = load, conjugate(load) or load
        ramp = ({name: self.last[name] * k / _INCREMENTS for name in self.varied} for k in range(_INCREMENTS + 1))
        cases = [{**self.last, **loads} for loads in ramp]
        try:
            found = [{**case, **more} for case, more in zip(cases, self.responder.cases(cases, names[1:]), strict=True)]
        except (InputError, SolveError, GeometryError):
            return {}
        return {
            "rows": [[shown(study, name, values[name]) for name in names] for values in found],
            "labels": [f"{name} [{shown_unit(study, name)}]" for name in names],
        }


def load_test(solver: Solver, point: Point) -> LoadTest | None:
    """The test at this point, if the study loads nothing and an output applies several load cases."""
    try:
        found = solver.load_test(point)
    except InputError:
        return None
    if found is None:
        return None
    responder, cases = found
    last = cases[-1]
    varied = tuple(name for name in last if conjugate(name) and any(case.get(name) != last[name] for case in cases))
    return LoadTest(responder, last, varied) if varied else None
