"""Compiled loops that evaluate a form's coordinates and terms. `forms` gives the formulas and the parameters.

numba notices edits only to a kernel's own file, so these draw on no other. Plain loops compile fastest.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from surrogate.caches import redirect_libraries
from surrogate.models.variables import Array

POWER, AMPLITUDE, SATURATION, LAWS = range(4)  # rows of a form's parameters
LOW, HIGH, MIDDLE, HALF, LOG_MIDDLE, LOG_HALF = range(6)  # rows of a box's scales

_TINY = 1e-30  # stands for 0 where a formula has a limit there

redirect_libraries()
_kernel = njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)
_inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


@_kernel
def load_scales(scales: Array, i: int, exponents: Array, saturation: float) -> tuple[float, float, float]:
    """The gain on scaled load i inside asinh, and the centre and half width of what comes out."""
    low, high = scales[LOW, i], scales[HIGH, i]
    reach = 0.0
    for j in range(len(exponents)):
        reach += abs(exponents[j]) * scales[LOG_HALF, j]
    most = math.exp(reach)
    gain = (abs(saturation) + _TINY) / (most * (high if high > -low else -low))
    bottom = math.asinh(gain * low * (most if low < 0 else 1 / most))
    top = math.asinh(gain * high * (most if high > 0 else 1 / most))
    return gain, (bottom + top) / 2, (top - bottom) / 2


@_inner
def _power_law(exponents: Array, logs: Array, out: Array) -> None:
    for p in range(len(out)):
        out[p] = 0.0
    for j in range(len(exponents)):
        if exponents[j]:
            for p in range(len(out)):
                out[p] += exponents[j] * logs[j, p]
    for p in range(len(out)):
        out[p] = math.exp(out[p]) if out[p] else 1.0


@_inner
def _as_first(sets: Array, s: int, row: int) -> bool:
    """Whether a later set has the first one's row of parameters, so that what follows from it can be copied."""
    same = s > 0
    for j in range(sets.shape[2]):
        same &= sets[s, row, j] == sets[0, row, j]
    return same


@_inner
def _copy(source: Array, out: Array) -> None:
    for p in range(len(out)):
        out[p] = source[p]


@_inner
def _raised(x: Array, logs: Array, scales: Array, i: int, power: float, out: Array) -> None:
    """A power of input i (Box and Tidwell 1962), scaled to [-1, 1]. Power 0 is the logarithm."""
    if power == 1:
        for p in range(len(out)):
            out[p] = (x[i, p] - scales[MIDDLE, i]) / scales[HALF, i]
    elif power == 0:
        for p in range(len(out)):
            out[p] = logs[i, p] / scales[LOG_HALF, i]
    else:
        reach = power * scales[LOG_HALF, i]
        centre, width = 2 * math.sinh(reach / 2) ** 2.0, math.sinh(reach)
        for p in range(len(out)):
            out[p] = (math.expm1(power * logs[i, p]) - centre) / width


@_kernel
def fill_factors(x: Array, logs: Array, scales: Array, sets: Array, axes: NDArray, loads: int, out: Array) -> None:
    """Into `out`, (sets, inputs + gates + 1, n): the coordinates in [-1, 1], the gates, and the amplitude.

    `axes` are the inputs that are `loads`, and then those with kinks. `logs` count from the middle of each range.
    """
    inputs, points = logs.shape
    for s in range(len(sets)):
        for i in range(inputs):
            if s and sets[s, POWER, i] == sets[0, POWER, i]:
                _copy(out[0, i], out[s, i])
            else:
                _raised(x, logs, scales, i, sets[s, POWER, i], out[s, i])
        for k in range(loads):
            i = axes[k]
            load = out[s, axes[k]]
            if _as_first(sets, s, LAWS + k) and sets[s, SATURATION, i] == sets[0, SATURATION, i]:
                _copy(out[0, i], load)
                continue
            gain, centre, width = load_scales(scales, i, sets[s, LAWS + k], sets[s, SATURATION, i])
            _power_law(sets[s, LAWS + k], logs, load)
            for p in range(points):
                load[p] = (math.asinh(gain * x[i, p] * load[p]) - centre) / width
        for p in range(points):
            out[s, inputs, p] = 1.0
        if len(x) > inputs:  # the low-fidelity prediction
            _copy(x[inputs], out[s, inputs + 1])
        for k in range(loads, len(axes)):
            i = axes[k]
            drift = sets[s, LAWS + k]
            at = len(x) + 1 + 3 * (k - loads)
            zero = -scales[MIDDLE, i] / scales[HALF, i] if scales[LOW, i] < 0 else 0.0
            for load_number in range(loads):
                if axes[load_number] == i:
                    _, centre, width = load_scales(scales, i, sets[s, LAWS + load_number], sets[s, SATURATION, i])
                    zero = -centre / width
            for p in range(points):
                beyond = out[s, i, p] - zero - drift[i]
                for j in range(inputs):
                    beyond -= drift[j] * out[s, j, p] if j != i else 0.0
                out[s, at, p] = abs(beyond)
                out[s, at + 1, p] = (abs(beyond) + beyond) / 2
                out[s, at + 2, p] = (abs(beyond) - beyond) / 2
        if _as_first(sets, s, AMPLITUDE):
            _copy(out[0, -1], out[s, -1])
        else:
            _power_law(sets[s, AMPLITUDE], logs, out[s, -1])


@_inner
def _fill_orders(coordinate: Array, periodic: bool, highest: int, out: Array) -> None:
    """Legendre polynomials or harmonics, from order 0 to `highest`."""
    for p in range(len(coordinate)):
        out[0, p] = 1.0
    for k in range(1, highest + 1):
        if periodic:
            for p in range(len(coordinate)):
                angle = (k + 1) // 2 * np.pi * coordinate[p]
                out[k, p] = math.cos(angle) if k % 2 else math.sin(angle)
        elif k == 1:
            _copy(coordinate, out[1])
        else:
            for p in range(len(coordinate)):
                out[k, p] = (2 - 1 / k) * coordinate[p] * out[k - 1, p] - (1 - 1 / k) * out[k - 2, p]


@_kernel
def fill_terms(factors: Array, orders: NDArray, highest: NDArray, periodic: NDArray, table: Array, out: Array) -> None:
    """Into `out`, (sets, terms, n), the terms' values. `table`, (inputs, highest order + 1, n), is work space."""
    inputs, points = len(periodic), out.shape[2]
    for s in range(len(out)):
        for i in range(inputs):
            _fill_orders(factors[s, i], periodic[i], highest[i], table[i])
        amplitude = factors.shape[1] - 1
        for t in range(len(orders)):
            gate = inputs + orders[t, inputs]
            for p in range(points):
                out[s, t, p] = factors[s, gate, p] * factors[s, amplitude, p]
            for i in range(inputs):
                order = orders[t, i]
                if order:
                    for p in range(points):
                        out[s, t, p] *= table[i, order, p]
