"""The buckling joints of Moerman (2023). Recomputed values, as in the table beside this file, are from exact rods."""

import math
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import surrogate
from meshes import GeometryError
from meshes.parts.ltb_double import ltb_double
from meshes.parts.ltb_rotational import ltb_rotational
from meshes.parts.ltb_translational import ltb_translational
from surrogate.errors import InputError, SolveError
from surrogate.solvers.beam import BeamEngine
from surrogate.solvers.beam.options import BeamOptions
from surrogate.solvers.common.load_case import load_case

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# Preload, travel, drive force, preload force and the shuttle's translation along x, in mm and N.
RECOMPUTED = np.loadtxt(Path(__file__).with_name("ltb_recomputed.csv"), delimiter=",", skiprows=1)
RANGES = {"zero_stiffness_range": "mm", "outer_range": "mm", "force_span": "N"}
BEST = {"best_preload": "mm", "best_range": "mm", "best_rotation": "deg"}
CRITICAL = {"critical_preload": "mm", "critical_force": "N"}
# Recomputed figures have three digits or so.
ROUNDING = 3e-3
PLAIN = {"warping": False, "plate": False}


def solve(joint, outputs, solver="beam", material=None, inputs=None, **part):
    study = {"part": {"kind": f"ltb-{joint}", **part}, "outputs": outputs, "solver": {"kind": solver} | PLAIN}
    return list(surrogate.solve(study | {"material": material or {}, "inputs": inputs or {}}).values())


def yielding(expected):
    """The rotational joint passes polystyrene's yield strength at the ends of its stroke, under a high preload."""
    return pytest.warns(UserWarning, match="times yield_strength") if expected else nullcontext()


def sweep(part, travels, names):
    steps = [*part.steps, *({"drive.y": y / 1e3} for y in travels)]
    states = BeamEngine(BeamOptions(), part).trace(part, load_case(part, steps), names)[2:]
    return np.array([[state[name] for name in names] for state in states])


@pytest.mark.parametrize("preload", [0, 40, 53.6, 59])
def test_the_translational_joint_follows_the_recomputed_curves(preload):
    table = RECOMPUTED[RECOMPUTED[:, 0] == preload]
    found = sweep(ltb_translational(preload=preload / 1e3), table[:, 1], ["drive.fy", "lift.fz", "drive.x"])
    assert found * (1, 1, 1e3) == pytest.approx(table[:, 2:], abs=1e-3)


@pytest.mark.parametrize(
    ("joint", "preload", "expected"),
    [
        ("translational", 0, [2.09, 2.09, 6.249]),
        ("translational", 40, [4.77, 4.77, 6.249]),
        ("translational", 53.6, [6.0, 34.3, 6.249]),
        ("translational", 59, [2.05, 46.4, 6.249]),
        ("rotational", 0, [2.16, 2.16, 6.053]),
        ("rotational", 55, [11.4, 53.9, 6.053]),
    ],
)
def test_ranges_are_the_recomputed_ones(joint, preload, expected):
    with yielding(joint == "rotational" and preload > 50):
        found = solve(joint, RANGES, preload=f"{preload} mm")
    assert found == pytest.approx(expected, rel=ROUNDING, abs=0.05)


@pytest.mark.parametrize(
    ("joint", "part", "expected"),
    [
        ("translational", {}, [52.09, 30.1, 0]),
        ("rotational", {}, [53.02, 44.3, 30.1]),
        ("double", {"slaved": True}, [100.2, 49.5, 0]),
    ],
)
def test_the_best_preload_is_the_recomputed_one(joint, part, expected):
    with yielding(joint == "rotational"):
        found = solve(joint, BEST, **part)
    assert found == pytest.approx(expected, rel=ROUNDING, abs=1e-9)


@pytest.mark.parametrize(("preload", "expected"), [(0, 4.1), (100.4, 55.8)])
def test_the_double_joint_has_the_recomputed_range_in_the_single_joints_band(preload, expected):
    found = solve("double", RANGES, slaved=True, preload=f"{preload} mm", band=0.0613 / 3.009)
    assert found == pytest.approx([expected, expected, 3.009], abs=0.05)


def test_free_shuttles_keep_to_half_the_travel_only_below_the_critical_preload():
    travels = np.arange(-48, 1, 4)
    below = sweep(ltb_double(preload=0.095), travels, ["lower.y"])[:, 0]
    with pytest.warns(UserWarning, match="buckles"):
        above = sweep(ltb_double(preload=0.1), travels, ["lower.y"])[:, 0]
    assert below == pytest.approx(travels / 2e3, abs=1e-6)
    assert abs(above[-1]) > 5e-3


def test_the_rotational_joint_draws_in_as_recomputed():
    assert sweep(ltb_rotational(preload=0), [50], ["drive.x"])[0, 0] == pytest.approx(-8.93e-3, rel=1e-3)


def test_the_formula_and_the_rods_give_their_recomputed_critical_preloads():
    assert solve("translational", CRITICAL, "closed-form") == pytest.approx([48.97, 5.19], rel=2e-4)
    assert solve("double", CRITICAL, "closed-form") == pytest.approx([2 * 48.97, 5.19], rel=2e-4)
    assert solve("translational", CRITICAL) == pytest.approx([48.81, 5.22], abs=0.005)
    with yielding(True):
        assert solve("rotational", CRITICAL)[0] == pytest.approx(50.8, abs=0.05)
    assert solve("double", CRITICAL, slaved=True)[0] == pytest.approx(96.5, abs=0.05)


@settings(max_examples=6)
@given(st.floats(12, 20), st.floats(0.2, 0.8))
def test_a_thin_strip_buckles_at_prandtls_load(aspect, width):
    """Each half of a beam is a cantilever, which buckles at 4.013 sqrt(EI GJ) / L^2. Deflection adds under 1.5 %."""
    thin, high = width / 1e3, aspect * width / 1e3
    torsional, weak = 0.8e9 * high * thin**3 / 3 * (1 - 0.63 / aspect), 2.1e9 * high * thin**3 / 12
    sizes = {"section": "rectangle", "height": f"{high} m", "width": f"{thin} m", "stroke": "10 mm"}
    force = solve("translational", CRITICAL, **sizes)[1]
    assert force == pytest.approx(2 * 4.013 * math.sqrt(weak * torsional) / 0.125**2, rel=0.015)


def test_peak_strain_is_that_of_a_guided_beam_and_yield_follows_the_material():
    sizes = {"section": "rectangle", "height": "6 mm", "width": "2 mm", "preload": "0 mm", "stroke": "2 mm"}
    outputs = {"peak_strain": "", "yield_ratio": ""}
    strain = 3 * 2 * 2 / 250**2
    assert solve("translational", outputs, **sizes) == pytest.approx([strain, strain * 2100 / 30], rel=1e-3)
    steel = {"name": "steel", "yield_strength": "700 MPa"}
    assert solve("translational", outputs, material=steel, **sizes) == pytest.approx([strain, strain * 300], rel=1e-3)
    with pytest.raises(InputError, match="yield_ratio"):
        solve("translational", outputs, material={"name": "steel"})


def test_a_figure_keeps_the_studys_other_loads():
    """A pull along the beams stiffens them by 6 P / 5 L in all."""
    short = {"preload": "0 mm", "stroke": "1 mm"}
    plain, pulled = (solve("translational", RANGES, inputs={"drive.fx": f"{p} N"}, **short)[2] for p in (0, 0.1))
    assert pulled - plain == pytest.approx(2 * 1.2 * 0.1 / 250, rel=0.01)


def test_a_range_that_outruns_the_sweep_says_so():
    with pytest.warns(UserWarning, match="lengthen stroke"):
        solve("translational", RANGES, preload="49 mm", stroke="3 mm", band=0.2)


@pytest.mark.parametrize(
    ("make", "sizes", "message"),
    [
        (ltb_translational, {"gap": 7e-3}, "make gap larger"),
        (ltb_translational, {"spacing": 3e-3}, "make spacing larger"),
        (ltb_translational, {"web": 4e-3}, "stick out"),
        (ltb_translational, {"preload": -1e-3}, "from zero"),
        (ltb_translational, {"stroke": 0.3}, "cannot reach"),
        (ltb_translational, {"band": 1}, "such as 0.01"),
        (ltb_double, {"weak_rigidity": 0}, "weak_rigidity"),
        (ltb_rotational, {"angle": 0}, "do not cross"),
        (ltb_rotational, {"outer_gap": 5e-3}, "make outer_gap larger"),
    ],
)
def test_impossible_joints_are_refused(make, sizes, message):
    with pytest.raises(GeometryError, match=message):
        make(**sizes)


def test_what_has_no_answer_is_refused():
    flat = {"section": "rectangle", "height": "2 mm", "width": "3 mm"}
    with pytest.raises(InputError, match="weak axis"):
        solve("translational", CRITICAL, "closed-form", **flat)
    with pytest.raises(SolveError, match="weak axis"):
        solve("translational", BEST, **flat)
    with pytest.raises(InputError, match="no closed-form"):
        solve("rotational", CRITICAL, "closed-form")
    with pytest.raises(InputError, match=r"remove drive\.fx"):
        solve("translational", CRITICAL, "closed-form", inputs={"drive.fx": "1 N"})
    with pytest.raises(SolveError, match="the formula lacks"):
        solve("translational", BEST, "closed-form")


def test_the_examples_solve(tmp_path):
    single, turning, double = (
        surrogate.example(f"ltb-{joint}", tmp_path / joint) for joint in ("translational", "rotational", "double")
    )
    found = surrogate.solve(single, {"preload": "53.6 mm", "drive.y": "10 mm"})
    assert found == pytest.approx({"drive.fy": -0.10116}, abs=1e-4)
    for study, span in (turning, 6.053), (double, 3.009):
        assert surrogate.solve(study, {"preload": 0, "drive.y": 50})["drive.fy"] == pytest.approx(span / 2, abs=1e-3)
    assert surrogate.solve(single.with_name("figures.toml"))["best_range"] == pytest.approx(30.1, abs=0.05)
    assert surrogate.solve(single.with_name("critical.toml"))["critical_preload"] == pytest.approx(48.97, abs=0.005)


def test_the_surrogate_holds_through_the_change_to_bistability(tmp_path):
    surrogate.build(surrogate.example("ltb-translational", tmp_path), tmp_path / "out", workers=1)
    model = surrogate.load(tmp_path / "out" / "model.json")
    assert model.met
    assert model.predict(RECOMPUTED[:, :2]).ravel() == pytest.approx(RECOMPUTED[:, 2], abs=0.005 * 6.249)
    stiffness = model.jacobian([[45, 0], [53.6, 0]])[:, 0, 1]
    assert stiffness[0] > 0 > stiffness[1]


def test_filling_in_the_web_widens_the_range_up_to_the_rectangle(tmp_path):
    study = surrogate.example("ltb-section", tmp_path)
    sizes = {"width": 1, "slenderness": 2.6, "flange_share": 0.5}
    thin, nearly, whole = (surrogate.solve(study, sizes | {"web_share": share}) for share in (0.5, 0.9999, 1))
    assert thin["rigidity_ratio"] == pytest.approx(2.6**2)
    assert thin["best_range"] < nearly["best_range"] < whole["best_range"]
    assert nearly == pytest.approx(whole, rel=1e-3)
