"""Iteratively reweighted nonlinear least squares, which holds the parameters that the readings do not determine.

Each output's weight comes from its noise, which is estimated from the residuals unless it is stated.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from surrogate.errors import InputError, SolveError
from surrogate.jobs.calibrate.identifiability import covariance, determined, distinct, trade_offs
from surrogate.jobs.calibrate.response import Response, Unknowns
from surrogate.models import Variable

_ROUNDS = 12
_FREE_ROUNDS = 4  # after which a held parameter stays held, so that the choice cannot cycle
_MOST_TRIALS = 50
# The first step's limit, in sizes. scipy takes that from the first point, so the scaled parameters start here.
_FIRST_REACH = 0.6
_NOISE_PASSES = 30
_SAME_NOISE = 0.01
_LEAST_NOISE = 1e-8  # of an output's largest reading
# A search has converged once the next step is under this fraction of a standard error, or this one of the size.
_SETTLED_ERROR = 0.1
_SETTLED_SIZE = 1e-6


@dataclass(frozen=True, eq=False)
class Readings:
    """measured: (rows, outputs), NaN where there is no reading. The other arrays are (outputs,), in their units.

    noise: a reading's standard deviation, or NaN to estimate it. floor: the least that such an estimate may be.
    bias: the model's own error, which more readings do not average out.
    """

    outputs: tuple[Variable, ...]
    measured: NDArray
    noise: NDArray
    floor: NDArray | float = 0.0
    bias: NDArray | float = 0.0

    @property
    def taken(self) -> NDArray[np.bool_]:
        """(rows, outputs)."""
        return ~np.isnan(self.measured)

    @property
    def output_of(self) -> NDArray:
        """The output of each reading that was taken, row by row."""
        return np.nonzero(self.taken)[1]

    def sums(self, each: NDArray) -> NDArray:
        """(outputs,), from a value for each reading."""
        return np.bincount(self.output_of, each, len(self.outputs))


@dataclass(frozen=True, eq=False)
class Estimate:
    """The result of a fit. The arrays are (parameters,), unless stated.

    Attributes:
        values: The estimates.
        free: Whether each was fitted, and not held at its start.
        at_bound: Whether it ended on a bound.
        effective: Whether it changes any reading.
        freedom: The degrees of freedom of its standard error.
        covariance: (parameters, parameters), NaN for a held parameter.
        trade_offs: (parameters, parameters), as the function of that name gives them.
        noise: (outputs,), the standard deviation of a reading.
        spare: (outputs,), the residual degrees of freedom.
        before: (rows, outputs), the model's readings at the start.
        after: (rows, outputs), and at the estimates.
        converged: Whether the weights, the choice of parameters and the fit all settled.
    """

    values: NDArray
    free: NDArray
    at_bound: NDArray
    effective: NDArray
    freedom: NDArray
    covariance: NDArray
    trade_offs: NDArray
    noise: NDArray
    spare: NDArray
    before: NDArray
    after: NDArray
    converged: bool


def estimate(response: Response, readings: Readings) -> Estimate:
    """Alternate between weighing the outputs, choosing the parameters and fitting them, until all three agree."""
    unknowns = response.unknowns
    group = readings.output_of
    values = unknowns.start
    free = np.ones(len(unknowns.start), dtype=bool)
    noise = _first_noise(readings)
    for number in range(_ROUNDS + 1):
        slopes = _slopes(response, readings, values)
        misfit = (readings.measured - response.at(values))[readings.taken]
        # The noise that would be left if all were fitted, so that a held parameter's misfit cannot hide its effect.
        least = _noise(readings, slopes[:, distinct(slopes / noise[group, None], unknowns)], misfit, noise, unknowns)
        errors = np.hypot(least, readings.bias * np.sqrt(readings.taken.sum(axis=0)))[group]
        chosen = determined(slopes / errors[:, None], unknowns, values, misfit / errors)
        chosen &= free | (number < _FREE_ROUNDS)
        movable = chosen & ~_at_bound(unknowns, values) if number else chosen
        fresh = _noise(readings, slopes[:, movable], misfit, least, unknowns)
        agreed = number > 0 and (chosen == free).all() and np.ptp(np.log(fresh / noise)) < _SAME_NOISE
        noise = fresh
        if agreed or number == _ROUNDS:
            break
        # If a parameter goes back to its start, so do the rest: they may have followed it far along a valley.
        values = values if (values == unknowns.start)[~chosen].all() else unknowns.start
        values = _fitted(response, readings, values, chosen, noise[group])
        free = chosen
    return _assessed(response, readings, values, free, noise, agreed=bool(agreed))


def _first_noise(readings: Readings) -> NDArray:
    """As stated, or else in proportion to the readings, which makes the first weights independent of the units."""
    largest = np.nanmax(np.abs(readings.measured), axis=0)
    guess = np.maximum(np.where(largest > 0, largest, 1), readings.floor)
    return np.where(np.isnan(readings.noise), guess, readings.noise)


def _slopes(response: Response, readings: Readings, values: NDArray, which: NDArray | slice = slice(None)) -> NDArray:
    slopes = response.slopes(values, which)[readings.taken]
    if (failed := np.isnan(slopes).any(axis=0)).any():
        index = np.arange(len(values))[which][failed.argmax()]
        place = f"{response.unknowns.names[index]} = {values[index]:.6g} {response.unknowns.units[index]}".strip()
        raise SolveError(f"there is no solution on either side of {place}; start elsewhere, or take a smaller step")
    return slopes


def _at_bound(unknowns: Unknowns, values: NDArray) -> NDArray:
    return np.minimum(values - unknowns.low, unknowns.high - values) < _SETTLED_SIZE * unknowns.size


def _noise(readings: Readings, slopes: NDArray, misfit: NDArray, noise: NDArray, unknowns: Unknowns) -> NDArray:
    """Each output's noise after a linearised fit: its sum of squares over its part of the degrees of freedom."""
    group = readings.output_of
    unknown = np.isnan(readings.noise)
    for index in np.flatnonzero(unknown):
        rows = slopes[group == index]
        if len(rows) <= rows.shape[1] and len(rows) <= distinct(rows, unknowns).sum():
            name = readings.outputs[index].name
            raise InputError(f"{name} has too few readings ({len(rows)}) to show its noise; state it, or measure more")
    floor = np.maximum(_LEAST_NOISE * _first_noise(readings), readings.floor)
    for _ in range(_NOISE_PASSES if unknown.any() else 0):
        basis = np.linalg.qr(slopes / noise[group, None])[0]
        weighted = misfit / noise[group]
        left = (weighted - basis @ (weighted @ basis)) * noise[group]
        spare = np.maximum(readings.sums(1 - (basis**2).sum(axis=1)), 1)
        last = noise
        noise = np.where(unknown, np.maximum(np.sqrt(readings.sums(left**2) / spare), floor), noise)
        if np.allclose(noise, last, rtol=_SAME_NOISE / 10, atol=0):
            break
    return noise


def _fitted(response: Response, readings: Readings, values: NDArray, free: NDArray, noise: NDArray) -> NDArray:
    """The best values for the free parameters. The trust region shrinks away from any trial that has no solution."""
    if not free.any():
        return values
    unknowns = response.unknowns
    size = unknowns.size[free]

    def placed(scaled: NDArray) -> NDArray:
        trial = values.copy()
        trial[free] += (scaled - _FIRST_REACH) * size
        return np.clip(trial, unknowns.low, unknowns.high)

    found = least_squares(
        lambda scaled: (response.at(placed(scaled)) - readings.measured)[readings.taken] / noise,
        np.full(len(size), _FIRST_REACH),
        lambda scaled: _slopes(response, readings, placed(scaled), free) * size / noise[:, None],
        bounds=[_FIRST_REACH + (end - values)[free] / size for end in (unknowns.low, unknowns.high)],
        method="dogbox" if np.isfinite([unknowns.low[free], unknowns.high[free]]).any() else "trf",
        ftol=1e-3 / len(noise),  # the sum of squares is about the number of readings, and rises by 1 at one error
        xtol=1e-9,
        gtol=1e-12,
        max_nfev=_MOST_TRIALS,
    )
    return placed(found.x)


def _uncertainty(readings: Readings, slopes: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The covariance, each parameter's degrees of freedom, and each output's.

    An estimated noise is itself uncertain. As a weight, that widens the covariance: this is the correction of Meier
    (1953) for a weighted mean, in matrix form. As a scale, it sets the degrees of freedom (Satterthwaite, 1946; Welch,
    1947).
    """
    plain = covariance(slopes)
    influence = slopes @ plain
    spare = readings.sums(1 - (influence * slopes).sum(axis=1))
    widened = plain.copy()
    reciprocal = np.zeros(len(plain))
    for index in np.flatnonzero(np.isnan(readings.noise)):
        rows = readings.output_of == index
        freedom = max(spare[index], 1)
        part = influence[rows].T @ influence[rows]
        extra = influence[rows].T @ slopes[rows] @ influence[~rows].T @ influence[~rows]
        widened += 2 * (extra + extra.T) / freedom
        reciprocal += (part.diagonal() / plain.diagonal()) ** 2 / freedom
    return widened, np.where(reciprocal > 1e-12, 1 / np.maximum(reciprocal, 1e-12), np.inf), spare


def _assessed(
    response: Response, readings: Readings, values: NDArray, free: NDArray, noise: NDArray, *, agreed: bool
) -> Estimate:
    """The estimate at `values`, with its uncertainty, and whether one more Gauss-Newton step would move it."""
    unknowns = response.unknowns
    each = noise[readings.output_of]
    slopes = _slopes(response, readings, values) / each[:, None]
    misfit = (readings.measured - response.at(values))[readings.taken] / each
    matrix = np.full((len(free), len(free)), np.nan)
    freedom = np.full(len(free), np.nan)
    matrix[np.ix_(free, free)], freedom[free], spare = _uncertainty(readings, slopes[:, free])
    at_bound = free & _at_bound(unknowns, values)
    inner = free & ~at_bound
    step = np.abs(covariance(slopes[:, inner]) @ (misfit @ slopes[:, inner]))
    allowed = np.maximum(_SETTLED_ERROR * np.sqrt(matrix.diagonal()), _SETTLED_SIZE * unknowns.size)[inner]
    return Estimate(
        values=values,
        free=free,
        at_bound=at_bound,
        effective=slopes.any(axis=0),
        freedom=freedom,
        covariance=matrix,
        trade_offs=trade_offs(slopes, unknowns, free),
        noise=noise,
        spare=spare,
        before=response.at(unknowns.start),
        after=response.at(values),
        converged=agreed and bool((step <= allowed).all()),
    )
