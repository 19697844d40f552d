"""Run keys: hashes of everything that determines a result.

A value is serialised whole and at full precision, so a new field cannot be forgotten. No name of a field goes in, and a
class goes by its `tag`, so that renaming code loses no stored run.
"""

import dataclasses
import hashlib
import sys
from collections.abc import Mapping, Set
from typing import Any

import numpy as np
from pydantic import BaseModel


def digest(*values: object) -> str:
    """The hash of the values' canonical form."""
    return literal_digest(canonical(values))


def literal_digest(*values: object) -> str:
    """The hash of the values as Python spells them. Only for built-in types, whose spelling is exact and stable."""
    return hashlib.blake2b(repr(values).encode(), digest_size=16).hexdigest()


def canonical(value: Any) -> object:
    """Nested tuples of text and numbers, which are equal for equal values however those are held.

    A dataclass gives its `tag`, or else its name, and then each field that takes part in comparisons. So
    `field(compare=False)` keeps a field out of the key, as `Field(exclude=True)` does for a pydantic model.
    """
    if value is None or isinstance(value, str | bytes | bool):
        return value
    if isinstance(value, int | float):
        return float(value) + 0.0 if abs(value) < 2**53 else value  # -0.0 becomes 0.0
    if isinstance(value, tuple | list):
        return tuple(map(canonical, value))
    if isinstance(value, np.ndarray | np.generic):
        return canonical(value.tolist())
    if isinstance(value, Mapping | Set):
        return tuple(sorted(map(canonical, value.items() if isinstance(value, Mapping) else value), key=repr))
    if isinstance(value, BaseModel):  # its fields are keys of the study file, which keep their names
        return canonical(value.model_dump())
    kind = type(value)
    if dataclasses.is_dataclass(kind):
        fields = [getattr(value, field.name) for field in dataclasses.fields(kind) if field.compare]
        return vars(kind).get("tag", kind.__name__), canonical(fields)
    # What is left comes from a user's own code.
    if kind.__repr__ is object.__repr__ and hasattr(value, "__dict__"):
        return kind.__name__, canonical(vars(value))
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
        return repr(value)
