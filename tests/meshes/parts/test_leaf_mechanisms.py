"""The parallel guide and the cross-spring pivot against small-deflection theory."""

import math

import pytest

import surrogate
from surrogate.errors import InputError

LEAVES = {"length": "50 mm", "width": "5 mm", "thickness": "0.2 mm"}
L, EI = 50, 190e3 * 5 * 0.2**3 / 12
GUIDE, PIVOT = {"kind": "parallel-guide", "spacing": "30 mm", **LEAVES}, {"kind": "cross-spring-pivot", **LEAVES}


def solve(part, kind, outputs, loads):
    return list(surrogate.solve({"part": part, "outputs": outputs, "solver": {"kind": kind}}, loads).values())


# The fixed-guided model's own constants are 4 K / gamma for 12, and 1 / (2 gamma) for 3/5.
@pytest.mark.parametrize(
    ("kind", "stiffness", "drop"), [("beam", 12, 0.6), ("prbm", 4 * 2.654855 / 0.852144, 0.5 / 0.852144)]
)
def test_the_guide_has_the_stiffness_and_drop_of_two_guided_leaves(kind, stiffness, drop):
    found = solve(GUIDE, kind, {"stage.fz": "N", "stage.x": "mm"}, {"stage.z": "0.5 mm"})
    assert found == pytest.approx([2 * stiffness * EI / L**3 * 0.5, -drop * 0.5**2 / L], rel=0.002)


@pytest.mark.parametrize("ratio", [0.127, 0.5])
def test_the_pivot_has_its_classical_stiffness(ratio):
    found = solve(PIVOT | {"crossing_ratio": ratio}, "beam", {"rotor.mz": "N*mm"}, {"rotor.rz": "0.001 rad"})
    assert found == pytest.approx([8 * (1 - 3 * ratio + 3 * ratio**2) * EI / L * 0.001], rel=0.002)


def test_the_pivots_centre_shifts_along_its_line_of_symmetry():
    loads, outputs = {"rotor.rz": "0.01 rad"}, {"rotor.y": "mm", "rotor.z": "mm"}
    shift = math.sqrt(2) / 12 * L * 0.01**2
    assert solve(PIVOT, "beam", outputs, loads) == pytest.approx([shift, 0], rel=0.005, abs=1e-9)


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (GUIDE | {"spacing": "0.1 mm"}, "overlap"),
        (PIVOT | {"gap": "0 mm"}, "gap is 0"),
        (PIVOT | {"crossing_angle": "0 deg"}, "do not cross"),
        (PIVOT | {"crossing_ratio": 1.5}, "from 0 to 1"),
    ],
)
def test_leaves_that_collide_or_miss_are_refused(part, message):
    with pytest.raises(InputError, match=message):
        solve(part, "prbm", {"strain_energy": "J"}, {})
