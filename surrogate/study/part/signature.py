"""The mechanism that a part function describes, read from its signature and annotations."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

from pydantic import TypeAdapter, ValidationError

from meshes import MATERIALS, Material, Part
from surrogate.errors import InputError, located
from surrogate.solvers.common.mechanism import Mechanism
from surrogate.study.values import in_si, input_error, require_known, unit_of
from surrogate.units import si_unit

type _Builder = Callable[..., Part]


@dataclass(frozen=True)
class _Call:
    """A part function with its fixed arguments. `lengths` says how many values `name.1`, ... make each list."""

    function: _Builder
    fixed: Mapping[str, Any]
    lengths: Mapping[str, int]

    def __call__(self, values: Mapping[str, float], material: Material) -> Part:
        lists = {name: tuple(values[f"{name}.{i + 1}"] for i in range(count)) for name, count in self.lengths.items()}
        scalars = {name: value for name, value in values.items() if "." not in name}
        return self.function(**self.fixed, **lists, **scalars, material=material)


def _unit(annotation: Any) -> str | None:
    """The SI unit of a parameter that holds one quantity, or None for any other."""
    if get_origin(annotation) in (Union, UnionType):
        return _unit(get_args(annotation)[0])
    if get_origin(annotation) is Annotated:
        return str(get_args(annotation)[1])
    return "" if annotation is float else None


def _implied(value: Any) -> Any:
    """The annotation that a value implies, for a parameter that has none."""
    if isinstance(value, list | tuple):
        return tuple[_implied(value[0] if value else 0.0), ...]  # type: ignore[misc]
    try:
        return Annotated[float, si_unit(unit_of(value))]
    except InputError:
        return Any


def from_function(
    function: _Builder, table: Mapping[str, Any], inputs: Mapping[str, Any], call: _Builder | None = None
) -> Mechanism:
    """The mechanism that a part function describes, with the parameters in `table` and its own material.

    `call` is called in its place, if given.
    """
    parameters = inspect.signature(function).parameters.items()
    signature = {name: p for name, p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
    hints = get_type_hints(function, include_extras=True)
    material = signature.pop("material").default if "material" in signature else MATERIALS["spring-steel"]
    require_known(table, signature, "part.")
    units, defaults, fixed, lengths = {}, {}, {}, {}
    for name, parameter in signature.items():
        default = parameter.default
        varied = inputs.get(name)
        sample = table.get(name, varied[0] if isinstance(varied, list) and varied else inputs.get(name, default))
        hint = hints[name] if name in hints else _implied(sample)
        element = _unit(get_args(hint)[0]) if get_origin(hint) is tuple else None
        with located(f"part.{name}"):
            if name not in table and name not in inputs and default is parameter.empty:
                raise InputError("this key is missing; give it a value here, or a range under [inputs]")
            if (unit := _unit(hint)) is not None:
                units[name] = unit
                if name in table or isinstance(default, int | float):
                    defaults[name] = in_si(table[name], unit) if name in table else float(default)
            elif element is not None:
                if not isinstance(table.get(name, []), list) or (name not in table and default is parameter.empty):
                    raise InputError("this is a list; give its values in square brackets")
                items = [in_si(item, element) for item in table[name]] if name in table else default
                lengths[name] = len(items)
                for number, item in enumerate(items, 1):
                    units[f"{name}.{number}"] = element
                    defaults[f"{name}.{number}"] = float(item)
            elif name in table:
                try:
                    fixed[name] = TypeAdapter(hint).validate_python(table[name])
                except ValidationError as error:
                    raise input_error(error) from None
    return Mechanism(_Call(call or function, fixed, lengths), units, defaults, material)
