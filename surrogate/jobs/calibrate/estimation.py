"""Weighted least squares that finds its own weights, and holds the parameters that the readings do not determine."""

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
# A search has converged once the next step is under this share of a standard error, or this share of the size.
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
    """
    values, free, at_bound, effective, freedom: (parameters,). `effective` is whether it changes any reading, and
        `freedom` the degrees of freedom of its standard error. covariance: NaN for a held parameter.
    rates: see `trade_offs`. noise, spare: each output's standard deviation and residual degrees of freedom.
    before, after: the model's readings, (rows, outputs).
    """

    values: NDArray
    free: NDArray
    at_bound: NDArray
    effective: NDArray
    freedom: NDArray
    covariance: NDArray
    rates: NDArray
    noise: NDArray
    spare: NDArray
    before: NDArray
    after: NDArray
    converged: bool


def estimate(response: Response, readings: Readings) -> Estimate:
    """Alternate between weighing the outputs, choosing the parameters and fitting them, until all three agree."""
    unknowns, group = response.unknowns, readings.output_of
    values, free = unknowns.start, np.ones(len(unknowns.start), dtype=bool)
    noise = _first_noise(readings)
    for number in range(_ROUNDS + 1):
        slopes, misfit = _slopes(response, readings, values), (readings.measured - response.at(values))[readings.taken]
        # The noise that would be left if all were fitted, so that a held parameter's misfit cannot hide its effect.
        least = _noise(readings, slopes[:, distinct(slopes / noise[group, None], unknowns)], misfit, noise, unknowns)
        doubt = np.hypot(least, readings.bias * np.sqrt(readings.taken.sum(axis=0)))[group]
        chosen = determined(slopes / doubt[:, None], unknowns, values, misfit / doubt)
        chosen &= free | (number < _FREE_ROUNDS)
        movable = chosen & ~_at_bound(unknowns, values) if number else chosen
        fresh = _noise(readings, slopes[:, movable], misfit, least, unknowns)
        agreed = number > 0 and (chosen == free).all() and np.ptp(np.log(fresh / noise)) < _SAME_NOISE
        noise = fresh
        if agreed or number == _ROUNDS:
            break
        # If a parameter goes back to its start, so do the rest: they may have followed it far along a valley.
        values = values if (values == unknowns.start)[~chosen].all() else unknowns.start
        values, free = _fitted(response, readings, values, chosen, noise[group]), chosen
    return _judged(response, readings, values, free, noise, agreed=bool(agreed))


def _first_noise(readings: Readings) -> NDArray:
    """As stated, or else in proportion to the readings, which makes the first weights independent of the units."""
    largest = np.nanmax(np.abs(readings.measured), axis=0)
    return np.where(
        np.isnan(readings.noise), np.maximum(np.where(largest > 0, largest, 1), readings.floor), readings.noise
    )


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
    """Each output's noise after a linearised fit: its sum of squares over its share of the degrees of freedom."""
    group, unknown = readings.output_of, np.isnan(readings.noise)
    for index in np.flatnonzero(unknown):
        own = slopes[group == index]
        if len(own) <= own.shape[1] and len(own) <= distinct(own, unknowns).sum():
            name = readings.outputs[index].name
            raise InputError(f"{name} has too few readings ({len(own)}) to show its noise; state it, or measure more")
    floor = np.maximum(_LEAST_NOISE * _first_noise(readings), readings.floor)
    for _ in range(_NOISE_PASSES if unknown.any() else 0):
        basis, weighted = np.linalg.qr(slopes / noise[group, None])[0], misfit / noise[group]
        left = (weighted - basis @ (weighted @ basis)) * noise[group]
        spare = np.maximum(readings.sums(1 - (basis**2).sum(axis=1)), 1)
        last, noise = noise, np.where(unknown, np.maximum(np.sqrt(readings.sums(left**2) / spare), floor), noise)
        if np.allclose(noise, last, rtol=_SAME_NOISE / 10, atol=0):
            break
    return noise


def _fitted(response: Response, readings: Readings, values: NDArray, free: NDArray, noise: NDArray) -> NDArray:
    """The best values for the free parameters. The trust region shrinks away from any trial that has no solution."""
    if not free.any():
        return values
    unknowns, taken = response.unknowns, readings.taken
    size = unknowns.size[free]

    def placed(scaled: NDArray) -> NDArray:
        trial = values.copy()
        trial[free] += (scaled - _FIRST_REACH) * size
        return np.clip(trial, unknowns.low, unknowns.high)

    found = least_squares(
        lambda scaled: (response.at(placed(scaled)) - readings.measured)[taken] / noise,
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

    An estimated noise is itself uncertain. As a weight, that widens the covariance (Meier's correction for a weighted
    mean, in matrix form). As a scale, it sets the degrees of freedom (Welch and Satterthwaite).
    """
    plain = covariance(slopes)
    influence = slopes @ plain
    spare = readings.sums(1 - (influence * slopes).sum(axis=1))
    widened, doubt = plain.copy(), np.zeros(len(plain))
    for index in np.flatnonzero(np.isnan(readings.noise)):
        own, freedom = readings.output_of == index, max(spare[index], 1)
        part, share = influence[own].T @ influence[own], influence[own].T @ slopes[own]
        extra = share @ influence[~own].T @ influence[~own]
        widened += 2 * (extra + extra.T) / freedom
        doubt += (part.diagonal() / plain.diagonal()) ** 2 / freedom
    return widened, np.where(doubt > 1e-12, 1 / np.maximum(doubt, 1e-12), np.inf), spare


def _judged(
    response: Response, readings: Readings, values: NDArray, free: NDArray, noise: NDArray, *, agreed: bool
) -> Estimate:
    unknowns, each = response.unknowns, noise[readings.output_of]
    slopes = _slopes(response, readings, values) / each[:, None]
    misfit = (readings.measured - response.at(values))[readings.taken] / each
    spread, freedom = np.full((len(free), len(free)), np.nan), np.full(len(free), np.nan)
    spread[np.ix_(free, free)], freedom[free], spare = _uncertainty(readings, slopes[:, free])
    at_bound = free & _at_bound(unknowns, values)
    inner = free & ~at_bound
    step = np.abs(covariance(slopes[:, inner]) @ (misfit @ slopes[:, inner]))
    allowed = np.maximum(_SETTLED_ERROR * np.sqrt(spread.diagonal()), _SETTLED_SIZE * unknowns.size)[inner]
    return Estimate(
        values=values,
        free=free,
        at_bound=at_bound,
        effective=slopes.any(axis=0),
        freedom=freedom,
        covariance=spread,
        rates=trade_offs(slopes, unknowns, free),
        noise=noise,
        spare=spare,
        before=response.at(unknowns.start),
        after=response.at(values),
        converged=agreed and bool((step <= allowed).all()),
    )
