"""Numbers, ranges, counts and durations as text."""

import math


def number(value: float | None, unit: str = "", digits: int = 3) -> str:
    """A value to `digits` significant digits, with its unit, and with no exponent up to a million."""
    if value is None or not math.isfinite(value):
        return "unknown"
    rounded = float(f"{value:.{digits}g}") + 0.0
    return f"{rounded:.{max(digits, 6)}g}\u00a0{unit}".rstrip("\u00a0")


def counted(count: int, thing: str) -> str:
    """Such as "1 run" or "3 runs"."""
    return f"{count} {thing}{'s' * (count != 1)}"


def span(low: float, high: float, unit: str = "", digits: int = 4) -> str:
    """A range, with more digits if it takes more to tell its ends apart."""
    digits = next((more for more in range(digits, 16) if f"{low:.{more - 1}g}" != f"{high:.{more - 1}g}"), digits)
    return f"{number(low, digits=digits)} to {number(high, unit, digits)}"


def duration(seconds: float) -> str:
    """A time in hours, minutes, seconds or milliseconds, whichever suits it."""
    for unit, size, least in (("h", 3600, 2), ("min", 60, 2), ("s", 1, 1)):
        if seconds >= least * size:
            return number(seconds / size, unit)
    return number(1e3 * seconds, "ms", 2)
