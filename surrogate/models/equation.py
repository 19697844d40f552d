"""A model as text that a person can read, and type into a calculator."""

from collections import Counter

import numpy as np

from surrogate.models.data import ModelData
from surrogate.models.evaluation import Evaluator
from surrogate.models.formula import Formula, Polynomial, Step, substituted
from surrogate.models.kernels import KERNELS
from surrogate.models.variables import Array, extremes

_SHORT = 12  # a polynomial is multiplied out in the user's variables if that leaves at most this many terms


def equation(model: ModelData, digits: int) -> str:
    """One line for each output, then the intermediate values and the ranges."""
    low, high = extremes(model.inputs)
    points = np.random.default_rng(0).uniform(low, high, (64, len(low)))
    formula = _trimmed(_multiplied_out(model.formula), points, digits)
    steps = dict(enumerate(formula.steps, formula.inputs))
    sums = {number: text for number, step in steps.items() if (text := _sum_of_kernels(step, steps))}
    needed = set(formula.results)
    helpers: set[int] = set()
    for number in reversed(steps):
        if (number in needed or number in helpers) and number not in sums:
            helpers.update(value for value in steps[number].uses if value in steps)
    digits = _enough_digits(model, formula, (needed | helpers) - set(sums), points, digits)
    names = {i: variable.name for i, variable in enumerate(model.inputs)}
    prefix = "u"
    while any(v.name.startswith(prefix) and v.name[len(prefix) :].isdigit() for v in model.inputs + model.outputs):
        prefix += "u"
    names |= {number: f"{prefix}{k}" for k, number in enumerate(sorted(helpers), 1)}
    results = zip(model.outputs, formula.results, strict=True)
    lines = [f"{output.label} = {_step(steps[number], names, digits)}" for output, number in results]
    if helpers:
        lines.append("where")
        lines += [f"  {names[n]} = {sums.get(n) or _step(steps[n], names, digits)}" for n in sorted(helpers)]
    lines.append("for")
    for v in model.inputs:
        lines.append(f"  {v.label} " + (f"with period {v.period:g}" if v.period else f"from {v.low:g} to {v.high:g}"))
    lines += [f"  but not {reason}" for reason in (model.exclusions.reasons if model.exclusions else ())]
    return "\n".join(lines)


def _sum_of_kernels(step: Step, steps: dict[int, Step]) -> str:
    """Words for the step, if it adds up Kriging's kernels, which are too many to print."""
    functions = {steps[value].function if value in steps else "" for value in step.uses}
    if len(step.polynomial) < 2 or len(functions) != 1 or not functions <= KERNELS.keys():
        return ""
    return f"a weighted sum of {functions.pop()} kernels centred on the runs, which the model file and exports hold"


def _multiplied_out(formula: Formula) -> Formula:
    """The same formula, with linear steps put into the polynomials that use them wherever the result stays short."""
    linear: dict[int, Polynomial] = {}
    steps = []
    distances = {value for step in formula.steps if step.function in KERNELS for value in step.uses}  # not printed
    for number, step in enumerate(formula.steps, formula.inputs):
        values = {value: linear.get(value, {(value,): 1.0}) for value in step.uses}
        degree = max(map(len, step.polynomial), default=0)
        polynomial = step.polynomial
        if degree <= 4 and step.function not in KERNELS and number not in distances:
            expanded = substituted(polynomial, values)
            if len(expanded) <= max(_SHORT, len(polynomial) + 1):
                polynomial = expanded
        if step.function == "identity" and degree <= 1:
            linear[number] = polynomial
        steps.append(Step(step.function, polynomial))
    return Formula(formula.inputs, tuple(steps), formula.results)


def _trimmed(formula: Formula, points: Array, digits: int) -> Formula:
    """The formula without the terms that are far too small to show, such as the round-off left by multiplying out."""
    everything = tuple(range(formula.inputs + len(formula.steps)))
    values = Evaluator(Formula(formula.inputs, formula.steps, everything)).points(points)
    steps = []
    for step in formula.steps:
        terms = {monomial: c * values[:, list(monomial)].prod(axis=1) for monomial, c in step.polynomial.items()}
        least = 10.0 ** (-digits - 2) * np.ptp(sum(terms.values(), np.zeros(len(points))))
        steps.append(Step(step.function, {m: c for m, c in step.polynomial.items() if np.abs(terms[m]).max() > least}))
    return Formula(formula.inputs, tuple(steps), formula.results)


def _enough_digits(model: ModelData, formula: Formula, shown: set[int], points: Array, digits: int) -> int:
    """More digits than were asked for, if terms cancel so far that the printed equation would lose over two."""
    exact = Evaluator(model.formula).points(points)
    allowed = 10.0 ** (2 - digits) * np.where(np.ptp(exact, axis=0), np.ptp(exact, axis=0), np.inf)
    for more in range(digits, 17):
        steps = (
            Step(s.function, {m: float(f"{c:.{more}g}") for m, c in s.polynomial.items()}) if number in shown else s
            for number, s in enumerate(formula.steps, formula.inputs)
        )
        with np.errstate(all="ignore"):
            rounded = Evaluator(Formula(formula.inputs, tuple(steps), formula.results)).points(points)
        if np.all(np.abs(rounded - exact) <= allowed):
            return more
    return 17


def _step(step: Step, names: dict[int, str], digits: int) -> str:
    text = ""
    for monomial in sorted(step.polynomial, key=lambda monomial: (len(monomial), monomial)):
        coefficient = step.polynomial[monomial]
        size = f"{abs(coefficient):.{digits}g}"
        factors = [names[value] + (f"^{power}" if power > 1 else "") for value, power in Counter(monomial).items()]
        signs = (" + ", " - ") if text else ("", "-")
        text += signs[coefficient < 0] + "*".join(factors if factors and size == "1" else [size, *factors])
    text = text or "0"
    return {"identity": text, "ramp": f"max(0, {text})", "step": f"({text} > 0)"}.get(
        step.function, f"{step.function}({text})"
    )
