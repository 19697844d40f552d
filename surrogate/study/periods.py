"""A study's `[periods]` table, which marks periodic inputs such as a crank angle."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from surrogate.errors import InputError, located
from surrogate.models import Variable
from surrogate.study.values import flattened, in_si, require_known
from surrogate.units import conversion, difference

# A range this close to the period is one period, as "6.2832 rad" is "360 deg".
_SAME = 1e-4


def with_periods(
    inputs: tuple[Variable, ...], table: Mapping[str, Any], settable: Mapping[str, str]
) -> tuple[Variable, ...]:
    """The inputs with their periods. One whose range is less than its period stays an ordinary input."""
    table = flattened(table)
    found = {variable.name: variable for variable in inputs}
    require_known(table, settable, "periods.", "parameter or load")
    for name, value in table.items():
        with located(f"periods.{name}"):
            if (period := in_si(value, settable[name], difference)) <= 0:
                raise InputError(f'"{value}" is no period; give one above zero, such as "360 deg"')
        if (variable := found.get(name)) and variable.low is not None and variable.high is not None:
            period = float(f"{period * conversion(settable[name], variable.unit)[0]:.14g}")
            if variable.high - variable.low >= (1 - _SAME) * period:
                found[name] = replace(variable, period=period)
    return tuple(found.values())
