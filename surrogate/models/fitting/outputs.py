"""A function for each output, and the model that they make together."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from surrogate.errors import InputError, located
from surrogate.models.accuracy import round_off
from surrogate.models.data import check_method
from surrogate.models.evaluation import Evaluator
from surrogate.models.fitting.basis import MAX_DEGREE, Indices, Terms, full
from surrogate.models.fitting.correction import correction_form, correction_prior
from surrogate.models.fitting.diagnostics.design import Design, at_set_points
from surrogate.models.fitting.diagnostics.kinks import with_fewest_kinks
from surrogate.models.fitting.diagnostics.outliers import Mask, markers_in_words, sure_markers
from surrogate.models.fitting.diagnostics.verdict import Outcome
from surrogate.models.fitting.forms import Form
from surrogate.models.fitting.function import Function
from surrogate.models.fitting.kriging.selection import by_method
from surrogate.models.fitting.kriging.validation import Kriging
from surrogate.models.fitting.runs import (
    RESOLUTION,
    SPARE_RUNS,
    check_limits,
    distinct,
    mirrored,
    named,
    ranged,
    spanning,
    surveyed,
    warn,
)
from surrogate.models.fitting.search import Search
from surrogate.models.fitting.selection import Candidate, Sample
from surrogate.models.fitting.tuning import refitted
from surrogate.models.fitting.validation import Validated, cross_validated, leave_one_out
from surrogate.models.formula import Draft, Polynomial
from surrogate.models.model import Model
from surrogate.models.variables import Array, FitWarning, Variable, as_columns, check_names, check_runs

type Variables = Sequence[Variable]

type Refinement = Callable[[int, Sample, Indices, Function, Form], Function]
"""Gives a better function, or the same. It takes an output's number, its sample, a row of the runs for each of the
sample's points, the function so far, and the plain form."""

_SEARCH_RUNS = 200  # the form is found on at most this many runs (or 8 an input),
_SELECTION_RUNS = 8000  # the terms on this many, and the coefficients on all
_NESTED_RUNS = 2000  # past this, choosing the terms no longer biases the leave-one-out error
_MAX_FULL_TERMS = 2000


@dataclass(frozen=True, eq=False)
class FitResult:
    """A model, each output's function and the best single polynomial for it, and any model that they correct."""

    model: Model
    functions: tuple[Function, ...]
    polynomials: tuple[Candidate, ...]
    low_model: Model | None
    residuals: Array = field(default_factory=lambda: np.zeros((0, 0)))  # of cross-validation, (runs, outputs)

    def entries(self, x: Array, output: int) -> Array:
        """What an output's function takes, (entries, n), at x, (n, inputs)."""
        return _entries(self.low_model, output, x.T)

    def drafted(self) -> tuple[Draft, list[list[Polynomial]]]:
        """A formula to write the functions in, and what stands for each one's entries there."""
        return _drafted(len(self.model.inputs), len(self.functions), self.low_model)

    def forms(self, first: int) -> tuple[Form, ...]:
        """The outputs' forms, starting with one of them."""
        return tuple(function.form for function in self.polynomials[first:] + self.polynomials[:first])

    def correction_features(self, x: Array) -> Iterator[Array]:
        """The features of each output's multiplicative correction, (n, terms), at x, (n, inputs).

        They are its terms times their prior standard deviations. Adaptive sampling chooses high-fidelity runs by them.
        """
        for k, function in enumerate(self.polynomials):
            form = correction_form(Form.plain(function.form.box), self.forms(k))
            terms, sizes = correction_prior(form)
            yield form.columns(terms, _with_low_fidelity(x.T, self.model, k)).T * sizes * (terms.orders[:, -1] > 0)


def fit_outputs(
    x: ArrayLike,
    y: ArrayLike,
    degree: int | None = None,
    *,
    inputs: Sequence[Variable | str] | None,
    outputs: Sequence[Variable | str] | None,
    floors: Mapping[str, float] | None,
    low_fidelity: tuple[ArrayLike, ArrayLike] | FitResult | None = None,
    refine: Refinement | None = None,
    method: str = "polynomial",
    rows: Indices | None = None,
) -> FitResult:
    """As `fit`. If `low_fidelity` is a fit that has been made already, it is used as it is.

    `rows` says that the runs are a table, whose layout and values are to be diagnosed, and holds the number by which
    the user knows each.
    """
    x, y = as_columns(x, "x"), as_columns(y, "y")
    floors = floors or {}
    inputs, outputs = named(inputs, "x", x.shape[1]), named(outputs, "y", y.shape[1])
    check_runs(x, y, inputs, outputs)
    check_limits(x, y, inputs + outputs)
    check_names(floors, outputs, "floors")
    check_method(method)
    if degree is not None and method != "polynomial":
        raise InputError(f'degree forces a plain polynomial, and the method is "{method}"; give only one')
    if low_fidelity is not None and degree is not None:
        raise InputError(
            "degree forces a plain polynomial, which has no use for cheap (low-fidelity) runs; give only one"
        )
    all_runs = x
    if low_fidelity is not None and not isinstance(low_fidelity, FitResult):
        all_runs, low_fidelity = _low_fidelity_fit(low_fidelity, x, inputs, outputs, floors, method)
    low_model = None if low_fidelity is None else low_fidelity.model
    if degree is not None:
        inputs = tuple(replace(variable, period=None) for variable in inputs)
    inputs = tuple(map(ranged, inputs, x.T)) if low_model is None else low_model.inputs
    outputs = tuple(Variable(v.name, v.unit, c.min(), c.max()) for v, c in zip(outputs, y.T, strict=True))
    noise = [max(floors.get(v.name, 0.0), round_off(c.min(), c.max())) for v, c in zip(outputs, y.T, strict=True)]
    points, groups = distinct(x, inputs)
    if rows is not None:
        for variable, values in zip(inputs, x.T, strict=True):
            for message in markers_in_words(variable.name, values, sure_markers(values), rows):
                warn(message)
        points, groups = at_set_points(points, groups) if degree is None else (points, groups)
    box, probes = surveyed(points, inputs)
    design = None if rows is None else Design.of(points, all_runs, inputs, probes)
    probes = design.probes if design else probes
    plain = Form.plain(box, multi_fidelity=low_model is not None)
    counts = np.bincount(groups).astype(float)

    samples = []
    for k, values in enumerate(y.T):
        resolution = max(RESOLUTION * values.std(), noise[k] / 10, 1e-150)
        means = np.bincount(groups, values) / counts
        mirrors = mirrored(points, means) if degree is None else np.arange(len(means))
        sample = Sample(points, means, probes, resolution, mirrors)
        samples.append(sample if low_model is None else _augmented(sample, low_model, k))
    forced = None if degree is None else _full_terms(plain, degree, len(counts))
    with np.errstate(all="ignore"), threadpool_limits(1):  # wild trial forms overflow, and score as infinite
        if forced is None:
            varied = {k: sample for k, sample in enumerate(samples) if np.ptp(y[:, k]) > noise[k]}
            found = _automatic(varied, plain, low_fidelity)
            fits = [found.get(k) or _constant(sample, plain, noise[k]) for k, sample in enumerate(samples)]
            fits = list(map(with_fewest_kinks, samples, fits)) if design else fits
        else:
            fits = [leave_one_out(sample, plain, forced, counts) for sample in samples]
        functions: list[Function] = list(map(partial(by_method, method), (v.name for v in outputs), samples, fits))
        if refine:
            firsts = np.unique(groups, return_index=True)[1]
            functions = [refine(k, samples[k], firsts, function, plain) for k, function in enumerate(functions)]

        draft, entries = _drafted(len(inputs), len(outputs), low_model)
        results, residuals = [], []
        errors, degrees, terms, posteriors = {}, {}, {}, {}
        for k, (name, function) in enumerate(zip((v.name for v in outputs), functions, strict=True)):
            entered = partial(_entries, low_model, k)
            outcome = Outcome(name, x, y[:, k], groups, entered, samples[k], noise[k], fits[k], function, forced)
            errors[name], advice = outcome.errors, outcome.advice()
            if design and rows is not None:
                refit = partial(_without_rows, x, y[:, k], degree, inputs)
                names = [variable.name for variable in inputs]
                errors[name], advice = outcome.of_table(design, names, rows, refit, try_others=method == "polynomial")
            for message in advice:
                warn(message)
            degrees[name], terms[name] = function.size
            results.append(function.written(draft, entries[k]))
            residuals.append(outcome.residuals)
            if isinstance(function, Kriging):
                posteriors[name] = function.posterior(outcome.scatter(errors[name]))
    exclusions = design.exclusions if design else None
    formula = draft.finish(results)
    model = Model(inputs, outputs, formula, errors, degrees, terms, exclusions=exclusions, posteriors=posteriors)
    return FitResult(model, tuple(functions), tuple(each.function for each in fits), low_model, np.array(residuals).T)


def _without_rows(x: Array, y: Array, degree: int | None, inputs: Variables, kept: Mask) -> tuple[Array, Array, Array]:
    """A `Refit` of one output. The error at a row is the largest residual, or the most that the folds differ there."""
    residuals = np.zeros(len(y))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        try:
            fitted = fit_outputs(x[kept], y[kept], degree, inputs=inputs, outputs=["y"], floors=None)
        except InputError:  # too few runs are left
            return residuals, residuals, np.full(len(y), math.inf)
    residuals[kept] = fitted.residuals[:, 0]
    predicted = fitted.polynomials[0].predict(x.T)
    changes = np.abs(fitted.functions[0].ensemble(x.T) - predicted).max(axis=0)
    return predicted, residuals, np.maximum(changes, np.abs(residuals).max())


def _entries(low_model: Model | None, output: int, points: Array) -> Array:
    return points if low_model is None else _with_low_fidelity(points, low_model, output)


def _drafted(inputs: int, outputs: int, low_model: Model | None) -> tuple[Draft, list[list[Polynomial]]]:
    own: list[Polynomial] = [{(i,): 1.0} for i in range(inputs)]
    if low_model is None:
        return Draft(inputs), [own] * outputs
    low = zip(low_model.formula.results, low_model.outputs, strict=True)
    return Draft(inputs, low_model.formula.steps), [[*own, {(value,): _scale(output)}] for value, output in low]


def smooth_fit(sample: Sample, plain: Form) -> Validated:
    """The best single polynomial for one sample."""
    return _automatic({0: sample}, plain, None)[0]


def _automatic(samples: dict[int, Sample], plain: Form, low_fit: FitResult | None) -> dict[int, Validated]:
    """The best function for each output's runs."""
    orders = np.vstack([_full_terms(plain, 0, 1).orders, full(len(plain.box.low), [], 0, gate=1)])
    plane = Terms(orders) if plain.multi_fidelity else _full_terms(plain, 1, math.inf)
    if all(len(sample) < len(plane) + SPARE_RUNS for sample in samples.values()):  # no choice could be checked
        return {k: leave_one_out(sample, plain, plane, np.ones(len(sample))) for k, sample in samples.items()}
    most = max(_SEARCH_RUNS, 8 * len(plain.box.low))
    searches = {k: Search(sample[:most], plain, low_fit.forms(k) if low_fit else ()) for k, sample in samples.items()}
    if with_law := [search for search in searches.values() if search.form.loads]:
        source = min(with_law, key=lambda search: search.relative_error)
        for search in searches.values():
            if search is not source:
                search.borrow(source.form)
    return {k: _finished(samples[k], search) for k, search in searches.items()}


def _finished(sample: Sample, search: Search) -> Validated:
    """The search's result, extended to the runs that it left aside."""
    if len(sample) == len(search.sample):
        return search.best
    form = search.form if search.exact else replace(search.form, degree=None)
    best = refitted(sample[:_SELECTION_RUNS], replace(search.best.function, form=form))
    if len(sample) > _NESTED_RUNS:
        return leave_one_out(sample, best.form, best.terms, np.ones(len(sample)))
    return cross_validated(sample, best)


def _constant(sample: Sample, plain: Form, floor: float) -> Validated:
    level = 0.0 if np.abs(sample.y).max() <= floor else float(np.median(sample.y))
    return Validated(Candidate(plain, _full_terms(plain, 0, 1), np.array([level])), np.full(len(sample), level))


def _full_terms(plain: Form, degree: int, runs: float) -> Terms:
    if isinstance(degree, bool) or not isinstance(degree, Integral) or not 0 <= degree <= MAX_DEGREE:
        raise InputError(f"the degree is {degree!r}; give a whole number from 0 to {MAX_DEGREE}")
    axes = np.flatnonzero(plain.box.levels > 1).tolist()
    count = math.comb(len(axes) + degree, degree)
    if count > min(runs, _MAX_FULL_TERMS):
        limit = f"there are only {runs} distinct runs" if runs < count else f"the limit is {_MAX_FULL_TERMS}"
        cure = "lower the degree or leave it out"
        raise InputError(f"degree {degree} in {len(axes)} inputs has {count} terms, and {limit}; {cure}")
    return Terms(full(len(plain.box.low), axes, degree))


def _low_fidelity_fit(
    runs: tuple[ArrayLike, ArrayLike],
    x: Array,
    inputs: Variables,
    outputs: Variables,
    floors: Mapping[str, float],
    method: str,
) -> tuple[Array, FitResult]:
    """The inputs of the high-fidelity runs, x, and the low-fidelity runs; and a model of the latter over them all."""
    with located("cheap (low-fidelity) runs"):
        low_x, low_y = as_columns(runs[0], "x"), as_columns(runs[1], "y")
        check_runs(low_x, low_y, inputs, outputs)
        both = np.vstack([x, low_x])
        wide = [spanning(variable, values) for variable, values in zip(inputs, both.T, strict=True)]
        return both, fit_outputs(low_x, low_y, inputs=wide, outputs=outputs, floors=floors, method=method)


def _augmented(sample: Sample, low_model: Model, k: int) -> Sample:
    """The sample with the low-fidelity output k, scaled to about 1, as one more entry of each point."""
    x, probes = (_with_low_fidelity(points, low_model, k) for points in (sample.x, sample.probes))
    return replace(sample, x=x, probes=probes)


def _with_low_fidelity(points: Array, low_model: Model, k: int) -> Array:
    return np.vstack([points, _scale(low_model.outputs[k]) * Evaluator(low_model.formula).points(points.T)[:, k]])


def _scale(output: Variable) -> float:
    return 1 / (max(abs(output.low or 0.0), abs(output.high or 0.0)) or 1.0)
