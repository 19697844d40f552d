"""Viscous stabilisation, or pseudo-transient continuation (Kelley and Keyes, 1998).

Each step is a backward Euler step of a massless part with a damper on every node. The damping falls after a success and
rises after a failure, until the part is at rest. So the part goes downhill in energy, to a stable equilibrium.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from surrogate.solvers.common.continuation.corrector import ROUND_OFF, UNSTABLE, Control, Corrector, Point
from surrogate.solvers.common.continuation.driver import CutbackError
from surrogate.solvers.common.continuation.system import Stability

# Of an unstable equilibrium, as a rotation or a fraction of the part's size.
PERTURBATION = 1e-3
_MOST_STEPS = 600
# As multiples of the unloaded part's least stiffness.
_FIRST_DAMPING = 1e-2
_MOST_DAMPING = 1e12
_MOST_NEUTRAL = 1e-4
# The dampers are taken off after a step of this fraction of the motion so far.
_AT_REST = 1e-3
# A part that has moved this many times its size has broken loose.
_RUNAWAY = 50


def settle[S](corrector: Corrector[S], start: Point[S], load_factor: float, stiffness: float) -> tuple[Point[S], bool]:
    """The stable equilibrium at which a part comes to rest.

    Args:
        corrector: With its `neutral` stiffness set.
        start: From where the part is let go.
        load_factor: That of the loads.
        stiffness: The unloaded part's least.

    Returns:
        The equilibrium, and whether the part had to be perturbed off an unstable one in an arbitrary direction.
    """
    system = corrector.system
    point = start
    travel = motion = np.zeros_like(system.metric)
    damping = _FIRST_DAMPING * stiffness
    last_damping = math.inf
    perturbed = False
    for _ in range(_MOST_STEPS):
        try:
            control = Control(viscosity=damping, refused=(Stability.UNSTABLE,))
            found = corrector.equilibrium(point, load_factor, None, control)
            if found.stability is Stability.UNSTABLE:
                raise CutbackError(UNSTABLE)
        except CutbackError as cutback:
            if str(cutback) == UNSTABLE and last_damping < math.inf and system.size(motion) < PERTURBATION / 2:
                mode, decided = corrector.oriented(corrector.lowest_mode(point.state, last_damping)[0], motion, motion)
                motion = PERTURBATION * mode
                point = replace(point, state=system.moved(point.state, motion))
                travel = travel + motion
                perturbed = perturbed or not decided
            if str(cutback) != UNSTABLE and damping < 100 * corrector.neutral and system.size(travel) < PERTURBATION:
                # The tangent's own error outweighs so little stiffness.
                corrector.neutral = max(corrector.neutral, min(10 * corrector.neutral, _MOST_NEUTRAL * stiffness))
            damping = max(2 * damping, corrector.neutral)
            if damping > _MOST_DAMPING * stiffness:
                break
            continue
        point = found
        motion = found.travel
        travel = travel + motion
        last_damping = damping
        scale = max(corrector.scale, system.size(travel))
        if damping == corrector.neutral and system.size(motion) <= _AT_REST * scale + ROUND_OFF:
            with suppress(CutbackError):
                rest = corrector.equilibrium(point, load_factor, None, Control())
                if rest.stability is not Stability.UNSTABLE:
                    return replace(rest, travel=travel + rest.travel), perturbed
        if system.size(travel) > _RUNAWAY:
            break
        damping = max(damping / 3, corrector.neutral)
    raise CutbackError(UNSTABLE)
