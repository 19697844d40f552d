"""A bound on an output, such as `clearance >= 0.5 mm`: a search's constraint, or a yield's limit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import InputError, located, suggestion
from surrogate.units import quantity

_CONSTRAINT = re.compile(r"([^<>=]+?)\s*(<=|>=|<|>)\s*([^<>=]+)")


class StatedConstraint(TypedDict):
    """A constraint in a summary: its `output`, a `relation` such as "<=", and the `limit` in the output's unit."""

    output: str
    relation: str
    limit: float


@dataclass(frozen=True)
class Constraint:
    """`limit` is in the output's declared unit."""

    output: str
    relation: str
    limit: float

    def stated(self) -> StatedConstraint:
        """As a summary holds it."""
        return {"output": self.output, "relation": self.relation, "limit": self.limit}

    def margin(self, values: NDArray) -> NDArray:
        """How far inside the limit each value is. One that touches a strict limit is just outside."""
        margins = values - self.limit if ">" in self.relation else self.limit - values
        return margins if "=" in self.relation else np.where(margins, margins, -1e-30)


def require_output(name: str, units: Mapping[str, str]) -> None:
    """Raise InputError unless `name` is an output. `units` has each output's."""
    if name not in units:
        raise InputError(f'"{name}" is not under [outputs]; add it there, or {suggestion(name, units)}')


def read_constraint(text: str, units: Mapping[str, str]) -> Constraint:
    """From text such as `"clearance >= 0.5 mm"`. `units` has each output's."""
    with located(f'constraint "{text}"'):
        parts = _CONSTRAINT.fullmatch(text.strip().replace("≥", ">=").replace("≤", "<="))
        if parts is None:
            raise InputError('this is not OUTPUT <= VALUE or OUTPUT >= VALUE; write it like "clearance >= 0.5 mm"')
        name, relation, limit = parts.groups()
        require_output(name, units)
        return Constraint(name, relation, quantity(limit, units[name], bare=units[name]))
