"""The unknown parameters, and a model's readings and sensitivities as functions of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

type Predict = Callable[[NDArray], NDArray]
"""From (trials, parameters) to (trials, rows, outputs), with NaN where there is no solution."""

# A change this far below an output's largest value is round-off.
_ROUND_OFF = 1e-13


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Each array is (parameters,), in `units`.

    size: what counts as a large change. step: of the finite differences, as a fraction of the size.
    """

    names: tuple[str, ...]
    units: tuple[str, ...]
    start: NDArray
    size: NDArray
    low: NDArray
    high: NDArray
    step: float

    @property
    def accuracy(self) -> float:
        """The relative error to expect in a central difference, from truncation or from round-off."""
        return max(10 * self.step**2, 1e-11 / self.step)


class Response:
    """A model that is asked only once about each set of values."""

    def __init__(self, predict: Predict, unknowns: Unknowns) -> None:
        self._predict = predict
        self.unknowns = unknowns
        self._known: dict[bytes, NDArray] = {}

    def at(self, values: NDArray) -> NDArray:
        """(rows, outputs)."""
        return self._at_each(values[None])[0]

    def slopes(self, values: NDArray, which: NDArray | slice = slice(None)) -> NDArray:
        """The Jacobian (rows, outputs, parameters), by central differences.

        They are one-sided beside a bound or a failure, and NaN between two failures.
        """
        unknowns = self.unknowns
        centre = self.at(values)
        value = values[which]
        steps = np.diag(unknowns.step * unknowns.size)[which]
        trials = np.clip(np.vstack([values + steps, values - steps]), unknowns.low, unknowns.high)
        above, below = np.split(np.stack(self._at_each(trials), axis=-1), 2, axis=-1)
        high, low = (half[:, which].diagonal() for half in np.split(trials, 2))
        span = np.where(np.isnan(above), value, high) - np.where(np.isnan(below), value, low)
        above, below = (np.where(np.isnan(side), centre[..., None], side) for side in (above, below))
        real = np.abs(above - below) > _ROUND_OFF * np.nan_to_num(np.abs(centre)).max(axis=0)[:, None]
        return (above - below) * real / np.where(span > 0, span, np.nan)

    def _at_each(self, trials: NDArray) -> list[NDArray]:
        if new := {key: trial for trial in trials if (key := trial.tobytes()) not in self._known}:
            self._known.update(zip(new, self._predict(np.array(list(new.values()))), strict=True))
        return [self._known[trial.tobytes()] for trial in trials]
