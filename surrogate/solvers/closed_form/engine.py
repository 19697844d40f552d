"""The solver that evaluates a part's own published formula."""

from collections.abc import Collection, Mapping
from contextlib import suppress

from meshes import Part
from meshes.figures import ClosedForm, Values
from surrogate.errors import InputError
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.common.mechanism import as_input_error
from surrogate.solvers.common.validity import check_rotation, check_stress
from surrogate.solvers.engines import Engine


class ClosedFormEngine(Engine):
    """A formula knows no path, so only the end of a load case counts."""

    revision = 2

    def units(self, part: Part) -> dict[str, str]:
        return dict(_formula(part).units)

    def check(self, part: Part, case: LoadCase) -> None:
        _evaluate(part, case, -1)

    def respond(self, part: Part, case: LoadCase, wanted: Collection[str]) -> Mapping[str, float]:
        if lacking := [name for name in wanted if name not in _formula(part).units]:
            raise InputError(f"an output needs {lacking[0]}, which the formula lacks; use another solver, such as beam")
        for step in range(len(case.values) - 1):
            with suppress(InputError):  # the formula need not cover the way to the end
                _check_validity(part, _evaluate(part, case, step))
        found = _evaluate(part, case, -1)
        _check_validity(part, found)
        return found


def _evaluate(part: Part, case: LoadCase, step: int) -> Values:
    loads = {name: value for load in case.loads for name, value in load.inputs(part, step).items()}
    with as_input_error():
        return _formula(part).respond(loads)


def _check_validity(part: Part, found: Values) -> None:
    """As far as the formula tells its stress, and the rotation that it takes to be small."""
    check_stress([(None, part.material, found.get("max_stress", 0.0))])
    check_rotation(abs(found.get("small_rotation", 0.0)), "use another solver, such as beam")


def _formula(part: Part) -> ClosedForm:
    if part.closed_form is None:
        raise InputError("this part has no closed-form formula; use another solver, such as beam")
    return part.closed_form
