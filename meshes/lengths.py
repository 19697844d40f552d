"""Places and lengths as messages give them: in a unit that suits the part, and to a few significant digits."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

_DIGITS = 4
# Each serves from this size up, in m, and there are so many of it in a metre.
_UNITS = ((2.0, "m", 1.0), (1e-3, "mm", 1e3), (1e-6, "um", 1e6))


def length_unit(size: float) -> tuple[str, float]:
    """The unit that suits a part of this size, in m, and the number of them in a metre."""
    return next(((unit, scale) for least, unit, scale in _UNITS if not 0 < size < least), ("nm", 1e9))


def length_in_words(length: float, size: float | None = None) -> str:
    """Such as "0.25 mm". The unit suits a part of `size`, or else the length itself. Both are in m."""
    unit, scale = length_unit(size or abs(length))
    return f"{scale * length + 0.0:.{_DIGITS}g} {unit}"


def place_in_words(place: Iterable[float], size: float) -> str:
    """Such as "(60, 0, 0.2) mm", for a place on a part of this size, however far from the origin. Both are in m."""
    unit, scale = length_unit(size)
    decimals = _DIGITS - math.floor(math.log10(scale * size or 1.0))
    coordinates = (f"{round(scale * float(x), decimals) + 0.0:.12g}" for x in place)
    return f"({', '.join(coordinates)}) {unit}"


@dataclass(frozen=True)
class Ruler:
    """Words for lengths and places that are in a model's own `unit`, in m. Its `diagonal` is in that unit too."""

    unit: float
    diagonal: float

    def length(self, length: float) -> str:
        return length_in_words(self.unit * length, self.unit * self.diagonal)

    def place(self, place: Iterable[float]) -> str:
        return place_in_words((self.unit * x for x in place), self.unit * self.diagonal)
