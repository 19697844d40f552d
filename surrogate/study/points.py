"""A study's point, with values that the user gives in place of the study's."""

import warnings
from collections.abc import Mapping

from surrogate.errors import located
from surrogate.solvers.interface import Point, Solver
from surrogate.study.definition import Study

type Values = Mapping[str, str | float]


def base_point(study: Study, given: Mapping[str, float]) -> Point:
    """The study's own values for all that `given` leaves open.

    A varied input takes its value in `[part]` or `[material]`, or else the middle of its range, with a warning.
    """
    rest = study.middle_without(given)
    base = {name: value for name, value in rest.items() if name in study.held or name not in study.given_parameters}
    if middles := study.describe(base):
        warnings.warn(f"taken at the middle of the range: {middles}", stacklevel=3)
    return base


def checked_point(study: Study, solver: Solver, values: Values | None) -> Point:
    """The study's point with `values` in place of its own."""
    given = {name: study.value(name, value) for name, value in (values or {}).items()}
    with warnings.catch_warnings(record=True) as caught, located(study.source):
        warnings.simplefilter("always")
        point = {**base_point(study, given), **given}
        solver.check(point)
    for warning in caught:  # only now, so that an error is the one line that the user sees
        warnings.warn(warning.message, stacklevel=3)
    return point
