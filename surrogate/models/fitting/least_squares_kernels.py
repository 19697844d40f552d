"""Compiled loops for the thousands of small least-squares problems of a search. A term's values are a row here.

numba notices edits only to a kernel's own file, so these draw on no other. Plain loops compile fastest.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from surrogate.caches import redirect_libraries
from surrogate.models.variables import Array

_LOST = 1e-24  # fraction of a column's squared norm that is only round-off
_DEPENDENT = 1e-11  # and the fraction that must be new for it to be chosen
_PATIENCE = 12  # steps without gain before the forward search stops
_FIRST = 1e6  # added to the net gain of an essential term

# Sums may be regrouped for vector instructions, alike on every call. Infinity and NaN keep their meaning.
_REGROUP = {"reassoc", "contract"}
redirect_libraries()
_kernel = njit(cache=True, error_model="numpy", no_cfunc_wrapper=True, fastmath=_REGROUP)
_inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, fastmath=_REGROUP, forceinline=True)


@_inner
def _dot(a: Array, i: int, b: Array, j: int) -> float:
    """Of row i and row j."""
    total = 0.0
    for p in range(a.shape[1]):
        total += a[i, p] * b[j, p]
    return total


@_inner
def _subtract(a: Array, i: int, multiple: float, b: Array, j: int) -> None:
    """From row i, a multiple of row j."""
    for p in range(a.shape[1]):
        a[i, p] -= multiple * b[j, p]


@_inner
def _larger(a: float, b: float) -> float:
    return b if a < b else a


@njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, fastmath=_REGROUP)
def _orthonormalise(q: Array, k: int, r: Array) -> None:
    """Modified Gram-Schmidt on row k, twice if digits cancel. The row becomes 0 if nothing in it is new.

    `r` gets its column of R.
    """
    whole = remainder = _dot(q, k, q, k)
    for j in range(k):
        r[j] = 0.0
    for _ in range(2):
        for j in range(k):
            projection = _dot(q, k, q, j)
            r[j] += projection
            _subtract(q, k, projection, q, j)
        remainder = _dot(q, k, q, k)
        if remainder > 0.01 * whole:
            break
    lost = remainder <= _LOST * whole < np.inf
    r[k] = 0.0 if lost else math.sqrt(remainder)
    scale = 0.0 if lost else 1 / r[k]
    for p in range(q.shape[1]):
        q[k, p] *= scale


@_kernel
def factorise(q: Array, lower: Array) -> None:
    """In place, rows (sets, terms, n) become orthonormal, such that they were `lower`, (sets, terms, terms), @ q."""
    for s in range(len(q)):
        for k in range(q.shape[1]):
            _orthonormalise(q[s], k, lower[s, k])


@_kernel
def substitute(lower: Array, rows: Array) -> None:
    """In place, solve lower @ unknown = rows. Where the diagonal is 0, so is the unknown."""
    for k in range(len(rows)):
        for j in range(k):
            _subtract(rows, k, lower[k, j], rows, j)
        for p in range(rows.shape[1]):
            rows[k, p] = rows[k, p] / lower[k, k] if lower[k, k] else 0.0


@_kernel
def forward(
    columns: Array,
    residual: Array,
    exact: float,
    penalty_table: Array,
    parents: NDArray,
    essential: NDArray,
    patient: bool,
    chosen: NDArray,
    penalties: Array,
) -> int:
    """Forward selection by orthogonal least squares (Chen, Billings and Luo 1989). Returns how many terms it chose.

    Args:
        columns: Each candidate term's values, (terms, n). Term 0 is chosen first.
        residual: The target, (1, n). It is overwritten.
        exact: The residual sum of squares that ends the search.
        penalty_table: (2, terms): each term's complexity penalty, and its heredity penalty for each factor that has
            neither of its parents in the model.
        parents: As in `Pool`.
        essential: Which terms go in before all others, (terms,).
        patient: Whether to go on even when the score has long stopped falling.
        chosen: Gets the terms in the order of their net gain. Its length limits the search.
        penalties: Gets the penalty that each bore.
    """
    count, runs = columns.shape
    basis, work = np.empty((len(chosen), runs)), np.empty((4, count))
    norms, least, overlaps, r = work[0], work[1], work[2], work[3]
    essentials = 0
    for t in range(count):
        norms[t] = _dot(columns, t, columns, t)
        overlaps[t] = _dot(columns, t, residual, 0)
        least[t] = _DEPENDENT * _larger(norms[t], 1e-6 * norms[0])
        essentials += essential[t]
    k = best_at = 0
    penalty = spent = 0.0
    best = np.inf
    for step in range(len(chosen)):
        chosen[step] = k
        penalties[step] = penalty
        for p in range(runs):
            basis[step, p] = columns[k, p]
        _orthonormalise(basis, step, r)
        along = _dot(basis, step, residual, 0)
        _subtract(residual, 0, along, basis, step)
        rss = _dot(residual, 0, residual, 0)
        freedom = _larger(runs - step - 1.0, 1.0)
        spent += 2 * (penalty + 2) / freedom
        score = math.log(rss + exact) + spent
        if score < best:
            best = score
            best_at = step
        if rss <= exact or (step - best_at > _PATIENCE and step - essentials > _PATIENCE and not patient):
            return step + 1
        for t in range(count):
            projection = _dot(columns, t, basis, step)
            norms[t] -= projection * projection
            overlaps[t] -= along * projection
        norms[k] = 0.0
        most = -np.inf
        for t in range(count):
            if norms[t] <= least[t]:
                continue
            remaining = _larger(1 - overlaps[t] * overlaps[t] / (norms[t] * rss), 1e-10)
            cost = penalty_table[0, t]
            bonus = _FIRST * essential[t]
            if 0.5 * freedom * (1 - remaining) < (most + cost - bonus) * remaining:  # -log r <= (1 - r) / r
                continue
            for slot in range(parents.shape[1]):
                one, two = parents[0, slot, t], parents[1, slot, t]
                if one < count and norms[one] > least[one] and norms[two] > least[two]:
                    cost += penalty_table[1, t]
            net_gain = bonus - 0.5 * freedom * math.log(remaining) - cost
            if net_gain > most:
                most = net_gain
                k = t
                penalty = cost
        if most == -np.inf:
            return step + 1
    return len(chosen)


@_kernel
def backward(
    root: Array, projected: Array, rss: float, runs: int, penalties: Array, under: NDArray, kept: NDArray
) -> None:
    """Backward elimination: clear `kept` for each term that gains less than its penalty, the worst first.

    A term stays if it is `under` one that stays. The coefficients are root @ projected[0], with covariance root @
    root.T, and `rss` is the residual sum of squares.
    """
    for count in range(len(root), 1, -1):
        k = -1
        least = np.inf
        loss = 0.0
        for t in range(len(root)):
            free = kept[t]
            for other in range(len(root)):
                free &= not (under[t, other] and kept[other])
            if free:
                coefficient = _dot(root, t, projected, 0)
                lost = coefficient * coefficient / _dot(root, t, root, t)
                net_gain = 0.5 * (runs - count) * math.log1p(lost / rss) - penalties[t]
                if net_gain < least:
                    k = t
                    least = net_gain
                    loss = lost
        if least > 0:
            return
        rss = rss + loss
        kept[k] = False
        variance = _dot(root, k, root, k)
        for t in range(len(root)):
            if kept[t]:
                _subtract(root, t, _dot(root, t, root, k) / variance, root, k)


@_kernel
def leave_out(q: Array, projected: Array, weights: Array, target: Array, out: Array) -> None:
    """Into `out`, (terms, n): leave-one-out predictions by each leading part of the terms.

    Each residual is divided by 1 - its leverage, as in the PRESS statistic (Allen 1974), so nothing is fitted again.
    """
    for p in range(len(target)):
        fitted = 0.0
        one_minus_leverage = 1.0
        for k in range(len(out)):
            fitted += q[k, p] * projected[k]
            one_minus_leverage -= q[k, p] * q[k, p]
            out[k, p] = target[p] - (target[p] - fitted / weights[p]) / _larger(one_minus_leverage, 1e-8)
