"""Where to begin looking for a scaling law or a kink. A start is a form and a few terms to fit its parameters with."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from surrogate.models.fitting.basis import Indices, Terms, full, independent
from surrogate.models.fitting.column_kernels import AMPLITUDE, LAWS, POWER, SATURATION
from surrogate.models.fitting.forms import Form
from surrogate.models.fitting.selection import Sample, select
from surrogate.models.fitting.tuning import misfits, tuned
from surrogate.models.variables import Array

type Start = tuple[Form, Terms]

SIDE = 3  # runs needed on each side of a kink
SOFTENING = 1.5  # first guess at the saturation
_LOAD_RATIO = 0.15  # an input whose low end is under this fraction of its high end is taken for a load
_MAX_LOADS = 6
_DRIFTS = np.array([0, 0.2, -0.2, 0.45, -0.45, 0.7, -0.7, 1, -1])
_SCAN = 19  # places tried for a kink along each input


def law_starts(sample: Sample, plain: Form) -> Iterator[Start]:
    """Scaling laws, with the sizes acting first on the amplitude and then on the loads."""
    box = plain.box
    varied = (box.levels > 2) & ~box.periodic
    loaded = varied & (box.low < _LOAD_RATIO * box.high)
    if not loaded.any() and (varied & box.positive).any():
        loaded[np.argmax(np.where(varied & box.positive, box.logarithmic[1], 0))] = True
    sizes = box.positive & ~loaded
    loads = tuple(np.flatnonzero(loaded).tolist())
    if not (sizes.any() and 0 < len(loads) <= _MAX_LOADS):
        return
    law = plain.extended(loads=loads).changed((POWER, sizes), 0.0).changed((AMPLITUDE, sizes), free=True)
    for form in _with_reversal(sample, law):
        terms = load_terms(sample, _freed(form))
        if _affordable(sample, _freed(form), terms):
            form = tuned(sample, form, terms, steps=6).changed((SATURATION, list(loads)), SOFTENING)
            yield _freed(form), terms
            moved = form.changed((slice(LAWS, form.first_kink), sizes), form.parameters[AMPLITUDE, sizes])
            yield _freed(moved.changed((AMPLITUDE, sizes), 0.0)), terms


def borrowed_starts(sample: Sample, source: Form) -> Iterator[Start]:
    """Another output's scaling of the loads, and its kinks, with a new amplitude."""
    held = replace(source, sign=0, ridge=False, free=np.zeros_like(source.free))
    for form in [*_with_reversal(sample, held.smoothed()), *([held] if held.kinks else [])]:
        form = form.changed((AMPLITUDE, form.sizes), 0.0, free=True)
        if _affordable(sample, form, terms := load_terms(sample, form)):
            yield form, terms


def kink_starts(sample: Sample, base: Form) -> Iterator[Start]:
    """The likeliest places for one more kink, from a scan along each input."""
    box = base.box
    axes = np.flatnonzero((box.levels > 1) & ~box.periodic).tolist()
    if len(sample) < 4 * SIDE + 2 * len(axes):
        return
    if base.loads:
        smooth = load_terms(sample, base.smoothed(), 2).orders
    else:
        quadratic = select(sample, replace(base.smoothed(), degree=2)).terms.orders
        smooth = np.vstack([full(len(box.low), axes, 1), quadratic])
    found = []
    for i in (i for i in base.loads or axes if box.levels[i] > 4):
        form = base.extended(kinks=(i,)).changed((-1, i), free=True)
        places = _places(sample, form, -1)
        terms = _kink_terms(sample, form.changed((-1, i), places[_SCAN // 2], free=True), smooth, axes)
        if _affordable(sample, form, terms):
            found.append((*_scanned(sample, form, terms, (-1, i), places), terms))
    for _, form, terms in sorted(found, key=lambda item: item[0])[: 1 if base.kinks or base.loads else 2]:
        for k in range(-len(form.kinks), 0) if base.kinks else ():  # alone, the first may have settled between the two
            form = _scanned(sample, form, terms, (k, form.kinks[k]), _places(sample, form, k))[1]
        yield form, terms
        others = [j for j in form.loads or axes if j != form.kinks[-1]]
        drifting = form.changed((-1, others), free=True)
        if others and _affordable(sample, drifting, terms):
            for j in others:
                drifting = _scanned(sample, drifting, terms, (-1, j), _DRIFTS)[1]
            drifting = _scanned(sample, drifting, terms, (-1, form.kinks[-1]), _places(sample, drifting, -1))[1]
            yield drifting, terms
        if form.loads and _affordable(sample, _freed(drifting), terms := load_terms(sample, _freed(drifting), 3)):
            yield _freed(drifting), terms


def _kink_terms(sample: Sample, form: Form, smooth: Indices, axes: list[int]) -> Terms:
    """The smooth terms and a change of slope at each kink, which varies with every input if the runs allow."""
    inputs = len(form.box.low)
    orders = [smooth]
    roomy = not form.loads and len(smooth) + 2 * len(axes) * len(form.kinks) < 0.6 * len(sample)
    for gate, i in zip(form.kink_gates, form.kinks, strict=True):
        orders.append(full(inputs, list(form.loads) or [i], int(len(form.kinks) == 1), gate))
        if roomy:
            orders += [full(inputs, [j for j in axes if j != i], 1, gate + side) for side in (1, 2)]
    terms = Terms(np.vstack(orders))
    return terms[independent(form.columns(terms, sample.x).T)]


def _places(sample: Sample, form: Form, k: int) -> Array:
    """Positions for kink k, counted from the end, that are spread through the runs."""
    beyond = np.sort(form.beyond_kinks(sample.x)[k])[SIDE - 1 : 1 - SIDE]
    return form.parameters[k, form.kinks[k]] + np.quantile(beyond, np.linspace(0.02, 0.98, _SCAN))


def _scanned(sample: Sample, form: Form, terms: Terms, where: tuple[int, int], values: Array) -> tuple[float, Form]:
    """The least misfit over some values of one parameter, and the form that gives it."""
    sets = np.repeat(form.parameters[None], len(values), axis=0)
    sets[:, *where] = values
    rss = misfits(sample, form, terms, sets)
    return float(rss.min()), replace(form, parameters=sets[rss.argmin()])


def load_terms(sample: Sample, form: Form, highest: int = 4) -> Terms:
    """A full polynomial in the loads, of the highest low degree that the runs can carry."""
    inputs = len(form.box.low)
    loads = list(form.loads)
    gates = form.leading_gates
    for degree in range(highest, 0, -1):
        lower = max(1, degree - bool(gates))
        orders = np.vstack([full(inputs, loads, lower), *(full(inputs, loads, lower - 1, gate) for gate in gates)])
        orders = orders[np.all(orders[:, :-1] < form.box.levels, axis=1)]
        if len(orders) <= min(0.6 * (len(sample) - form.free.sum()), 40):
            break
    return Terms(orders)


def _with_reversal(sample: Sample, law: Form) -> list[Form]:
    """The law, and the law with a kink where a load changes sign, for the load that suits that best."""
    options = [law.extended(kinks=(i,)) for i in law.loads if law.box.low[i] < 0 < law.box.high[i]]
    options = [form for form in options if _affordable(sample, form, load_terms(sample, form))]
    options.sort(key=lambda form: misfits(sample, form, load_terms(sample, form), form.parameters[None])[0])
    return [law, *options[:1]]


def _freed(form: Form) -> Form:
    """The form with every exponent of its scaling law free."""
    amplitude = form.changed((AMPLITUDE, form.sizes), free=True)
    return amplitude.changed((slice(LAWS, form.first_kink), form.sizes), free=True)


def _affordable(sample: Sample, form: Form, terms: Terms) -> bool:
    return bool(len(terms) + form.free.sum() + 3 <= len(sample))
