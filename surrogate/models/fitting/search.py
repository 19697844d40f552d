"""Finding the form that suits an output. Simple forms come first, and a later one must be clearly better."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from operator import attrgetter

import numpy as np

from surrogate.models.fitting.column_kernels import POWER, SATURATION
from surrogate.models.fitting.correction import correction_form
from surrogate.models.fitting.forms import Form
from surrogate.models.fitting.selection import Candidate, Sample, select
from surrogate.models.fitting.starts import SIDE, Start, borrowed_starts, kink_starts, law_starts
from surrogate.models.fitting.tuning import retuned, rounded, tuned
from surrogate.models.fitting.validation import Validated, cross_validated

# Scores are logarithms of mean square errors, so 1 stands for a factor of 1.65 in the RMS error.
_MARGIN = 8.0  # over the number of runs: the penalty of each step away from a plane
_KINK_MARGIN = 1.0
_HOPELESS = 2.0  # a start this far behind after one cycle is dropped
_CV_ALLOWANCE = 0.5  # how far a score may lie below that of a cross-validation, which has fewer runs to work with
_FINE = 1e-4  # RMS error over standard deviation at which no kink or better law is looked for
_COARSE = 0.01  # and above which two kinks are tried even if one did not help
_INSTABILITY = 0.3  # the weight, in runs, of the largest change that leaving runs out makes
_MAX_CHECKS = 3
_MAX_FULL = 200
_FEW = 60  # runs, up to which a multi-fidelity correction may be by Bayesian ridge regression

_score = attrgetter("score")


class Search:
    """Model selection for one output. `best` is the best model so far, by penalised cross-validation score.

    `plain` is the form with no change of variable, and `low_forms` are those of a low-fidelity model, if any.
    """

    def __init__(self, sample: Sample, plain: Form, low_forms: Iterable[Form]) -> None:
        self.sample = sample
        self._plain = plain
        self._laws: list[Candidate] = []
        self.best = cross_validated(sample, select(sample, replace(plain, degree=1 + plain.multi_fidelity)))
        self._best_score = self._validated_score(self.best)
        if plain.multi_fidelity and len(sample) <= _FEW and not self.exact:
            self._consider([select(sample, correction_form(plain, low_forms))])
        if not self.exact:
            polynomials = list(self._polynomials())
            self._consider(candidate for candidate in polynomials if _is_exact(sample, candidate))
            if not self.exact:
                self._consider([*polynomials, *self._transformed(polynomials[0])])
        self._add_kinks()

    @property
    def form(self) -> Form:
        """The best model's form."""
        return self.best.function.form

    @property
    def exact(self) -> bool:
        """Whether nothing is left but round-off."""
        return self.relative_error * float(self.sample.y.std()) <= 5 * self.sample.resolution

    @property
    def relative_error(self) -> float:
        """The best model's cross-validated RMS error over the output's standard deviation."""
        rmse = np.sqrt(np.mean((self.best.held_out - self.sample.y) ** 2))
        return float(np.nan_to_num(rmse / (self.sample.y.std() + self.sample.resolution), nan=np.inf))

    def borrow(self, source: Form) -> None:
        """Try the scaling law of another output of the same runs."""
        if self.relative_error > _FINE:
            self._consider(self._refined(borrowed_starts(self.sample, source)))

    def _consider(self, candidates: Iterable[Candidate]) -> None:
        """Cross-validate the candidates that score best, and take any that beats the best model.

        Among so many terms and forms, some fit a few runs by chance. Cross-validation that repeats the choice of terms
        exposes that selection bias.
        """
        for candidate in sorted(candidates, key=self._penalised)[:_MAX_CHECKS]:
            if self._penalised(candidate) < self._best_score - 0.05:
                limit = np.exp(self._best_score - self._penalty(candidate.form) + _CV_ALLOWANCE)
                validated = cross_validated(self.sample, candidate, limit)
                if (score := self._validated_score(validated)) < self._best_score:
                    self.best = validated
                    self._best_score = score

    def _penalty(self, form: Form) -> float:
        """What is added to a score for each way in which the form is more than a plane."""
        if form.ridge:  # it chooses no terms, so its score has no selection bias
            return -_CV_ALLOWANCE
        steps = (form.degree != 1 + form.multi_fidelity) + form.transformed + len(form.kinks)
        return steps * (_MARGIN / len(self.sample) + 0.01) + _KINK_MARGIN * len(form.kinks)

    def _penalised(self, candidate: Candidate) -> float:
        """The penalised leave-one-out score, which ranks candidates before they are cross-validated."""
        return candidate.score + self._penalty(candidate.form) if _kinks_supported(self.sample, candidate) else math.inf

    def _validated_score(self, validated: Validated) -> float:
        """The penalised cross-validation score. It is never better than the penalised leave-one-out score."""
        error = np.mean((validated.held_out - self.sample.y) ** 2)
        error += _INSTABILITY * validated.instability**2 / len(self.sample)
        measured = math.log(np.nan_to_num(error, nan=np.inf) + self.sample.resolution**2)
        return max(validated.function.score, measured - _CV_ALLOWANCE) + self._penalty(validated.function.form)

    def _polynomials(self) -> Iterator[Candidate]:
        """A sparse polynomial, and the full ones of low degree, which a greedy choice can miss when runs are few."""
        yield select(self.sample, self._plain)
        inputs = int(np.sum(self._plain.box.levels > 1))
        for degree in (2, 3):
            if len(self.sample) / 3 < math.comb(inputs + degree, degree) <= min(len(self.sample) - 2, _MAX_FULL):
                yield select(self.sample, replace(self._plain, degree=degree))

    def _transformed(self, sparse: Candidate) -> Iterator[Candidate]:
        """Logarithms, other powers, and scaling laws."""
        sample = self.sample
        plain = self._plain
        positive = plain.box.positive & (plain.box.levels > 2)
        sign = 0 if plain.multi_fidelity else int(np.all(sample.y > 0)) - int(np.all(sample.y < 0))
        forms = [plain, replace(plain, sign=sign)] if sign else [plain]
        if positive.any():
            forms += [form.changed((POWER, positive), 0.0) for form in forms]
        options = sorted([sparse, *(select(sample, form) for form in forms[1:])], key=_score)
        yield from (option for option in options if option.form is not plain)
        if options[0] is not sparse and _is_exact(sample, options[0]):
            return
        starts = []
        for option in options[:2] if positive.any() and len(sample) > 2 * positive.sum() + 4 else []:
            straight = np.flatnonzero(option.terms.orders[:, :-1].max(axis=1) <= 1)
            starts.append((option.form.changed((POWER, positive), free=True), option.terms[straight]))
        yield from self._refined([start for start in starts if len(start[1])], options[0].score)
        laws = list(law_starts(sample, plain))
        for kinked in (False, True):
            found = self._refined([start for start in laws if bool(start[0].kinks) == kinked], options[0].score)
            options = sorted([options[0], *found], key=_score)
            yield from found

    def _add_kinks(self) -> None:
        previous = self.form
        bases = [self._plain, *(law.form for law in sorted(self._laws, key=_score)[:1])]
        if previous.kinks or (previous.transformed and not previous.loads):
            bases.append(previous)
        if self.relative_error <= _FINE or self.exact:
            return
        starts = [start for base in bases for start in kink_starts(self.sample, base)]
        found = self._refined(starts)
        self._consider(found)
        if not self.form.kinks and (kinked := [candidate for candidate in found if candidate.form.kinks]):
            # The kink may be right, and only its high orders wild on a side that has few runs.
            form = min(kinked, key=self._penalised).form
            self._consider(_cycle(self.sample, replace(form, degree=degree)) for degree in (2, 3, 4))
        if len(self.form.kinks) == 1 and self.form is not previous and self.relative_error > 10 * _FINE:
            self._consider(self._refined(kink_starts(self.sample, self.form)))
        elif starts and not self.form.kinks and self.relative_error > _COARSE:  # two may help where one does not
            self._consider(self._refined(kink_starts(self.sample, tuned(self.sample, *starts[0]))))

    def _refined(self, starts: Iterable[Start], rival: float = math.inf) -> list[Candidate]:
        """Give each start one cycle of fitting parameters and choosing terms, and carry on with the best."""
        sample = self.sample
        first = min((_cycle(sample, tuned(sample, *start)) for start in starts), key=self._penalised, default=None)
        if first is not None and first.form.loads and not first.form.kinks:
            self._laws.append(first)
        if first is None or self._penalised(first) > min(self._best_score, rival + _KINK_MARGIN) + _HOPELESS:
            return []
        found = [best := _converged(sample, first)]
        if best.form.loads:
            saturation = (SATURATION, list(best.form.loads))
            forms = [best.form.changed(saturation, free=True), best.form.changed(saturation, 0.0)]
            if best.form.kinks and best.form.free[-1].any():
                forms.append(forms[0].changed((-1, best.form.sizes), free=True))
            for form in forms:
                same_freedom = form.degrees_of_freedom == best.form.degrees_of_freedom
                if same_freedom and np.array_equal(form.parameters, best.form.parameters):
                    continue
                trial = _cycle(sample, tuned(sample, form, best.terms))
                found.append(_converged(sample, trial) if trial.score < best.score + _HOPELESS else trial)
            best = min(found, key=_score)
        simpler = rounded(sample, best.form, best.terms)
        if simpler.free.sum() < best.form.free.sum():
            found.remove(best)
            kept = retuned(sample, replace(best, form=simpler))
            found.append(best := min(best, kept, _cycle(sample, kept.form), key=_score))
        if best.form.kinks:  # it may be the better exponents that helped, not the kink
            found.append(_converged(sample, _cycle(sample, best.form.smoothed(len(best.form.kinks) - 1))))
        return found


def _is_exact(sample: Sample, candidate: Candidate) -> bool:
    return bool(np.std(candidate.predict(sample.x) - sample.y) < 2 * sample.resolution)


def _cycle(sample: Sample, form: Form) -> Candidate:
    """One cycle: choose the terms, then fit the form's parameters to them."""
    return retuned(sample, select(sample, form))


def _converged(sample: Sample, best: Candidate) -> Candidate:
    """The candidate after more cycles, until they gain little."""
    for _ in range(3):
        following = _cycle(sample, best.form)
        gain = best.score - following.score
        best = following if gain > 0 else best
        if not gain > 0.1:
            break
    return best


def _kinks_supported(sample: Sample, candidate: Candidate) -> bool:
    """Whether every kink is used, and has enough runs on each side."""
    form = candidate.form
    if not form.kinks:
        return True
    gates = form.gate_values(sample.x)[1 + form.multi_fidelity :]
    used = set((candidate.terms.orders[:, -1] - 1 - form.multi_fidelity) // 3)
    return used >= set(range(len(form.kinks))) and bool(np.count_nonzero(gates, axis=1).min() >= SIDE)
