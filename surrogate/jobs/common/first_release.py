"""Keys as the first release made them, by which its stores are still read.

It hashed the `repr` of its own classes. Their spelling is fixed here, so that the classes are free to change.
"""

from collections.abc import Sequence

from surrogate.models import Variable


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
