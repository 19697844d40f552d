"""The changes of variable around a polynomial: logarithms, powers, a scaling law and kinks.

In full, with s the sizes (positive inputs) and f the loads,

    y or log |y| = prod(s^b) * polynomial(s^power, asinh(c * f * prod(s^a)), kinks).

The scaling law is how beams behave: a leaf's deflection is its length times a function of F L^2 / (w t^3) alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surrogate.models.fitting.basis import MAX_DEGREE, Indices, Pool, Terms, harmonic_factor, legendre_factor, pool
from surrogate.models.fitting.column_kernels import AMPLITUDE, LAWS, POWER, SATURATION, fill_factors, load_scales
from surrogate.models.formula import Draft, Polynomial, product, scaled, total
from surrogate.models.kinks import Kink, across_kinks
from surrogate.models.variables import Array

_NARROW = 1.02  # over a smaller ratio of high to low, a power of an input cannot be told from the input


@dataclass(frozen=True, eq=False)
class Box:
    """Each input's range, whether it spans a period, and how many levels the runs give it (1 if it is left out)."""

    low: Array
    high: Array
    periodic: NDArray[np.bool_]
    levels: Indices

    @cached_property
    def positive(self) -> NDArray[np.bool_]:
        """The inputs that have a useful logarithm."""
        return (self.low > 0) & (self.high > _NARROW * self.low) & ~self.periodic & (self.levels > 1)

    @cached_property
    def linear(self) -> tuple[Array, Array]:
        """The middle and half width of each range. A periodic input's phase counts from 0."""
        middle = np.where(self.periodic, 0.0, (self.low + self.high) / 2)
        return middle, np.where(self.high > self.low, (self.high - self.low) / 2, 1.0)

    @cached_property
    def logarithmic(self) -> tuple[Array, Array]:
        """The same for the logarithms; 0 and 1 where there is none."""
        low, high = (np.log(np.where(self.positive, end, 1.0)) for end in (self.low, self.high))
        return (low + high) / 2, np.where(self.positive, (high - low) / 2, 1.0)

    @cached_property
    def scales(self) -> Array:
        """(6, inputs): low, high, `linear` and `logarithmic`."""
        return np.array([self.low, self.high, *self.linear, *self.logarithmic], dtype=float)

    def admits(self, other: "Box") -> bool:
        """Whether a scaling law that was found in another box has a meaning in this one."""
        return bool(np.all((self.positive == other.positive) & (self.periodic == other.periodic)))

    def logs(self, x: Array) -> Array:
        """The logarithms of x, (inputs, n), counted from the middle of each range; 0 where there is none."""
        return np.log(np.where(self.positive[:, None], x[: len(self.low)], 1.0)) - self.logarithmic[0][:, None]


@dataclass(frozen=True, eq=False)
class Form:
    """The functional form of a fit: the changes of variable, without the terms or their coefficients.

    Attributes:
        box: The inputs' ranges.
        parameters: (rows, inputs). The rows are POWER (1 is linear, 0 the logarithm); AMPLITUDE, b; SATURATION, c; from
            LAWS, the exponents a for each of `loads`; then for each of `kinks`, its position in that input's column and
            its drift with each other input.
        free: Which of the parameters are fitted.
        sign: That of the output if its logarithm is fitted, or else 0.
        loads: The inputs that a scaling law takes for loads.
        kinks: For each kink, the input along which it lies.
        multi_fidelity: Whether each point has one more entry, a low-fidelity prediction, which is a gate.
        degree: If set, the highest total degree of a term.
        ridge: Whether Bayesian ridge regression takes the place of choosing terms: see `correction`.
    """

    box: Box
    parameters: Array
    free: NDArray[np.bool_]
    sign: int = 0
    loads: tuple[int, ...] = ()
    kinks: tuple[int, ...] = ()
    multi_fidelity: bool = False
    degree: int | None = None
    ridge: bool = False

    @staticmethod
    def plain(box: Box, *, multi_fidelity: bool = False) -> "Form":
        """No change of variable but scaling."""
        parameters = np.zeros((LAWS, len(box.low)))
        parameters[POWER] = 1.0
        return Form(box, parameters, np.zeros(parameters.shape, bool), multi_fidelity=multi_fidelity)

    def changed(self, where: Any, values: Array | float | None = None, *, free: bool = False) -> "Form":
        """A copy with the parameters at an index set, and freed or held."""
        parameters, mask = self.parameters.copy(), self.free.copy()
        if values is not None:
            parameters[where] = values
        mask[where] = free
        return replace(self, parameters=parameters, free=mask)

    def extended(self, *, loads: tuple[int, ...] = (), kinks: tuple[int, ...] = ()) -> "Form":
        """A copy with more rows, held at 0. Loads go before any kink."""
        rows = ((0, len(loads) + len(kinks)), (0, 0))
        parameters, free = np.pad(self.parameters, rows), np.pad(self.free, rows)
        return replace(self, parameters=parameters, free=free, loads=self.loads + loads, kinks=self.kinks + kinks)

    def smoothed(self, kinks: int = 0) -> "Form":
        """A copy with only the first few kinks."""
        rows = self.first_kink + kinks
        return replace(self, kinks=self.kinks[:kinks], parameters=self.parameters[:rows], free=self.free[:rows])

    @cached_property
    def degrees_of_freedom(self) -> float:
        """The degrees of freedom that the parameters took: 1 for each free one, and half for a power held at a
        value other than 0 or 1."""
        held = self.parameters[POWER, ~self.free[POWER]].tolist()
        return int(np.count_nonzero(self.free)) + 0.5 * sum(power not in (0, 1) for power in held)

    @property
    def transformed(self) -> bool:
        """Whether the output or any input is changed by more than scaling."""
        return bool(self.sign or np.any(self.parameters[POWER] != 1))

    @property
    def sizes(self) -> NDArray[np.bool_]:
        """The inputs that a scaling law may raise to powers."""
        sizes = self.box.positive.copy()
        sizes[list(self.loads)] = False
        return sizes

    @property
    def first_kink(self) -> int:
        """The row of the first kink's parameters."""
        return LAWS + len(self.loads)

    @property
    def gates(self) -> int:
        """The number of gates, the extra factors of which each term has one.

        They are 1, then any low-fidelity prediction, then for each kink the distance from it on both sides, above it
        and below it.
        """
        return 1 + self.multi_fidelity + 3 * len(self.kinks)

    @property
    def kink_gates(self) -> range:
        """The first gate of each kink."""
        return range(1 + self.multi_fidelity, self.gates, 3)

    @property
    def leading_gates(self) -> list[int]:
        """The low-fidelity prediction's gate, and the first of each kink."""
        return [*([1] if self.multi_fidelity else []), *self.kink_gates]

    @property
    def weights(self) -> Array:
        """What an order of each input counts. A scaling law leaves little for the sizes to explain."""
        return np.where(self.sizes & bool(self.loads), 1.8, np.where(self.box.periodic, 0.6, 1.0))

    def pool(self, runs: int) -> Pool:
        """The candidate terms."""
        levels, periodic = self.box.levels, self.box.periodic
        caps = np.minimum(np.where(periodic, (levels - 1) // 2 * 2, levels - 1), MAX_DEGREE * (1 + periodic))
        size = 300 if runs < 36 else 600 if runs < 72 or self.loads else 1000
        return pool(tuple(caps.tolist()), tuple(self.weights.tolist()), self.gates, size, self.degree)

    def columns(self, terms: Terms, x: Array, sets: Array | None = None) -> Array:
        """The terms' values, (terms, n), at x, (inputs, n); or (sets, terms, n) for parameters (sets, rows, inputs)."""
        values = terms.values(self._factors(x, self.parameters[None] if sets is None else sets), self.box.periodic)
        return values[0] if sets is None else values

    def coordinates(self, x: Array) -> Array:
        """The transformed inputs in [-1, 1], (inputs, n), at x, (inputs, n)."""
        return self._factors(x, self.parameters[None])[0, : len(self.box.low)]

    def gate_values(self, x: Array) -> Array:
        """(gates, n), at x, (inputs, n)."""
        return self._factors(x, self.parameters[None])[0, len(self.box.low) : -1]

    def beyond_kinks(self, x: Array) -> Array:
        """The signed distance from each kink, (kinks, n), at x, (inputs, n)."""
        gates = self.gate_values(x)
        return np.array([gates[gate + 1] - gates[gate + 2] for gate in self.kink_gates])

    def _factors(self, x: Array, sets: Array) -> Array:
        """The coordinates in [-1, 1], the gates and the amplitude: (sets, inputs + gates + 1, n)."""
        x = np.ascontiguousarray(x)
        axes = np.array(self.loads + self.kinks, dtype=np.intp)
        factors = np.empty((len(sets), len(self.box.low) + self.gates + 1, x.shape[1]))
        fill_factors(x, self.box.logs(x), self.box.scales, sets, axes, len(self.loads), factors)
        return factors

    def written(self, draft: Draft, terms: Terms, coefficients: Array, low_fidelity: Polynomial) -> Polynomial:
        """Add the steps of the fitted function to a formula, and return what stands for it."""
        coordinates = self.written_coordinates(draft)
        leading: list[Polynomial] = [{(): 1.0}, low_fidelity] if self.multi_fidelity else [{(): 1.0}]

        def expanded(axes: Sequence[Polynomial], kink_gates: Sequence[Polynomial]) -> Polynomial:
            def factor(i: int, order: int) -> Polynomial:
                if not self.box.periodic[i]:
                    return legendre_factor(order, axes[i])
                return harmonic_factor(order, *(draft.add(name, self.written_angle(i)) for name in ("cos", "sin")))

            gates = [*leading, *kink_gates]
            return total(
                reduce(product, (factor(i, order) for i, order in enumerate(orders) if order), scaled(gates[gate], c))
                for (*orders, gate), c in zip(terms.orders.tolist(), coefficients, strict=True)
            )

        drifts = self.parameters[self.first_kink :]
        kinks = [Kink.of(i, self._zero(i), drift) for i, drift in zip(self.kinks, drifts, strict=True)]
        polynomial = across_kinks(draft, coordinates, kinks, expanded)
        if self.parameters[AMPLITUDE].any():
            polynomial = product(self._power_law(draft, self.parameters[AMPLITUDE]), draft.add("identity", polynomial))
        return scaled(draft.add("exp", polynomial), self.sign) if self.sign else polynomial

    def written_coordinates(self, draft: Draft) -> list[Polynomial]:
        """Add the steps of `coordinates` to a formula, and return what stands for each."""
        inputs = range(len(self.box.low))
        return [draft.value(self._load(draft, i) if i in self.loads else self._power(draft, i)) for i in inputs]

    def written_angle(self, i: int) -> Polynomial:
        """A periodic input, in radians."""
        return scaled({(i,): 1.0}, np.pi / self.box.linear[1][i])

    def _law(self, i: int) -> tuple[Array, float]:
        """A load's exponents and saturation."""
        return self.parameters[LAWS + self.loads.index(i)], self.parameters[SATURATION, i]

    def _zero(self, i: int) -> float:
        """The coordinate from which the place of a kink along an input is counted."""
        if i in self.loads:
            _, centre, width = load_scales(self.box.scales, i, *self._law(i))
            return -centre / width
        middle, half = self.box.linear
        return -middle[i] / half[i] if self.box.low[i] < 0 else 0.0

    def _load(self, draft: Draft, i: int) -> Polynomial:
        exponents, saturation = self._law(i)
        gain, centre, width = load_scales(self.box.scales, i, exponents, saturation)
        load = product({(i,): gain}, self._power_law(draft, exponents))
        return scaled(draft.add("asinh", load) if saturation else load, 1 / width, -centre / width)

    def _power(self, draft: Draft, i: int) -> Polynomial:
        power = self.parameters[POWER, i]
        _, _, middle, half, log_middle, log_half = self.box.scales
        if power == 1:
            return scaled({(i,): 1.0}, 1 / half[i], -middle[i] / half[i])
        if power == 0:
            return scaled(draft.add("log", {(i,): 1.0}), 1 / log_half[i], -log_middle[i] / log_half[i])
        raised = self._power_law(draft, power * (np.arange(len(half)) == i))
        return scaled(raised, 1 / np.sinh(power * log_half[i]), -1 / np.tanh(power * log_half[i]))

    def _power_law(self, draft: Draft, exponents: Array) -> Polynomial:
        """The product of the inputs, each over the geometric middle of its range and raised to its exponent."""
        logs = total(scaled(draft.add("log", {(i,): 1.0}), a) for i, a in enumerate(exponents) if a)
        offset = -float(exponents @ self.box.logarithmic[0])
        return draft.add("exp", scaled(logs, 1.0, offset)) if logs else {(): 1.0}
