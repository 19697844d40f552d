"""Keys as the first release made them, by which its stores are still read.

It hashed the `repr` of its own classes. Their spelling is fixed here, so that the classes are free to change.
"""

from collections.abc import Sequence

from surrogate.models import Variable
from surrogate.solvers.common.run_keys import literal_digest
from surrogate.study.definition import Study

_PLAN_KEYS = "screening_runs fold_over runs levels test_runs assist_runs mesh_checks seed imports"


class _Verbatim(str):
    __repr__ = str.__str__


def spelled(name: str, /, **fields: object) -> str:
    """Stands for an instance of the first release's class `name`."""
    return _Verbatim(f"{name}({', '.join(f'{key}={value!r}' for key, value in fields.items())})")


def spelled_variables(variables: Sequence[Variable]) -> tuple[str, ...]:
    """Stands for a tuple of variables."""
    return tuple(
        spelled("Variable", name=v.name, unit=v.unit, low=v.low, high=v.high, period=v.period) for v in variables
    )


def build_identity(study: Study, middle_key: str, *imported: list[list[float]]) -> str:
    """Under this, a store remembers the runs that a build started from."""
    tolerances = {n: spelled("Tolerance", size=t.size, absolute=t.absolute) for n, t in study.goal.tolerances.items()}
    goal = spelled("Goal", tolerances=tolerances, max_runs=study.goal.max_runs)
    plan = spelled("Plan", **{key: getattr(study.plan, key) for key in _PLAN_KEYS.split()})
    course = spelled_variables(study.inputs), spelled_variables(study.outputs), goal, plan, study.assist
    return literal_digest(middle_key, course, *imported)
