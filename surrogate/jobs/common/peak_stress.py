"""Where a solid's stress peaks."""

from collections.abc import Iterable
from typing import NotRequired, TypedDict

from meshes.lengths import place_in_words
from surrogate.solvers.common.quantities import PEAK_PART_SIZE, PEAK_PLACE, PEAK_SINGULAR
from surrogate.solvers.interface import Result


class PeakStress(TypedDict):
    """The `place` of `max_stress` on the unloaded part, in m, and whether that is at a `singular` edge.

    `part_size` is the longest side of the box around the part, in m. Older runs and summaries lack it.
    """

    place: list[float]
    singular: bool
    part_size: NotRequired[float]


def peak_stress(results: Iterable[Result]) -> PeakStress | None:
    """That of the run with the highest stress, if the solver says where it is."""
    located = [result.outputs for result in results if PEAK_SINGULAR in result.outputs]
    highest = max(located, key=lambda outputs: outputs["max_stress"], default=None)
    if highest is None or not highest["max_stress"]:
        return None
    peak: PeakStress = {"place": [highest[name] for name in PEAK_PLACE], "singular": bool(highest[PEAK_SINGULAR])}
    if PEAK_PART_SIZE in highest:
        peak["part_size"] = highest[PEAK_PART_SIZE]
    return peak


def in_words(peak: PeakStress) -> str:
    """A sentence that says where the peak is, and how it was read."""
    size = peak.get("part_size") or max(map(abs, peak["place"]))
    words = f"The stress peaks at {place_in_words(peak['place'], size)}"
    if peak["singular"]:
        words += ", near a sharp inner corner or a rigid face. "
        words += "Stress is infinite on such an edge, so max_stress is a gauge's reading"
    return f"{words}."
