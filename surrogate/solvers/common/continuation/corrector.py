"""Newton-Raphson iteration to an equilibrium, under load control or arc-length control (Riks, 1979).

Hard stops are unilateral contact, solved by an active-set method.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from surrogate.solvers.common.continuation.driver import CutbackError
from surrogate.solvers.common.continuation.system import Stability, System

ROUND_OFF = 1e-14
# A mode with less than the unloaded part's least stiffness, times this many tolerances, counts as neutral.
NEUTRAL_TOLERANCES = 10
_MOST_ITERATIONS = 16
# A correction that is not clearly smaller than the predictor may be heading for another branch.
_CONTRACTION = 0.6
# An update below this may be no more than the constraints' regularisation, which the next one takes back whole.
_SLIGHT = 1e-5
_SLIGHT_CONTRACTION = 1.1
# The modified Newton method keeps its factors after an update below this, for as long as each is this fraction of
# the one before. Stability is judged on them only if the state has since moved by less than this much of its motion.
_SMALL_UPDATE = 1e-3
_QUICK_CONTRACTION = 0.1
_STALE = 1e-4
# A part creeps along a neutral mode if an update is below this much of its motion, and this close to the one before.
_MOST_CREEP = 0.01
_STEADY = 0.05
_INVERSE_ITERATIONS = 12
# Less than this along a critical mode may be the path's own curvature, or round-off that the mode has magnified.
_DECISIVE_FRACTION = 0.02
_DECISIVE_SIZE = 1e-6

DIVERGES = "lower the load, check that the joints and stops allow the prescribed motions, or refine the model"
UNSTABLE = "the part buckles or snaps through there, and comes to rest nowhere; prescribe the motion instead"


@dataclass(frozen=True, eq=False)
class Point[S]:
    """An equilibrium on the load path, or an iterate.

    Attributes:
        state: The system's.
        load_factor: Within the present load step.
        travel: The sum of the updates since the point before.
        stability: Of the state, once it has converged.
        kinked: Whether a stop has opened or closed since the point before.
        creeps: Whether a force too small to resolve is left on a mode that has no stiffness.
    """

    state: S
    load_factor: float
    travel: NDArray
    stability: Stability = Stability.STABLE
    kinked: bool = False
    creeps: bool = False


@dataclass(frozen=True, eq=False)
class Control:
    """How to iterate.

    Attributes:
        normal: For arc-length control: the load factor is free, and the corrections are normal to this instead.
        viscosity: The coefficient of dampers that resist the travel.
        tolerance: In place of the system's, if it is larger.
        refused: It gives up if the predicted state, or one from which it predicts, has any of these stabilities.
    """

    normal: NDArray | None = None
    viscosity: float = 0.0
    tolerance: float = 0.0
    refused: tuple[Stability, ...] = ()


class Corrector[S]:
    """Finds equilibria of one system.

    Attributes:
        system: The equations.
        step: The present load step.
        iterations: So far, in failed load increments too.
        scale: The size of the largest motion so far.
        neutral: A stiffness that is added to every mode, so that one with none counts as stable.
    """

    def __init__(self, system: System[S]) -> None:
        self.system = system
        self.step = 0
        self.iterations = 0
        self.scale = 0.0
        self.neutral = 0.0

    def dot(self, first: NDArray, second: NDArray) -> float:
        """The inner product of two updates."""
        return float(first @ (self.system.metric * second))

    def rate(self, point: Point[S]) -> NDArray:
        """The path's tangent, as the update for a unit of the load factor. The last factors must be this point's."""
        return self.system.correction(self.system.loaded(point.state, self.step, point.load_factor + 1))

    def equilibrium(self, start: Point[S], load_factor: float, predictor: NDArray | None, control: Control) -> Point[S]:
        """The equilibrium near a prediction, with every stop rightly open or closed. It may be unstable.

        Args:
            start: The point before.
            load_factor: The one to reach or, under arc-length control, its prediction.
            predictor: The predicted update. Without one, the first iteration makes it.
            control: How to iterate.
        """
        system = self.system
        state = system.loaded(start.state, self.step, load_factor)
        if predictor is None:
            point = Point(state, load_factor, np.zeros_like(system.metric))
        else:
            self.iterations += 1
            point = Point(system.moved(state, predictor), load_factor, predictor)
        first = None if predictor is None else system.size(predictor)
        for _ in range(2 + 4 * system.stops):
            point = self._converge(point, first, control)
            other = system.with_other_stops(point.state) if system.stops else None
            if other is None:
                scale = max(self.scale, system.size(point.travel))
                return replace(point, state=system.accepted(point.state, start.state, scale))
            point = replace(point, state=other, kinked=True)
            first = None
        raise CutbackError("its stops keep opening and closing, as when they bar a prescribed motion; move less far")

    def _converge(self, point: Point[S], first: float | None, control: Control) -> Point[S]:
        """Iterate with the stops as they are. `first` is the size of the predictor, if that has been applied."""
        system = self.system
        damping = control.viscosity or self.neutral
        tolerance = max(system.tolerance, control.tolerance)
        unchecked = bool(control.refused)
        # Next to a neutral mode, the last error in the stresses can make a state look unstable. One more iteration
        # removes it, and the tangent of the one after that shows so.
        second_looks = 2 if self.neutral else 0
        reuse = False
        drift = 0.0
        update = point.travel
        size = math.inf if first is None else first
        for _ in range(_MOST_ITERATIONS):
            if not reuse:
                system.factorise(point.state, damping)
                drift = 0.0
            if unchecked and system.stability() in control.refused:
                raise CutbackError(UNSTABLE)
            unchecked = unchecked and first is None
            last_update, last_size = update, size
            update, change = self._update(point, control.normal, control.viscosity)
            size = system.size(update)
            if first is None and size > system.largest_update:
                raise CutbackError(DIVERGES, max(0.9 * system.largest_update / size, 1e-3))
            if not math.isfinite(size):
                break
            state = system.moved(point.state, update)
            if change:
                state = system.loaded(state, self.step, point.load_factor + change)
            point = Point(state, point.load_factor + change, point.travel + update, kinked=point.kinked)
            drift += size
            if first is None:
                first = size
                continue
            scale = max(first, self.scale)
            converged = size <= tolerance * scale + ROUND_OFF
            creeps = not converged and damping == self.neutral and self._creeps(update, last_update, scale)
            if converged or creeps:
                if reuse and drift > _STALE * scale:
                    system.factorise(state, damping)
                stability = system.stability()
                if stability is not Stability.UNSTABLE or not second_looks:
                    return Point(state, point.load_factor, point.travel, stability, point.kinked, creeps)
                second_looks -= 1
                reuse = False
            elif size > (_CONTRACTION if first > _SLIGHT else _SLIGHT_CONTRACTION) * first:
                break
            else:
                reuse = system.reuses_factors and size < min(_SMALL_UPDATE, _QUICK_CONTRACTION * last_size)
        raise CutbackError(DIVERGES)

    def _update(self, point: Point[S], normal: NDArray | None, viscosity: float) -> tuple[NDArray, float]:
        """One iteration's update and its change of the load factor, which makes the update normal to `normal`."""
        self.iterations += 1
        drag = -viscosity * self.system.metric * point.travel if viscosity else None
        update = self.system.correction(point.state, drag)
        if normal is None:
            return update, 0.0
        rate = self.rate(point) - update
        change = -self.dot(normal, update) / (self.dot(normal, rate) or math.nan)
        return update + change * rate, change

    def _creeps(self, update: NDArray, last: NDArray, scale: float) -> bool:
        """Whether only the `neutral` stiffness resists a small update, which therefore repeats itself."""
        if not self.neutral:
            return False
        size = self.system.size(update)
        return size < _MOST_CREEP * scale and self.system.size(update - last) < _STEADY * size

    def lowest_mode(self, state: S, damping: float) -> tuple[NDArray, float]:
        """The softest mode of a stable tangent and its stiffness, by inverse iteration from the system's seed.

        The mode has a size of 1.
        """
        system = self.system
        system.factorise(state, damping)
        mode = system.response(system.seed())
        for _ in range(_INVERSE_ITERATIONS):
            mode = system.response(system.metric * mode / (math.sqrt(self.dot(mode, mode)) or 1.0))
        return mode / (system.size(mode) or 1.0), 1 / (math.sqrt(self.dot(mode, mode)) or 1.0)

    def oriented(self, mode: NDArray, turn: NDArray, motion: NDArray) -> tuple[NDArray, bool]:
        """A mode with the sign in which `turn` goes along it, and whether that is enough of `motion` to decide it."""
        along = self.dot(mode, turn) / (self.dot(mode, mode) or 1.0)
        decided = abs(along) > _DECISIVE_FRACTION * self.system.size(motion) + _DECISIVE_SIZE
        return (-mode if decided and along < 0 else mode), decided
