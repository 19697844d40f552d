"""Two-level screening designs."""

import numpy as np

from doe.checks import MAX_FACTORS, Floats, whole

_MAX_RUNS = 2048


def plackett_burman(factors: int, *, runs: int | None = None, fold_over: bool = False) -> Floats:
    """An orthogonal two-level screening design (Plackett and Burman 1946).

    Args:
        factors: The number of factors, at most 1000.
        runs: The least number of runs; by default factors + 1. The design has the first size from there that pydoe
            offers, a multiple of 4.
        fold_over: Whether to append the mirror image, which doubles the runs and frees main effects from two-factor
            interactions.

    Returns:
        (runs, factors), of -1 and 1.
    """
    factors = whole("factors", factors, 1, MAX_FACTORS)
    least = factors + 1 if runs is None else whole(f"runs, for {factors} factors,", runs, factors + 1, _MAX_RUNS)
    design = _saturated(least)[:, :factors]
    return np.vstack([design, -design]) if fold_over else design.copy()


def _saturated(least: int) -> Floats:
    from pydoe import pbdesign

    runs = least + -least % 4
    while True:  # ends, because pydoe has every power of two
        try:
            return np.asarray(pbdesign(runs - 1), dtype=float)
        except ValueError:
            runs += 4
