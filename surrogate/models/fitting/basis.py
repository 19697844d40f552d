"""The terms that a fit may choose from: products of Legendre polynomials, or of harmonics for a periodic input."""

import heapq
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

from surrogate.models.fitting.column_kernels import fill_terms
from surrogate.models.formula import Polynomial, product, substituted
from surrogate.models.variables import Array

type Indices = NDArray[np.intp]

MAX_DEGREE = 18  # beyond this, the change to monomials costs more than six digits


@dataclass(frozen=True, eq=False)
class Terms:
    """`orders` is (terms, inputs + 1): the order of each input's factor, and last the number of the term's gate.

    A gate is one more factor, such as the ramp of a kink; gate 0 is 1. For a periodic input, orders 1, 2, 3, ... are
    cos a, sin a, cos 2a, ...
    """

    orders: Indices

    def __len__(self) -> int:
        return len(self.orders)

    def __getitem__(self, chosen: Indices | slice) -> "Terms":
        return Terms(self.orders[chosen])

    def degree(self, periodic: NDArray[np.bool_]) -> int:
        """The highest total degree, in which a gate counts 1 and a harmonic its number."""
        orders = np.where(periodic, (self.orders[:, :-1] + 1) // 2, self.orders[:, :-1])
        return int(np.max(orders.sum(axis=1) + (self.orders[:, -1] > 0)))

    def values(self, factors: Array, periodic: NDArray[np.bool_]) -> Array:
        """(sets, terms, n), from a form's factors, (sets, inputs + gates + 1, n)."""
        sets, _, points = factors.shape
        highest, top = self._highest
        table, values = np.empty((len(periodic), top + 1, points)), np.empty((sets, len(self), points))
        fill_terms(factors, np.ascontiguousarray(self.orders), highest, periodic, table, values)
        return values

    @cached_property
    def _highest(self) -> tuple[Indices, int]:
        """The highest order of each input, and of all."""
        highest = self.orders[:, :-1].max(axis=0, initial=0)
        return highest, max(highest.tolist())


@dataclass(frozen=True, eq=False)
class Pool:
    """Candidate terms, simplest first.

    `parents` is (2, factors, terms): the numbers of the terms that have one of a term's factors lowered by one order,
    and by two, since an odd or even response skips every other order. It is padded with the number of terms.
    """

    terms: Terms
    parents: Indices

    @cached_property
    def degrees(self) -> Indices:
        """The sum of each term's orders."""
        return self.terms.orders[:, :-1].sum(axis=1)

    @cached_property
    def log_ranks(self) -> Array:
        """The logarithm of each term's place, counted from 1."""
        return np.log1p(np.arange(len(self.terms)))


def full(inputs: int, axes: list[int], degree: int, gate: int = 0) -> Indices:
    """The orders of every term up to a total degree in the given inputs, lowest degree first."""
    products = [m for k in range(degree + 1) for m in combinations_with_replacement(axes, k)]
    return np.array([[*map(m.count, range(inputs)), gate] for m in products], dtype=np.intp)


@lru_cache(maxsize=64)
def pool(caps: tuple[int, ...], weights: tuple[float, ...], gates: int, size: int, degree: int | None) -> Pool:
    """The simplest terms with orders up to `caps`, by a hyperbolic truncation (after Blatman and Sudret 2011).

    An order of input i counts `weights[i]`. There are `size` terms, or more if a full quadratic has more.
    """
    size = max(size, (len(caps) + 1) * (len(caps) + 2) // 2)
    heap = [(0.7 * (gate > 0), (0,) * len(caps) + (gate,), 0) for gate in range(gates)]
    found: list[tuple[int, ...]] = []
    while heap and len(found) < size:
        complexity, term, first = heapq.heappop(heap)
        found.append(term)
        for i in range(first, len(caps)):  # raising only the last raised input or a later one reaches each term once
            if term[i] < caps[i] and (degree is None or sum(term[:-1]) + (term[-1] > 0) < degree):
                step = weights[i] * (math.log((term[i] + 2) / (term[i] + 1)) + 0.15)
                heapq.heappush(heap, (complexity + step, (*term[:i], term[i] + 1, *term[i + 1 :]), i))
    numbers = {term: k for k, term in enumerate(found)}
    orders = np.array(found, dtype=np.intp)
    parents = np.full((2, np.count_nonzero(orders[:, :-1], axis=1).max(initial=1), len(found)), len(found))
    for k, term in enumerate(found):
        for slot, i in enumerate(i for i, order in enumerate(term[:-1]) if order):
            lower = (term[i] - 1, max(0, term[i] - 2))
            parents[:, slot, k] = [numbers[(*term[:i], order, *term[i + 1 :])] for order in lower]
    return Pool(Terms(orders), parents)


def independent(columns: Array) -> Indices:
    """The columns, of (n, columns), that are not combinations of earlier ones, by Gram-Schmidt done twice."""
    norms = np.linalg.norm(columns, axis=0)
    least = 1e-10 * np.maximum(norms, 1e-3 * norms[0])
    basis = np.empty(columns.T.shape)
    kept = list[int]()
    for k, new in enumerate(np.ascontiguousarray(columns.T)):
        for _ in range(2):
            new = new - (basis[: len(kept)] @ new) @ basis[: len(kept)]
        if (size := np.linalg.norm(new)) > least[k]:
            basis[len(kept)] = new / size
            kept.append(k)
    return np.array(kept, dtype=np.intp)


def legendre_factor(order: int, coordinate: Polynomial) -> Polynomial:
    """A Legendre polynomial, in monomials of its argument."""
    return _series(legendre.leg2poly([0] * order + [1]), coordinate)


def harmonic_factor(order: int, cosine: Polynomial, sine: Polynomial) -> Polynomial:
    """cos ka = T_k(cos a) for an odd order, and sin ka = sin a T_k'(cos a) / k for an even one."""
    k = (order + 1) // 2
    series = np.array([0.0] * k + [1.0])
    if order % 2:
        return _series(chebyshev.cheb2poly(series), cosine)
    return product(sine, _series(chebyshev.cheb2poly(chebyshev.chebder(series) / k), cosine))


def _series(coefficients: NDArray, argument: Polynomial) -> Polynomial:
    return substituted({(0,) * power: float(c) for power, c in enumerate(coefficients) if c}, {0: argument})
