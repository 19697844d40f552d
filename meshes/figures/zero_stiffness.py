"""Figures of merit for any joint whose stiffness a preload takes away, after Moerman (2023), section II-C."""

import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from meshes.errors import GeometryError
from meshes.figures import Responder, Values

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

_SWEEP_STEPS = 50
_SWEPT = "drive.y", "drive.fy", "lift.z", "lift.fz"
# The travel, as a fraction of the stroke, over which the stiffness at the centre is measured.
_PERTURBATION = 1e-3
# A search for a preload moves by at most this factor at a time, and ends within this fraction of the answer.
_LARGEST_FACTOR = 1.25
_PRECISION = 1e-5
_MOST_BRACKETING_STEPS = 12

_CUT_SHORT = "the sweep ends within the zero-stiffness range, and cuts it short; lengthen stroke"
NEVER_BUCKLES = "a beam that is preloaded about its weak axis does not buckle; make it higher or narrower"


@dataclass(frozen=True)
class Loading:
    """The three steps: port `drive` to y = -`stroke`, port `lift` up by the preload, and `drive` across.

    band: the force that counts as zero, as a fraction of the force's span over the sweep with no preload.
    """

    stroke: float
    band: float
    tag = "preloaded stroke"

    @property
    def travels(self) -> NDArray:
        return np.linspace(-self.stroke, self.stroke, _SWEEP_STEPS + 1)

    def first_steps(self, preload: float) -> tuple[Values, Values]:
        return {"drive.y": -self.stroke}, {"lift.z": preload}

    def sweep(
        self, responder: Responder, preload: float, travels: NDArray, wanted: Collection[str]
    ) -> dict[str, NDArray]:
        """Each of `wanted` at each of `travels`, under whatever other loads the study sets."""
        aside, lifted = self.first_steps(preload)
        others = {name: value for name, value in responder.loads.items() if name not in _SWEPT}
        steps = [others | dict(aside), lifted, *({"drive.y": y} for y in travels.tolist())]
        states = responder.path(steps, wanted)[2:]
        return {name: np.array([state[name] for state in states]) for name in wanted}

    def span(self, responder: Responder) -> float:
        return float(np.ptp(self.sweep(responder, 0.0, self.travels[[0, -1]], ["drive.fy"])["drive.fy"]))

    def curve(self, responder: Responder, preload: float, travels: NDArray) -> "CubicSpline":
        return _spline(travels, self.sweep(responder, preload, travels, ["drive.fy"])["drive.fy"])

    def best_preload(self, responder: Responder, bound: float, guess: float) -> float:
        """The preload at which the force's hump before the centre just touches `bound`."""
        travels = self.travels[: _SWEEP_STEPS // 2 + 1]
        fine = np.linspace(-self.stroke, 0, 2000, endpoint=False)

        def excess(preload: float) -> float:
            # The hump's height is zero until the joint buckles. This has the same root, and is nearly straight.
            return float(np.max((self.curve(responder, preload, travels)(fine) - bound) / -fine))

        with _trial_runs():
            return _least_preload(excess, guess)


@dataclass(frozen=True)
class ZeroStiffness:
    """The travel over which the force stays in the band, and that from its first entry to its last exit."""

    loading: Loading
    preload: float
    tag = "zero stiffness"
    units: ClassVar = {"zero_stiffness_range": "m", "outer_range": "m", "force_span": "N"}

    def measure(self, responder: Responder) -> Values:
        span = self.loading.span(responder)
        intervals = _within(self.loading.curve(responder, self.preload, self.loading.travels), self.loading.band * span)
        central = sum(high - low for low, high in intervals if low <= 0 < high)
        return {"zero_stiffness_range": central, "outer_range": intervals[-1][1] - intervals[0][0], "force_span": span}


@dataclass(frozen=True)
class PeakStrain:
    """The largest von Mises stress of the sweep, over Young's modulus and over the yield strength."""

    loading: Loading
    preload: float
    young: float
    yield_strength: float | None
    tag = "peak strain"

    @property
    def units(self) -> dict[str, str]:
        return {"peak_strain": ""} | ({"yield_ratio": ""} if self.yield_strength else {})

    def measure(self, responder: Responder) -> Values:
        # Stress costs more than a step, and changes slowly along the sweep.
        stresses = self.loading.sweep(responder, self.preload, self.loading.travels[::5], ["max_stress"])["max_stress"]
        peak = float(stresses.max())
        scales = {"peak_strain": self.young, "yield_ratio": self.yield_strength}
        return {name: peak / scale for name, scale in scales.items() if scale}


@dataclass(frozen=True)
class BestPreload:
    """The preload that gives the widest unbroken range, and that range, its rotation and the strain there.

    The search starts from the preload of `strain`.
    """

    strain: PeakStrain
    tag = "best preload"

    @property
    def units(self) -> dict[str, str]:
        strains = {f"best_{name}": unit for name, unit in self.strain.units.items()}
        return {"best_preload": "m", "best_range": "m", "best_rotation": "rad"} | strains

    def measure(self, responder: Responder) -> Values:
        loading = self.strain.loading
        bound = loading.band * loading.span(responder)
        preload = loading.best_preload(responder, bound, self.strain.preload)
        found = loading.sweep(responder, preload, loading.travels, ["drive.fy", "drive.rz"])
        intervals = _within(_spline(loading.travels, found["drive.fy"]), bound)
        low, high = intervals[0][0], intervals[-1][1]
        rotation = np.ptp(_spline(loading.travels, found["drive.rz"])([low, high]))
        strains = replace(self.strain, preload=preload).measure(responder)
        best = {"preload": preload, "range": high - low, "rotation": float(rotation), **strains}
        return {f"best_{name}": value for name, value in best.items()}


@dataclass(frozen=True)
class CriticalPreload:
    """The preload, and its force, at which the centred joint has no stiffness left. The search starts from `guess`."""

    loading: Loading
    guess: float
    tag = "critical preload"
    units: ClassVar = {"critical_preload": "m", "critical_force": "N"}

    def measure(self, responder: Responder) -> Values:
        near = self.loading.stroke * np.array([-0.5, -_PERTURBATION, _PERTURBATION])

        def centred(preload: float) -> dict[str, NDArray]:
            return self.loading.sweep(responder, preload, near, ["drive.fy", "lift.fz"])

        with _trial_runs():
            preload = _least_preload(lambda preload: -float(np.diff(centred(preload)["drive.fy"])[-1]), self.guess)
        return {"critical_preload": preload, "critical_force": float(centred(preload)["lift.fz"][-1])}


def _trial_runs() -> warnings.catch_warnings:
    """A search tries preloads beyond the one that it finds, and their cautions do not bear on it."""
    return warnings.catch_warnings(action="ignore", category=UserWarning)


def _spline(travels: NDArray, values: NDArray) -> "CubicSpline":
    from scipy.interpolate import CubicSpline  # slow to import, and most runs need no figure

    return CubicSpline(travels, values, extrapolate=False)


def _within(curve: "CubicSpline", bound: float) -> list[tuple[float, float]]:
    """The intervals of travel in which the force is within the bound, in order."""
    ends = np.unique(np.concatenate([curve.x[[0, -1]], curve.solve(-bound), curve.solve(bound)]))
    inside = np.abs(curve((ends[:-1] + ends[1:]) / 2)) <= bound
    if not inside.any():
        raise GeometryError("the drive force never comes near zero; lower the other loads, or lengthen stroke")
    if inside[0] or inside[-1]:
        warnings.warn(_CUT_SHORT, stacklevel=2)
    return list(zip(ends[:-1][inside].tolist(), ends[1:][inside].tolist(), strict=True))


def _least_preload(excess: Callable[[float], float], guess: float) -> float:
    """The root of a rising function: secant steps bracket it, and the method of Brent (1973) finds it.

    The steps are short, because far past buckling the joint has other shapes. A `guess` of zero says that there is no
    root.
    """
    from scipy.optimize import brentq

    if not guess:
        raise GeometryError(NEVER_BUCKLES)
    excess = cache(excess)
    last, preload = guess, guess * (1.05 if excess(guess) < 0 else 1 / 1.05)
    for _ in range(_MOST_BRACKETING_STEPS):
        if excess(last) * excess(preload) <= 0:
            return float(brentq(excess, last, preload, rtol=_PRECISION))
        slope = (excess(preload) - excess(last)) / (preload - last)
        # A little beyond the secant's root, so as to bracket the true one.
        step = 1.1 * abs(excess(preload)) / slope / preload + 1e-3 if slope > 0 else np.inf
        factor = min(1 + step, _LARGEST_FACTOR)
        last, preload = preload, preload * (factor if excess(preload) < 0 else 1 / factor)
    raise GeometryError("no preload takes the joint's stiffness away; make the section higher or narrower")
