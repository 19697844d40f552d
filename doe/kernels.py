"""Compiled loops on the centred L2 discrepancy (Hickernell 1998).

Points are the columns of `z`, of shape (factors, n), measured from the centre of the unit cube. Then

    discrepancy^2 = (13/12)^factors - 2/n sum_i prod_k single(z_ki) + 1/n^2 sum_ij prod_k pair(z_ki, z_kj).

There is no fast-math here: reordered sums would make the search depend on the processor's vector width.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from doe.checks import Floats

_TRIAL_SWAPS = 200
_STAGES = 100
_QUENCH_STAGES = 3


def _compiled(function: Callable) -> Any:
    try:
        return njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # numba has no folder that it can write to
        return njit(error_model="numpy")(function)


@_compiled
def _single(a: float) -> float:
    return 1 + 0.5 * (abs(a) - a * a)


@_compiled
def _pair(a: float, b: float) -> float:
    return 1 + 0.5 * (abs(a) + abs(b) - abs(a - b))


@_compiled
def _single_product(z: Floats, i: int) -> float:
    product = 1.0
    for k in range(len(z)):
        product *= _single(z[k, i])
    return product


@_compiled
def _pair_products(z: Floats, i: int, products: Floats) -> None:
    """Fill `products` for point `i` with each of the first `len(products)` points."""
    products[:] = 1.0
    for k in range(len(z)):
        a = z[k, i]
        for j in range(len(products)):
            products[j] *= _pair(a, z[k, j])


@_compiled
def squared_discrepancy(z: Floats) -> float:
    """The formula above, in O(n) memory."""
    factors, n = z.shape
    products = np.empty(n)
    total = 0.0
    for i in range(n):
        _pair_products(z, i, products[: i + 1])
        total += 2 * products[:i].sum() + products[i] - 2 * n * _single_product(z, i)
    return (13 / 12) ** factors + total / n**2


@_compiled
def _swap_cost(z: Floats, singles: Floats, pairs: Floats, terms: Floats, k: int, i: int, j: int) -> float:
    """The change in n^2 discrepancy^2 if points `i` and `j` swap factor `k`, in O(n). `terms` is scratch."""
    n = len(terms)
    a, b = z[k, i], z[k, j]
    for other in range(n):
        with_a, with_b = _pair(a, z[k, other]), _pair(b, z[k, other])
        terms[other] = (with_b - with_a) * (pairs[i, other] * with_b - pairs[j, other] * with_a) / (with_a * with_b)
    terms[i] = terms[j] = 0.0
    pair = _pair(b, b) / _pair(a, a)
    single = _single(b) / _single(a)
    diagonal = pairs[i, i] * (pair - 1) + pairs[j, j] * (1 / pair - 1)
    return 2 * terms.sum() + diagonal - 2 * n * (singles[i] * (single - 1) + singles[j] * (1 / single - 1))


@_compiled
def _refresh(z: Floats, singles: Floats, pairs: Floats, i: int) -> None:
    singles[i] = _single_product(z, i)
    _pair_products(z, i, pairs[i])
    for other in range(len(pairs)):
        pairs[other, i] = pairs[i, other]


@_compiled
def _draw(rng: np.random.Generator, factors: int, free: int) -> tuple[int, int, int]:
    """A factor and two points. One random number serves for all three, as drawing is much of the cost of a swap."""
    rest = rng.random() * factors
    k = int(rest)
    rest = (rest - k) * free
    i = int(rest)
    return k, i, int((rest - i) * free)


@_compiled
def anneal(z: Floats, free: int, swaps: int, hot: float, cold: float, rng: np.random.Generator) -> None:
    """Lower the discrepancy in place by simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983).

    It tries `swaps` exchanges of a level among the first `free` points. The temperature falls from `hot` to `cold`,
    both as fractions of the mean size of a swap's cost at the start, and then drops to zero.
    """
    factors, n = z.shape
    singles, pairs, terms = np.empty(free), np.empty((free, n)), np.empty(n)
    for i in range(free):
        _refresh(z, singles, pairs, i)
    typical = 0.0
    for _ in range(_TRIAL_SWAPS):
        k, i, j = _draw(rng, factors, free)
        typical += abs(_swap_cost(z, singles, pairs, terms, k, i, j)) / _TRIAL_SWAPS
    best = z[:, :free].copy()
    above_best = 0.0
    for stage in range(_STAGES):
        temperature = typical * hot * (cold / hot) ** (stage / _STAGES) if stage < _STAGES - _QUENCH_STAGES else 0.0
        for _ in range(swaps // _STAGES):
            k, i, j = _draw(rng, factors, free)
            if z[k, i] == z[k, j]:
                continue
            cost = _swap_cost(z, singles, pairs, terms, k, i, j)
            if cost < 0 or cost < temperature * rng.standard_exponential():
                z[k, i], z[k, j] = z[k, j], z[k, i]
                _refresh(z, singles, pairs, i)
                _refresh(z, singles, pairs, j)
                above_best += cost
                if above_best < 0:
                    _copy(z, best, free)
                    above_best = 0.0
    _copy(best, z, free)


@_compiled
def _copy(source: Floats, target: Floats, points: int) -> None:
    """Slice assignment does the same, but takes numba several seconds to compile."""
    for k in range(len(source)):
        for i in range(points):
            target[k, i] = source[k, i]
