"""Single values and tables of a study file, checked so that an error names its key."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from surrogate.errors import InputError, located, suggestion
from surrogate.units import quantity, split_quantity


def as_text(value: object) -> str:
    """A quantity as it was typed, whether in quotes or as a bare number."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f'{value!r} is not a quantity; give a number and its unit in quotes, such as "0.4 mm"')
    return str(value)


def in_si(value: object, unit: str, read: Callable[[str, str], float] = quantity) -> float:
    """A quantity in the SI `unit`. For a difference of two values, `read` is `difference`."""
    result = read(as_text(value), unit)
    if not math.isfinite(result):
        raise InputError(f'"{value}" is too large; give a smaller value')
    return result


def unit_of(value: object) -> str:
    """The unit that a quantity was typed in."""
    return split_quantity(as_text(value))[1]


def as_table(value: object) -> Mapping[str, Any]:
    """A TOML table, or an error."""
    if not isinstance(value, Mapping):
        raise InputError(f"{value!r} is not a table; put its keys under a heading in square brackets")
    return value


def subtable(table: Mapping[str, Any], key: str, most: float = math.inf) -> Mapping[str, Any]:
    """The table under `key` in `[part]`, which may be missing, and has at most `most` entries."""
    with located(f"part.{key}"):
        if len(entries := as_table(table.get(key, {}))) > most:
            raise InputError(f"there are {len(entries)}, over the limit of {most}; use fewer")
    return entries


def flattened(table: Mapping[str, Any]) -> dict[str, Any]:
    """The table with dotted keys, so that `tip.fz = ...` means the same with quotes and without."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = flattened(value) if isinstance(value, Mapping) else {"": value}
        for name, item in inner.items():
            if (dotted := f"{key}.{name}" if name else key) in flat:
                raise InputError(f'"{dotted}" is given twice; give it once')
            flat[dotted] = item
    return flat


def require_known(names: Collection[str], known: Collection[str], prefix: str, what: str = "key") -> None:
    """Refuse the first of `names` that is not `known`."""
    for name in names:
        if name not in known:
            raise InputError(f"{prefix}{name}: unknown {what}; {suggestion(name, known)}")


def given_keys(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A job's keywords that are not None, as a study's table would hold them."""
    return {key: list(v) if isinstance(v, tuple) else v for key, v in overrides.items() if v is not None}


def validated[T: BaseModel](kind: type[T], table: Mapping[str, Any], place: str) -> T:
    """The table as a pydantic model."""
    if kind.model_config.get("extra") == "forbid":
        require_known(table, kind.model_fields, f"{place}.")
    try:
        return kind(**table)
    except ValidationError as error:
        with located(".".join([place, *map(str, error.errors()[0]["loc"][:1])])):
            raise input_error(error) from None


def input_error(error: ValidationError) -> InputError:
    """The first of pydantic's errors, on one line."""
    first = error.errors()[0]
    if first["type"] == "missing":
        return InputError("this key is missing; add it")
    return InputError(f"{first['input']!r} is not allowed; {first['msg'].replace('Input should be', 'give', 1)}")
