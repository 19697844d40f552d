"""What every model is: a list of steps, each a simple function of a polynomial in the values before it.

Values are numbered from 0: first the inputs, in the user's units, then one for each step. Scaling, logarithms, power
laws, kinks, jumps, periodic inputs and Kriging's kernels are all steps, and so is the Jacobian (`Formula.derivative`).
Code that can evaluate a polynomial and the `FUNCTIONS` can therefore evaluate any model and its Jacobian.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from surrogate.models.kernels import KERNEL_SLOPES, KERNELS
from surrogate.models.variables import Array

type Monomial = tuple[int, ...]
"""The numbers of the values to multiply, in rising order: (0, 0, 3) is v0^2 v3, and () is 1."""

type Polynomial = Mapping[Monomial, float]
"""The coefficient of each monomial. The empty polynomial is 0."""

FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "identity": lambda p: p,
    "log": np.log,
    "exp": np.exp,
    "sin": np.sin,
    "cos": np.cos,
    "asinh": np.arcsinh,
    "ramp": lambda p: np.maximum(p, 0.0),
    "step": lambda p: np.heaviside(p, 0.0),
    "sqrt": lambda p: np.sqrt(np.maximum(p, 0.0)),
    **KERNELS,
    # The rest have no entry in `SLOPES`, so they serve only in derivatives and in excluded regions.
    "sqrt_slope": lambda p: 0.5 / np.sqrt(np.where(p <= 0, np.inf, p)),
    "heaviside": lambda p: np.heaviside(p, 0.5),
    "reciprocal": lambda p: 1.0 / p,
    "asinh_slope": lambda p: 1.0 / np.sqrt(1.0 + p * p),
}

SLOPES = {
    "identity": (1.0, "identity"),
    "log": (1.0, "reciprocal"),
    "exp": (1.0, "exp"),
    "sin": (1.0, "cos"),
    "cos": (-1.0, "sin"),
    "asinh": (1.0, "asinh_slope"),
    "ramp": (1.0, "heaviside"),
    "step": (0.0, "step"),
    "sqrt": (1.0, "sqrt_slope"),
    **KERNEL_SLOPES,
}
"""The functions that a model may use, each with the factor and the function of its derivative."""


def total(polynomials: Iterable[Polynomial]) -> Polynomial:
    """The sum of polynomials."""
    terms: dict[Monomial, float] = defaultdict(float)
    for polynomial in polynomials:
        for monomial, coefficient in polynomial.items():
            terms[monomial] += coefficient
    return {monomial: coefficient for monomial, coefficient in terms.items() if coefficient}


def product(left: Polynomial, right: Polynomial) -> Polynomial:
    """The product of two polynomials."""
    return total({tuple(sorted(a + b)): p * q for b, q in right.items()} for a, p in left.items())


def scaled(polynomial: Polynomial, factor: float, offset: float = 0.0) -> Polynomial:
    """factor * polynomial + offset."""
    return total([{monomial: float(factor * c) for monomial, c in polynomial.items()}, {(): float(offset)}])


def partial(polynomial: Polynomial, value: int) -> Polynomial:
    """The derivative with respect to one value."""
    return {
        monomial[: (at := monomial.index(value))] + monomial[at + 1 :]: coefficient * monomial.count(value)
        for monomial, coefficient in polynomial.items()
        if value in monomial
    }


def substituted(polynomial: Polynomial, values: Mapping[int, Polynomial]) -> Polynomial:
    """The polynomial with each value replaced by a polynomial, multiplied out."""
    known: dict[Monomial, Polynomial] = {(): {(): 1.0}}

    def expanded(monomial: Monomial) -> Polynomial:
        if monomial not in known:
            known[monomial] = product(expanded(monomial[:-1]), values[monomial[-1]])
        return known[monomial]

    return total(scaled(expanded(monomial), coefficient) for monomial, coefficient in polynomial.items())


@dataclass(frozen=True)
class Step:
    """value = FUNCTIONS[function](polynomial)."""

    function: str
    polynomial: Polynomial

    @property
    def uses(self) -> list[int]:
        """The numbers of the values that the step reads, in rising order."""
        return sorted({value for monomial in self.polynomial for value in monomial})


@dataclass(frozen=True)
class Formula:
    """Step `k` gives value number `inputs + k`. `results` holds the number of each output's value, always a step's."""

    inputs: int
    steps: tuple[Step, ...]
    results: tuple[int, ...]

    @property
    def functions(self) -> set[str]:
        """The names of the functions that the steps use."""
        return {step.function for step in self.steps}

    def derivative(self) -> "Formula":
        """A formula whose results are the outputs, followed by the Jacobian row by row: (outputs, inputs).

        This is reverse-mode automatic differentiation (Linnainmaa 1976), in which a sum of many kernels costs one step
        for each kernel and one for each coordinate.
        """
        draft = Draft(self.inputs, self.steps)
        rows = []
        for result in self.results:
            chains: dict[int, list[Polynomial]] = defaultdict(list, {result: [{(): 1.0}]})
            for number in range(result, self.inputs - 1, -1):
                step = self.steps[number - self.inputs]
                factor, function = SLOPES[step.function]
                if not (factor and (adjoint := draft.add("identity", total(chains[number])))):
                    continue
                if function != "identity":
                    adjoint = product(adjoint, scaled(draft.add(function, step.polynomial), factor))
                for value, terms in _by_value(step.polynomial).items():
                    chains[value].append(product(adjoint, draft.add("identity", partial(terms, value))))
            rows += [total(chains[i]) for i in range(self.inputs)]
        outputs: list[Polynomial] = [{(value,): 1.0} for value in self.results]
        return draft.finish(outputs + rows)


def _by_value(polynomial: Polynomial) -> dict[int, dict[Monomial, float]]:
    """The terms that each value is a factor of."""
    terms: dict[int, dict[Monomial, float]] = defaultdict(dict)
    for monomial, coefficient in polynomial.items():
        for value in monomial:
            terms[value][monomial] = coefficient
    return terms


class Draft:
    """A formula being put together. Equal steps are merged, and unused ones are dropped at the end."""

    def __init__(self, inputs: int, steps: Iterable[Step] = ()) -> None:
        self._inputs = inputs
        self._steps = list(steps)
        self._numbers = {(s.function, *sorted(s.polynomial.items())): inputs + k for k, s in enumerate(self._steps)}

    def add(self, function: str, polynomial: Polynomial) -> Polynomial:
        """A polynomial of at most one term that stands for function(polynomial)."""
        if function == "identity" and len(polynomial) <= 1:
            return polynomial
        return {(self._number(function, polynomial),): 1.0}

    def value(self, polynomial: Polynomial) -> Polynomial:
        """As `add` with the identity, but a single term gets a step too, so that its powers stay near 1 in size."""
        return {(self._result(polynomial),): 1.0}

    def squared_distances(self, point: Sequence[Polynomial], centres: Array) -> list[Polynomial]:
        """From a point to each of some centres, (n, coordinates). Each is linear in the point and its squared norm."""
        axes = [self._result(coordinate) for coordinate in point]
        square = self._result(total({(axis, axis): 1.0} for axis in axes))
        monomials = [(square,), *((axis,) for axis in axes), ()]
        rows = np.column_stack([np.ones(len(centres)), -2 * centres, np.sum(centres**2, axis=1)]).tolist()
        return [total({monomial: c} for monomial, c in zip(monomials, row, strict=True)) for row in rows]

    def include(self, formula: Formula, arguments: Sequence[Polynomial]) -> list[Polynomial]:
        """Add the steps of another formula, with `arguments` for its inputs, and return what stands for its results."""
        values = {number: self.add("identity", argument) for number, argument in enumerate(arguments)}
        for number, step in enumerate(formula.steps, formula.inputs):
            values[number] = {(self._number(step.function, substituted(step.polynomial, values)),): 1.0}
        return [values[number] for number in formula.results]

    def finish(self, results: Iterable[Polynomial]) -> Formula:
        """The formula that gives these results."""
        numbers = [self._result(polynomial) for polynomial in results]
        needed = set(numbers) | set(range(self._inputs))
        for number, step in reversed(list(enumerate(self._steps, self._inputs))):
            if number in needed:
                needed.update(step.uses)
        new = {old: number for number, old in enumerate(sorted(needed))}
        steps = (
            Step(step.function, {tuple(new[v] for v in monomial): c for monomial, c in sorted(step.polynomial.items())})
            for number, step in enumerate(self._steps, self._inputs)
            if number in needed
        )
        return Formula(self._inputs, tuple(steps), tuple(new[number] for number in numbers))

    def _result(self, polynomial: Polynomial) -> int:
        match list(polynomial.items()):
            case [((value,), 1.0)] if value >= self._inputs:
                return value
        return self._number("identity", polynomial)

    def _number(self, function: str, polynomial: Polynomial) -> int:
        key = (function, *sorted(polynomial.items()))
        if key not in self._numbers:
            self._numbers[key] = self._inputs + len(self._steps)
            self._steps.append(Step(function, polynomial))
        return self._numbers[key]
