"""What the commands say of the mesh."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from surrogate.jobs.common.mesh_control import MeshReport
    from surrogate.jobs.common.peak_stress import PeakStress


def remarks(mesh: "MeshReport | None", peak: "PeakStress | None" = None) -> Iterator[str]:
    """A line on the discretisation and its error, and one on where the stress peaks, for those that are known."""
    from surrogate.jobs.common import mesh_control, peak_stress

    if mesh:
        yield mesh_control.in_words(mesh)
    if peak:
        yield peak_stress.in_words(peak)
