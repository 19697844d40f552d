"""Whether a linear solution holds: its rotations, its buckling load, and the stiffness that it leaves out.

What is found for one run is kept, and combined for later ones. So the checks of a design stop costing anything once its
runs span their loads.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from surrogate.solvers.common.cautions import caution
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.common.validity import (
    LARGEST_CHANGE,
    LARGEST_LINEAR_ROTATION,
    REMOVE_LINEAR,
    check_rotation,
    figure,
    percent,
)
from surrogate.solvers.solid.equilibrium import State
from surrogate.solvers.solid.second_order import SecondOrder

# A long vector is kept as a count sketch (Charikar et al., 2002) of this length, which holds its norm to about 1 %.
_SKETCH = 4096
# A part whose energy is below this fraction of that which its rotations would have as strains moves as a rigid body.
_RIGID = 1e-12


class _Span:
    """Values at some vectors, and how another vector is made of those."""

    def __init__(self, length: int) -> None:
        self._vectors = np.empty((length, 0))
        self.values: list[NDArray] = []

    def weights(self, vector: NDArray) -> NDArray | None:
        """None if it is out of their span, or so nearly so that round-off would grow."""
        weights = np.linalg.lstsq(self._vectors, vector, rcond=1e-5)[0]
        return weights if np.linalg.norm(self._vectors @ weights - vector) < 1e-8 else None

    def add(self, vector: NDArray, value: NDArray) -> None:
        if len(self.values) < 2 * len(vector):
            self._vectors = np.column_stack([self._vectors, vector])
            self.values.append(value)


class Linearity:
    """For the sums of one design's responses to some unit loads. `rigidity` is Young's modulus times the volume."""

    def __init__(self, terms: SecondOrder, units: Sequence[State], rigidity: float) -> None:
        self._terms, self._rigidity = terms, rigidity
        self._motions = np.array([terms.motion(state) for state in units])
        self._rotations = np.array([terms.rotations(motion) for motion in self._motions])
        self._reaches = np.array([np.abs(state.displacement).max() or 1.0 for state in units])
        self._pairs = np.triu_indices(len(units))
        self._buckling, self._quadratic = _Span(len(units)), _Span(len(self._pairs[0]))

    def check(self, sizes: NDArray, state: State, case: LoadCase, energy: float) -> None:
        """Warn if the `state`, which has these `sizes` of the unit loads and this strain `energy`, is not linear."""
        rotation = float(np.linalg.norm(np.tensordot(sizes, self._rotations, 1), axis=1).max())
        check_rotation(rotation)
        if rotation > LARGEST_LINEAR_ROTATION or not energy > _RIGID * self._rigidity * rotation**2:
            return
        scale = float(np.linalg.norm(sizes * self._reaches))
        direction = sizes * self._reaches / scale
        if (ratio := self._buckling_ratio(direction, scale, state, case)) > 1:
            caution(
                f"the load is up to {figure(ratio)} times the buckling load, unseen by linear theory; {REMOVE_LINEAR}"
            )
            return
        pairs = np.outer(direction, direction)[self._pairs]
        if (weights := self._quadratic.weights(pairs)) is None:
            terms = self._quadratic_terms(sizes @ self._motions, state, case)
            self._quadratic.add(pairs, terms / scale**2)
        else:
            terms = scale**2 * weights @ self._quadratic.values
        stretching, correction, works = np.split(terms, [_SKETCH, 2 * _SKETCH])
        # The energy's terms of third and fourth order, by the force that each adds; and the motion that the first adds.
        change = max(
            0.75 * abs(sizes @ works) / energy,
            stretching @ stretching / energy,
            np.linalg.norm(correction) / np.linalg.norm(state.displacement),
        )
        if change > LARGEST_CHANGE:
            caution(
                f"stretching or stress stiffening, unseen by linear theory, changes the stiffness by up to "
                f"{percent(change)}; {REMOVE_LINEAR}"
            )

    def _buckling_ratio(self, direction: NDArray, scale: float, state: State, case: LoadCase) -> float:
        """Or a bound on it, if that is below 1. The ratio of a sum of loads is at most the sum of theirs."""
        if (weights := self._buckling.weights(direction)) is not None:
            ahead, behind = scale * np.transpose(self._buckling.values)
            bound = float(np.maximum(weights * ahead, -weights * behind).sum())
            if bound < 1 or len(direction) == 1:
                return bound
        ratios = self._terms.buckling_ratios(self._terms.geometric_stiffness(state, case))
        if weights is None:
            self._buckling.add(direction, ratios / scale)
        return float(ratios[0])

    def _quadratic_terms(self, motion: NDArray, state: State, case: LoadCase) -> NDArray:
        """Sketches of the stretching and of the geometric stiffness's motion, and its force's work in each unit one."""
        terms = self._terms
        force = terms.geometric_stiffness(state, case)(motion)
        correction = terms.parts(terms.solve(force))[0].ravel()
        return np.concatenate([_sketch(terms.stretching(motion)), _sketch(correction), self._motions @ force])


def _sketch(vector: NDArray) -> NDArray:
    signs = 2 * np.random.default_rng(0).integers(2, size=len(vector), dtype=np.int8) - 1
    return np.pad(signs * vector, (0, -len(vector) % _SKETCH)).reshape(-1, _SKETCH).sum(axis=0)
