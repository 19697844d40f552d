"""The solver that evaluates a part's own published formula."""

from collections.abc import Collection, Mapping

from meshes import Part
from meshes.figures import ClosedForm
from surrogate.errors import InputError
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.common.mechanism import as_input_error
from surrogate.solvers.engines import Engine


class ClosedFormEngine(Engine):
    """A formula knows no path, so only the end of a load case counts."""

    def units(self, part: Part) -> dict[str, str]:
        return dict(_formula(part).units)

    def check(self, part: Part, case: LoadCase) -> None:
        self.respond(part, case, ())

    def respond(self, part: Part, case: LoadCase, wanted: Collection[str]) -> Mapping[str, float]:
        if lacking := [name for name in wanted if name not in _formula(part).units]:
            raise InputError(f"an output needs {lacking[0]}, which the formula lacks; use another solver, such as beam")
        loads = {name: value for load in case.loads for name, value in load.inputs(part, -1).items()}
        with as_input_error():
            return _formula(part).respond(loads)


def _formula(part: Part) -> ClosedForm:
    if part.closed_form is None:
        raise InputError("this part has no closed-form formula; use another solver, such as beam")
    return part.closed_form
