"""Kriging's correlation functions (Rasmussen and Williams 2006, section 4.2), of a squared distance p.

With r = sqrt(p), the usual factors such as sqrt(5) are taken into the coordinates. Round-off can leave p just below 0.
"""

from collections.abc import Callable

import numpy as np

from surrogate.models.variables import Array


def _matern52(p: Array) -> Array:
    r = np.sqrt(np.maximum(p, 0.0))
    return (1 + r * (1 + r / 3)) * np.exp(-r)


def _matern32(p: Array) -> Array:
    r = np.sqrt(np.maximum(p, 0.0))
    return (1 + r) * np.exp(-r)


def _matern12(p: Array) -> Array:
    return np.exp(-np.sqrt(np.maximum(p, 0.0)))


MATERN = {"matern52": _matern52, "matern32": _matern32, "matern12": _matern12}

KERNELS: dict[str, Callable[[Array], Array]] = {"gaussian": lambda p: np.exp(-p), **MATERN}

KERNEL_SLOPES = {"gaussian": (-1.0, "gaussian"), "matern52": (-1 / 6, "matern32"), "matern32": (-1 / 2, "matern12")}
"""The kernels that a model may use, smoothest first. Each one's derivative in p is a multiple of another kernel."""
