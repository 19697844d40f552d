"""The notch hinges' closed forms against numerical integration, published equations and the other solvers."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import surrogate
from meshes.parts.circular_notch import circular_notch
from meshes.parts.corner_filleted_notch import corner_filleted_notch
from surrogate.errors import InputError

YOUNG, WIDTH = 70e9, 5e-3
NOTCH = {"kind": "circular-notch", "radius": "4 mm", "thickness": "0.3 mm", "width": "5 mm"}
FILLETED = NOTCH | {"kind": "corner-filleted-notch", "length": "8 mm", "radius": "1 mm", "arm_length": "5 mm"}
OUTPUTS = {"tip.x": "um", "tip.z": "um", "tip.ry": "mrad", "tip.fz": "N", "tip.my": "N*mm", "strain_energy": "uJ"}


def solve(part, kind, loads, outputs=OUTPUTS, **options):
    return surrogate.solve({"part": part, "outputs": outputs, "solver": {"kind": kind, **options}}, loads)


@given(st.floats(0, 0.5), st.floats(0.005, 0.5), st.floats(0, 2))
def test_the_compliances_are_the_integrals_of_beam_theory(radius, thickness, arm):
    def integral(power, exponent):
        def height(x):
            return thickness + 2 * (
                radius - math.sqrt(radius**2 - max(radius - x, x - 1 + radius, 0) ** 2 * (1 - 1e-15))
            )

        return quad(lambda x: (1 + arm - x) ** power / height(x) ** exponent, 0, 1, points=[radius, 1 - radius])[0]

    sway, coupling, rotation = (12 * integral(power, 3) for power in (2, 1, 0))
    expected = np.array([[integral(0, 1), 0, 0], [0, sway, -coupling], [0, -coupling, rotation]])
    part = corner_filleted_notch(length=1, radius=radius, thickness=thickness, width=WIDTH, arm_length=arm)
    assert part.closed_form.matrix() * YOUNG * WIDTH == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("r", "t"), [(4e-3, 0.3e-3), (1e-3, 1e-3)])
def test_the_circular_notch_has_lobontius_coupling_compliance(r, t):
    bracket = t * (4 * r + t) * (6 * r**2 + 4 * r * t + t**2)
    bracket += 6 * r * (2 * r + t) ** 2 * math.sqrt(t * (4 * r + t)) * math.atan(math.sqrt(1 + 4 * r / t))
    expected = 24 * r**2 / (YOUNG * WIDTH * t**3 * (2 * r + t) * (4 * r + t) ** 3) * bracket
    assert -circular_notch(radius=r, thickness=t, width=WIDTH).closed_form.matrix()[1, 2] == pytest.approx(expected)


def test_a_thin_neck_comes_to_the_short_formula_of_paros_and_weisbord():
    found = solve(NOTCH | {"thickness": "0.004 mm"}, "closed-form", {}, {"tip.ry/my": "rad/(N*m)"})
    assert found["tip.ry/my"] == pytest.approx(9 * math.pi * 4e-3**0.5 / (2 * YOUNG * WIDTH * 4e-6**2.5), rel=1e-3)


@pytest.mark.parametrize("part", [NOTCH, FILLETED])
@pytest.mark.parametrize("loads", [{"tip.fx": "1 N", "tip.fz": "1 N"}, {"tip.z": "5 um", "tip.ry": "0 deg"}])
def test_three_hinges_give_the_closed_form(part, loads):
    assert solve(part, "prbm", loads, linear=True) == pytest.approx(solve(part, "closed-form", loads), rel=1e-5)


def test_the_stress_peaks_at_the_neck():
    found = solve(NOTCH | {"arm_length": "100 mm"}, "prbm", {"tip.my": "10 N*mm"}, {"max_stress": "MPa"})
    assert found["max_stress"] == pytest.approx(6 * 10 / (5 * 0.3**2))


@pytest.mark.parametrize(
    ("part", "loads", "message"),
    [
        (NOTCH, {"tip.fy": "1 N"}, 'not "tip.fy"'),
        (NOTCH, {"gravity.z": "9.81 m/s^2"}, 'not "gravity.z"'),
        (NOTCH, {"root.my": "0 N*m", "tip.z": "0 mm"}, "needs a clamped root"),
        (FILLETED | {"radius": "5 mm"}, {}, "cannot hold its fillets"),
        ({"kind": "leaf", "length": "1 m", "width": "1 cm", "thickness": "1 mm"}, {}, "has no closed-form formula"),
    ],
)
def test_the_formula_says_what_it_does_not_cover(part, loads, message):
    with pytest.raises(InputError, match=message):
        solve(part, "closed-form", loads)
