"""Two kinks close together can pass for a jump: the steep piece between them fits every run, yet is wrong."""

import numpy as np

from surrogate.models.fitting.function import Function
from surrogate.models.fitting.selection import Sample, select
from surrogate.models.fitting.validation import Validated, cross_validated

_INSIDE = 0.15  # of the distance between the kinks
_FEWEST_INSIDE = 2


def has_two_kinks(function: Function) -> bool:
    """Whether it is one polynomial with two kinks."""
    return isinstance(function, Validated) and len(function.function.form.kinks) > 1


def without_bridge(sample: Sample, function: Function) -> Function:
    """The function, unless no runs lie well between its two kinks. Then a fit without them, whose error shows."""
    if not (isinstance(function, Validated) and has_two_kinks(function)):
        return function
    form = function.function.form
    first, second = form.beyond_kinks(sample.x)
    clear = np.minimum(np.abs(first), np.abs(second)) > _INSIDE * (np.abs(first) + np.abs(second))
    if min(np.sum(clear & (first * second * sign < 0)) for sign in (1, -1)) >= _FEWEST_INSIDE:
        return function
    return cross_validated(sample, select(sample, form.smoothed()))
