import numpy as np
import pytest

from meshes import GeometryError
from meshes.meshing.divisions import divide
from meshes.meshing.sweep import sweep
from meshes.parts.hexflex import hexflex
from meshes.parts.leaf import leaf


@pytest.mark.solid
def test_other_designs_keep_the_cells_and_fill_their_own_box():
    nominal = leaf(length=0.06, width=0.02, thickness=4e-4)
    other = sweep(leaf(length=0.01, width=0.03, thickness=0.02), divide(nominal))
    assert np.array_equal(other.cells, sweep(nominal, divide(nominal)).cells)
    assert np.ptp(other.points, axis=0) == pytest.approx([0.01, 0.03, 0.02])
    assert other.points[other.faces["tip"], 0] == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"beam_length": 0.1}, "beams of neighbouring tabs cross"), ({"thickness": 0.0}, "thickness is 0")],
)
def test_an_impossible_hexflex_is_refused(changes, message):
    with pytest.raises(GeometryError, match=message):
        hexflex(**changes)
