"""What a model consists of. Storage, the inverse, the exports and the summaries need no more of it than this."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surrogate.errors import InputError, suggestion
from surrogate.models.accuracy import Errors, round_off
from surrogate.models.exclusions import Exclusions
from surrogate.models.formula import Formula
from surrogate.models.posterior import Posterior
from surrogate.models.variables import Array, Variable, extremes

_EDGE = 1e-9  # fraction of a range by which a point may overstep it, as one converted from other units does

METHODS = ("polynomial", "kriging", "auto")


def check_method(method: object) -> None:
    """Refuse anything but one of `METHODS`."""
    if method not in METHODS:
        raise InputError(f'"{method}" is not a method of fitting; {suggestion(str(method), METHODS)}')


@dataclass(frozen=True)
class ModelData:
    """The fields of a model. `Model` describes them, and adds the methods."""

    inputs: tuple[Variable, ...]
    outputs: tuple[Variable, ...]
    formula: Formula = field(repr=False)
    errors: Mapping[str, Errors]
    degrees: Mapping[str, int]
    terms: Mapping[str, int]
    provenance: Mapping[str, Any] = field(default_factory=dict, repr=False)
    shortfall: str = ""
    exclusions: Exclusions | None = None
    posteriors: Mapping[str, Posterior] = field(default_factory=dict, repr=False)

    @property
    def methods(self) -> dict[str, str]:
        """How each output was fitted, by name: "polynomial" or "kriging"."""
        return {v.name: "kriging" if v.name in self.posteriors else "polynomial" for v in self.outputs}

    @property
    def met(self) -> bool | None:
        """Whether every output with a goal meets it; None if there is no goal."""
        verdicts = [errors.met for errors in self.errors.values() if errors.met is not None]
        return False if self.shortfall else all(verdicts) if verdicts else None

    def excludes(self, x: Array) -> NDArray[np.bool_]:
        """Whether each point of x, (inputs,) or (n, inputs), lies in an excluded region."""
        if self.exclusions is None:
            return np.zeros(x.shape[:-1], bool)
        return np.asarray(self.exclusions.holding(x).any(axis=-1))

    @cached_property
    def limits(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The lowest and highest inputs that count as in range: each range plus round-off, or any finite number
        (plus and minus the largest double) for a periodic input."""
        low, high = extremes(self.inputs)
        slack = _EDGE * (high - low) + np.array(list(map(round_off, low, high)))
        periodic = [variable.period is not None for variable in self.inputs]
        lowest = np.where(periodic, np.finfo(float).min, low - slack)
        highest = np.where(periodic, np.finfo(float).max, high + slack)
        return tuple(lowest.tolist()), tuple(highest.tolist())
