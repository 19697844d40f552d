"""Two kinks with no runs between them: one kink that was fitted twice, or a jump whose place the runs do not show."""

from dataclasses import replace

import numpy as np

from surrogate.models.fitting.function import Function
from surrogate.models.fitting.selection import Sample, select
from surrogate.models.fitting.tuning import retuned
from surrogate.models.fitting.validation import Validated, cross_validated

_ENDS = 2  # runs that the kinks may just enclose, one at each end
_CYCLES = 3  # of choosing the terms and fitting the kink's place


def unbridged(sample: Sample, function: Function) -> Validated | None:
    """The best fit with fewer kinks, if the function has two that no runs lie between."""
    if not isinstance(function, Validated) or len((form := function.function.form).kinks) != 2:
        return None
    first, second = form.beyond_kinks(sample.x)
    if form.kinks[0] != form.kinks[1] or np.sum(first * second < 0) > _ENDS:
        return None
    smooth = cross_validated(sample, select(sample, form.smoothed()))
    place = (form.first_kink, form.kinks[0])
    form = form.smoothed(1).changed(place, form.parameters[form.first_kink :, place[1]].mean())
    form = form.changed(place, free=True)
    single = retuned(sample, select(sample, replace(form, degree=2)))  # high orders would mimic a kink's move
    for _ in range(_CYCLES):
        single = retuned(sample, select(sample, replace(single.form, degree=form.degree)))
    return min(smooth, cross_validated(sample, single), key=lambda each: largest_error(sample, each))


def with_fewest_kinks(sample: Sample, polynomial: Validated) -> Validated:
    """The polynomial, or its `unbridged` fit if that is as good."""
    options = filter(None, [unbridged(sample, polynomial), polynomial])
    return min(options, key=lambda each: max(largest_error(sample, each), 5 * sample.resolution))  # less is exact


def largest_error(sample: Sample, function: Validated) -> float:
    """In cross-validation."""
    return max(float(np.nan_to_num(np.abs(function.held_out - sample.y), nan=np.inf).max()), function.instability)
