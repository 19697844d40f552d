"""Where a solid's stress peaks."""

from collections.abc import Iterable
from typing import TypedDict

from surrogate.solvers.common.quantities import PEAK_PLACE, PEAK_SINGULAR
from surrogate.solvers.interface import Result


class PeakStress(TypedDict):
    """The `place` of `max_stress` on the unloaded part, in m, and whether that is at a `singular` edge."""

    place: list[float]
    singular: bool


def peak_stress(results: Iterable[Result]) -> PeakStress | None:
    """That of the run with the highest stress, if the solver says where it is."""
    located = [result.outputs for result in results if PEAK_SINGULAR in result.outputs]
    highest = max(located, key=lambda outputs: outputs["max_stress"], default=None)
    if highest is None or not highest["max_stress"]:
        return None
    return {"place": [highest[name] for name in PEAK_PLACE], "singular": bool(highest[PEAK_SINGULAR])}


def in_words(peak: PeakStress) -> str:
    """A sentence that says where the peak is, and how it was read."""
    size = max(map(abs, peak["place"]))
    place = ", ".join(f"{1e3 * x if abs(x) > 1e-9 * size else 0:.4g}" for x in peak["place"])
    words = f"The stress peaks at ({place}) mm"
    if peak["singular"]:
        words += ", near a sharp inner corner or a rigid face. "
        words += "Stress is infinite on such an edge, so max_stress is a gauge's reading"
    return f"{words}."
