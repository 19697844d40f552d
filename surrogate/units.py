"""Quantities as users type them. pint is imported only when two units differ, because it is slow to start."""

import math
import re
from contextlib import suppress
from functools import cache
from typing import Any

from surrogate.errors import InputError

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
# Names with small powers, joined by * and /. pint would also work out arithmetic such as 9**9**9.
_UNIT = re.compile(r"(?:1(?=\s*/))?(?:[^\W\d]|[%°*/·\s()]|(?<=[^\W\d]|\))(?:\^|\*\*)-?\d(?![\d^]|\*\*))*")
_MAX_UNIT_LENGTH = 60
# pint reads "Nm" as a yarn count.
_TORQUE = re.compile(r"\b([mkuµ]?N)(mm|cm|m)\b")
_KINDS = {
    "": ("a plain number", ""),
    "m": ("a length", "mm"),
    "N": ("a force", "N"),
    "N*m": ("a moment or an energy", "N*m"),
    "Pa": ("a stress or a modulus", "MPa"),
    "rad": ("an angle", "deg"),
    "kg": ("a mass", "g"),
    "kg/m^3": ("a density", "kg/m^3"),
    "m/s^2": ("an acceleration", "m/s^2"),
    "N/m": ("a stiffness", "N/mm"),
    "N*m/rad": ("a rotational stiffness", "N*m/rad"),
    "s": ("a time", "s"),
    "Hz": ("a frequency", "Hz"),
}


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@cache
def _parse(unit: str) -> Any:
    if len(unit) <= _MAX_UNIT_LENGTH and _UNIT.fullmatch(unit):
        with suppress(Exception):  # pint's parser raises many unrelated types for bad text
            return _registry().parse_units(_TORQUE.sub(r"(\1*\2)", unit))
    raise InputError(f'"{unit}" is not a known unit; write one such as "mm", "N*m" or "deg"')


@cache
def _base(unit: str) -> Any:
    """The base units. Unlike pint's dimensions they keep the radian, so an angle is not a plain number."""
    return _registry().get_root_units(_parse(unit), check_nonmult=False)[1]


def _kind(unit: str) -> tuple[str, str]:
    """What a unit measures, in words, and a customary unit for that."""
    for known, kind in _KINDS.items():
        if _base(known) == _base(unit):
            return kind
    return f"a quantity in {unit}", unit


def is_unit(text: str) -> bool:
    """Whether `text` names a unit."""
    try:
        _parse(text)
    except InputError:
        return False
    return True


@cache
def dimensions(unit: str) -> dict[str, float]:
    """The power of each SI base unit in `unit`. The radian counts as one of them."""
    base = _registry().get_base_units(_parse(unit), check_nonmult=False)[1]
    return {_registry().get_symbol(name): power for name, power in _registry().Quantity(1, base).unit_items()}


@cache
def si_unit(unit: str) -> str:
    """The SI unit for what `unit` measures. A label that is no known unit stands for itself."""
    if not is_unit(unit):
        return unit
    customary = (known for known in _KINDS if _base(known) == _base(unit))
    return next(customary, "*".join(f"{name}^{power:g}" for name, power in dimensions(unit).items()))


@cache
def conversion(source: str, target: str) -> tuple[float, float]:
    """`(scale, offset)` such that a value in `source` is `scale * value + offset` in `target`. "" is no unit."""
    if source == target:
        return 1.0, 0.0
    if _base(source) != _base(target):
        wanted, customary = _kind(target)
        example = f', such as "{customary}"' if customary else ""
        raise InputError(f'"{source}" is the unit of {_kind(source)[0]}; give that of {wanted}{example}')
    offset, one = (_registry().Quantity(value, _parse(source)).to(_parse(target)).magnitude for value in (0.0, 1.0))
    # Rounding removes pint's last-digit noise, so that a millimetre is exactly 1e-3 m.
    return float(f"{one - offset:.15g}"), float(offset)


def convert(value: float, source: str, target: str) -> float:
    """A value in the unit `source`, expressed in `target`."""
    scale, offset = conversion(source, target)
    return value * scale + offset


def convert_rounded(value: float, source: str, target: str, digits: int = 15) -> float:
    """As `convert`, to so many significant digits that the conversion's round-off does not show."""
    return float(f"{convert(value, source, target):.{digits}g}")


def split_quantity(text: str) -> tuple[float, str]:
    """The number and the unit of `"0.4 mm"`. The unit is "" for a bare number."""
    match = _QUANTITY.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    if match and re.match(r",\d", match[2]):
        raise InputError(f'"{text}" has a comma in its number; write it with a decimal point and no separators')
    if not match or not math.isfinite(float(match[1])):
        raise InputError(f'"{text}" is not a quantity; give a finite number and its unit, such as "0.4 mm"')
    return float(match[1]), match[2]


def quantity(text: str, unit: str, *, bare: str | None = None) -> float:
    """The value of `text` in `unit`. A bare number is in the unit `bare`; without that, it must be a plain number."""
    number, given = split_quantity(text)
    if not given and bare is not None:
        given = bare
    if given != unit and _base(given) != _base(unit):
        wanted, customary = _kind(unit)
        found = f"is {_kind(given)[0]}" if given else "has no unit"
        example = f"{number:g} {customary}".strip()
        raise InputError(f'"{text}" {found}; give {wanted}, such as "{example}"')
    return convert(number, given, unit)
