"""Corners of a box of inputs, where a response is most likely to be extreme."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from doe.screening import plackett_burman

_MOST_CORNERS = 64


def unit_corners(inputs: int, generator: np.random.Generator) -> NDArray:
    """Corners (n, inputs) of the unit box: all of them, or a random few if there are many."""
    if 2**inputs <= _MOST_CORNERS:
        return np.array(list(product((0.0, 1.0), repeat=inputs)))
    return generator.integers(2, size=(_MOST_CORNERS, inputs)).astype(float)


def corners(factors: int, runs: int | None = None, *, fold_over: bool = True) -> NDArray:
    """A Plackett-Burman design without its repeated rows, which a solver would only answer alike."""
    design = plackett_burman(factors, runs=runs, fold_over=fold_over)
    return design[np.sort(np.unique(design, axis=0, return_index=True)[1])]
