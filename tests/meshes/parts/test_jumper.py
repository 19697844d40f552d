"""The jumper of Barendregt et al. (2025). The table beside this file is recomputed from their Table XII."""

import csv
from pathlib import Path

import numpy as np
import pytest

import surrogate
from meshes import GeometryError
from meshes.parts.jumper import jumper
from meshes.parts.jumper_leg import jumper_leg
from surrogate.errors import SolveError
from surrogate.solvers.common.load_case import load_case
from surrogate.solvers.engines import engine_type

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CASES = {
    "test1": {"hip_stiffness": (0, 0, 0), "slider_travel": (0, 0, 0)},
    "design": {},
    "retuned": {"hip_stiffness": (0.12, 0.14, 0.14)},
}
RETUNED = {"hip_stiffness": ["0.12 N*m/rad", "0.14 N*m/rad", "0.14 N*m/rad"]}


def recomputed(case, model):
    rows = csv.reader(Path(__file__).with_name("jumper_recomputed.csv").read_text().splitlines())
    return np.array([row[2:] for row in rows if row[:2] == [case, model]], dtype=float)


def solve(part, outputs, values=None, kind="prbm"):
    return surrogate.solve({"part": {"kind": "jumper", **part}, "outputs": outputs, "solver": {"kind": kind}}, values)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("kind", "model", "tolerance"), [("prbm", "prbm", 0.002), ("beam", "elastica", 0.005)])
def test_forces_and_energy_follow_the_recomputed_tables(case, kind, model, tolerance):
    part = jumper(**CASES[case])
    table = recomputed(case, model)
    engine = engine_type(kind)
    names = ["foot1.fy", "foot2.fy", "foot3.fy", "strain_energy"]
    steps = [{f"foot{leg}.y": travel / 1e3 for leg in (1, 2, 3)} for travel in table[:, 0]]
    path = engine(engine.options_type(), part).trace(part, load_case(part, steps), names)
    assert np.array([[state[name] for name in names] for state in path]) == pytest.approx(table[:, 1:], rel=tolerance)


def test_the_lead_changes_at_14_and_22_mm():
    found = solve({}, {f"takeover{leg}": "mm" for leg in (1, 2, 3)})
    assert list(found.values()) == pytest.approx([0, 13.95, 22.4], abs=0.05)  # the recomputation's resolution
    leads = [solve({}, {"leading_leg": ""}, {"travel": f"{travel} mm"})["leading_leg"] for travel in (13, 15, 22, 23)]
    assert leads == [1, 2, 2, 3]


def test_with_the_measured_hips_leg_2_never_leads():
    assert solve(RETUNED, {"takeover3": "mm"})["takeover3"] == pytest.approx(5.15, abs=0.05)
    with pytest.raises(SolveError, match="leg 2 never leads"):
        solve(RETUNED, {"takeover2": "mm"})


@pytest.mark.parametrize(
    ("part", "height"), [({}, 21.03), (RETUNED, 8.98), ({"surface_gravity": "1.62 m/s^2"}, 21.03 * 9.81 / 1.62)]
)
def test_the_jump_height_is_the_stored_energy_over_the_weight(part, height):
    assert solve(part, {"jump_height": "cm"})["jump_height"] == pytest.approx(height, rel=0.001)


def test_the_slider_meets_its_stop_at_11_mm():
    outputs = {"slider.y": "mm", "force": "N"}
    before, after = (solve({"kind": "jumper-leg"}, outputs, {"travel": f"{travel} mm"}) for travel in (11.04, 11.06))
    assert before["slider.y"] < after["slider.y"] == pytest.approx(10)
    assert before["force"] < 1.660 < after["force"]


def test_a_flexible_slider_is_the_same_fixed_guided_model():
    found = [
        solve({"kind": "jumper-leg", "flexible_slider": flexible}, {"force": "N"}, {"travel": "10 mm"})["force"]
        for flexible in (False, True)
    ]
    assert found == pytest.approx([1.493, 1.493], rel=0.001)


@pytest.mark.solid
def test_the_solid_leg_is_the_elastica_without_the_plate_effect():
    study = {
        "part": {"kind": "jumper-leg"},
        "material": {"young": "190 GPa", "poisson": 0},
        "outputs": {"force": "N"},
        "solver": {"kind": "solid"},
    }
    expected = next(row[2] for row in recomputed("design", "elastica") if row[0] == 22)
    assert surrogate.solve(study, {"travel": "22 mm"})["force"] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    ("make", "parameters", "message"),
    [
        (jumper_leg, {"knee_gap": 1e-4}, "overlap"),
        (jumper_leg, {"knee_angle": 1.2, "thigh_angle": 4.2}, "cross"),
        (jumper_leg, {"slider_travel": 0.05}, "cannot reach its stop"),
        (jumper_leg, {"thigh_length": 1.0}, "cannot reach below the hip"),
        (jumper, {"knee_width": (0.02, 0.04)}, "one for each of the three legs"),
    ],
)
def test_an_impossible_leg_is_refused(make, parameters, message):
    with pytest.raises(GeometryError, match=message):
        make(**parameters)
