"""Fast evaluation of a formula with numpy. Steps that do not depend on each other use one matrix product."""

from itertools import groupby

import numpy as np

from surrogate.models.formula import FUNCTIONS, Formula, Step
from surrogate.models.kernels import KERNELS
from surrogate.models.variables import Array

_BLOCK_BYTES = 4_000_000  # working memory for a block of points; small enough to stay in the cache
_FEW_FACTORS = 5  # up to here, a gather for each factor is quicker than one gather and a reduction


class _Stage:
    """Independent steps, which fill the rows from `start` of the table of values. Row 0 of that table holds 1."""

    def __init__(self, steps: list[Step], rows: dict[int, int], start: int) -> None:
        self.rows = slice(start, start + len(steps))
        used = sorted({monomial for step in steps for monomial in step.polynomial} | {()})
        column = {monomial: k for k, monomial in enumerate(used)}
        self.coefficients = np.zeros((len(steps), len(used)))
        for k, step in enumerate(steps):
            self.coefficients[k, [column[monomial] for monomial in step.polynomial]] = list(step.polynomial.values())

        # One point: gather each factor of every monomial at once, padded with ones.
        degree = max(1, *map(len, used))
        factors = np.array([[rows[v] for v in monomial] + [0] * (degree - len(monomial)) for monomial in used])
        first, *others = factors.T.copy()
        self.factors = first, others if degree <= _FEW_FACTORS else [np.array(others)]

        # Many points: each monomial is a shorter one times a value, so it costs one multiplication.
        for monomial in used:
            for length in range(1, len(monomial)):
                column.setdefault(monomial[:length], len(column))
        self.recipe = [(column[m], column[m[:-1]], rows[m[-1]]) for m in sorted(column) if m]

        self.functions = []
        for name, group in groupby(enumerate(steps, start), key=lambda item: item[1].function):
            members = [row for row, _ in group]
            if name != "identity":
                self.functions.append((name, slice(members[0], members[-1] + 1)))


class Evaluator:
    """A formula laid out for speed. It keeps no state between calls and checks nothing."""

    def __init__(self, formula: Formula) -> None:
        depths = [0] * formula.inputs
        for step in formula.steps:
            depths.append(1 + max((depths[value] for value in step.uses), default=0))
        steps = dict(enumerate(formula.steps, formula.inputs))
        # Kernels are many steps of few terms, and their sums are the reverse: one matrix for both would be huge.
        stages = {value: (depths[value], step.function in KERNELS) for value, step in steps.items()}
        order = sorted(steps, key=lambda value: (stages[value], steps[value].function))
        rows = {value: row for row, value in enumerate([*range(formula.inputs), *order], 1)}
        self._stages = []
        for _, group in groupby(order, key=stages.__getitem__):
            values = list(group)
            self._stages.append(_Stage([steps[value] for value in values], rows, rows[values[0]]))
        self._inputs = slice(1, 1 + formula.inputs)
        self._results = np.array([rows[value] for value in formula.results])
        self._height = 1 + len(rows)

        # For one point the number of numpy calls is all that counts. One affine map sets up the table and does the
        # linear steps of the first stage, and the last stage gives the results directly if it can.
        first, last = self._stages[0], self._stages[-1]
        entry = np.eye(self._height, 1 + formula.inputs)
        self._plan: list[tuple] = [(*s.factors, s.coefficients, s.rows, s.functions) for s in self._stages]
        self._entry_functions: list[tuple[str, slice]] = []
        if not first.factors[1]:
            entry[first.rows, first.factors[0]] = first.coefficients
            self._entry_functions = self._plan.pop(0)[-1]
        self._entry = entry[:, 1:].copy()
        self._offset = entry[:, 0].copy()
        if self._plan and not last.functions and self._results.min() >= last.rows.start:
            self._plan[-1] = (*last.factors, last.coefficients[self._results - last.rows.start], None, [])

    def point(self, x: Array) -> Array:
        """The results, (results,), at one point, (inputs,)."""
        values = self._entry.dot(x)
        values += self._offset
        for name, part in self._entry_functions:
            values[part] = FUNCTIONS[name](values[part])
        for first, others, coefficients, rows, functions in self._plan:
            monomials = values[first]
            for factor in others:
                monomials *= values[factor] if factor.ndim == 1 else np.multiply.reduce(values[factor])
            if rows is None:
                return coefficients.dot(monomials)
            coefficients.dot(monomials, values[rows])
            for name, part in functions:
                values[part] = FUNCTIONS[name](values[part])
        return values[self._results]

    def points(self, x: Array) -> Array:
        """The results, (n, results), at many points, (n, inputs), in blocks that bound the working memory."""
        results = np.empty((len(x), len(self._results)))
        height = 1 + max(len(stage.recipe) for stage in self._stages)
        block = max(1, min(len(x), max(256, _BLOCK_BYTES // (8 * (height + self._height)))))
        values, monomials = np.ones((self._height, block)), np.ones((height, block))
        value_rows, monomial_rows = list(values), list(monomials)
        for start in range(0, len(x), block):
            start = min(start, len(x) - block)  # the last block overlaps the one before, so all have one size
            values[self._inputs] = x[start : start + block].T
            for stage in self._stages:
                for target, shorter, row in stage.recipe:
                    np.multiply(monomial_rows[shorter], value_rows[row], monomial_rows[target])
                np.matmul(stage.coefficients, monomials[: stage.coefficients.shape[1]], out=values[stage.rows])
                for name, rows in stage.functions:
                    values[rows] = FUNCTIONS[name](values[rows])
            results[start : start + block] = values[self._results].T
        return results
