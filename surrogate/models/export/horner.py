"""A formula as straight-line code in Horner form, in any language that a `Language` describes."""

import math
import sys
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import batched, groupby

import numpy as np

from surrogate.models.formula import FUNCTIONS, Draft, Formula, Polynomial, partial
from surrogate.models.kernels import KERNELS, MATERN
from surrogate.models.variables import Array

_DEPTH = 12  # of brackets in one statement; MATLAB allows 32 and C99 promises 63
_WIDTH = 116
_LONGEST_SUM = 64  # terms in one statement; some parsers recurse on each


def _double(value: float) -> str:
    return repr(math.copysign(min(abs(float(value)), sys.float_info.max), value))


@dataclass(frozen=True)
class Language:
    """Format strings, for all but `number`. `functions` has an expression in `{p}` for each of `FUNCTIONS`.

    For a Matern kernel, `{p}` is the distance, not its square.
    """

    functions: Mapping[str, str]
    define: str  # a statement that gives {name} the {value}
    store: str = "y[{index}] = {value};"  # a statement that sets result {index} to {value}
    load: str = "x[{index}]"  # input {index}
    number: Callable[[float], str] = _double
    times: str = "*"
    first_index: int = 0
    line_continuation: str = ""


@dataclass(frozen=True)
class _Nest:
    """constant + the sum of value * nest over `branches`."""

    constant: float
    branches: tuple[tuple[int, "_Nest"], ...]


def _nested(polynomial: Polynomial) -> _Nest:
    """The greedy multivariate Horner scheme (Ceberio and Kreinovich 2004).

    It factors out the commonest value, again and again. Each term then adds at most one multiplication to those that it
    has in common with others.
    """
    rest = {monomial: c for monomial, c in polynomial.items() if monomial}
    branches = []
    while rest:
        counts = Counter(value for monomial in rest for value in set(monomial))
        value = min(counts, key=lambda v: (-counts[v], v))
        if counts[value] == 1:  # nothing is left in common, as in a sum of kernels
            branches += [(m[0], _nested({m[1:]: c})) for m, c in sorted(rest.items())]
            break
        quotient = dict(zip(partial(rest, value), (c for m, c in rest.items() if value in m), strict=True))
        branches.append((value, _nested(quotient)))
        rest = {monomial: c for monomial, c in rest.items() if value not in monomial}
    return _Nest(polynomial.get((), 0.0), tuple(branches))


def statements(formula: Formula, language: Language) -> str:
    """The body of a function that computes the results. It reads every input before it stores any result."""
    formula = Draft(formula.inputs, formula.steps).finish({(value,): 1.0} for value in formula.results)
    lines: list[str] = []

    def define(name: str, value: str) -> str:
        lines.append(language.define.format(name=name, value=value))
        return name

    def terms(nest: _Nest, depth: int) -> Iterator[str]:
        if nest.constant or not nest.branches:
            yield language.number(nest.constant)
        for value, inner in nest.branches:
            if not inner.branches:
                yield f"v{value}" if inner.constant == 1 else f"{expression(inner, 0)}{language.times}v{value}"
            elif depth == _DEPTH:
                factor = expression(inner, 0)
                yield f"v{value}{language.times}{define(f'h{len(lines)}', factor)}"
            else:
                yield f"v{value}{language.times}({expression(inner, depth + 1)})"

    def expression(nest: _Nest, depth: int) -> str:
        # "+ -" stays: outputs with the same terms then differ only in constants, and compilers pair them in SIMD lanes.
        sums = [" + ".join(batch) for batch in batched(terms(nest, depth), _LONGEST_SUM)]
        return sums[0] if len(sums) == 1 else " + ".join(define(f"h{len(lines)}", part) for part in sums)

    for i in sorted({value for step in formula.steps for value in step.uses if value < formula.inputs}):
        define(f"v{i}", language.load.format(index=i + language.first_index))
    for kernels, steps in groupby(enumerate(formula.steps, formula.inputs), lambda item: item[1].function in KERNELS):
        # Kernels wait until all their arguments are known, as a call of exp would interrupt that arithmetic.
        waiting = []
        for number, step in steps:
            value = expression(_nested(step.polynomial), 0)
            if step.function in MATERN:
                value = language.functions["sqrt"].format(p=define(f"s{number}", value))
            if step.function != "identity":
                value = language.functions[step.function].format(p=define(f"p{number}", value))
            if kernels:
                waiting.append((f"v{number}", value))
            else:
                define(f"v{number}", value)
        for name, value in waiting:
            define(name, value)
    for index, number in enumerate(formula.results, language.first_index):
        lines.append(language.store.format(index=index, value=f"v{number}"))
    return "\n".join(wrapped(line, language) for line in lines)


def wrapped(line: str, language: Language) -> str:
    """A statement, indented and broken at spaces."""
    pieces = textwrap.wrap(line, _WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False)
    return f"{language.line_continuation}\n".join(pieces)


def in_single_precision(formula: Formula, x: Array) -> Array:
    """The results, (n, results), as the statements give them in float at points (n, inputs)."""
    values: list[np.ndarray] = list(x.T.astype(np.float32))

    def evaluated(nest: _Nest) -> np.ndarray:
        constant = np.full(len(x), nest.constant, np.float32)
        return sum((values[value] * evaluated(inner) for value, inner in nest.branches), constant)

    for step in formula.steps:
        values.append(FUNCTIONS[step.function](evaluated(_nested(step.polynomial))))
    return np.column_stack([values[value] for value in formula.results]).astype(float)
