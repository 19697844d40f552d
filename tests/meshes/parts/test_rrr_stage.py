"""The 3-RRR stage of Durango (2010), section 1.1.5. Final states are recomputed, with exact rods, and not published."""

import cmath
import math
import runpy
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import surrogate
from meshes import GeometryError
from meshes.parts.rrr_stage import rrr_stage
from surrogate.study.reading import read_study

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

POSE, TORQUES = ["platform.x", "platform.y", "platform.rz"], ["torque1", "torque2", "torque3"]
STUDY = {
    "part": {"kind": "rrr-stage"},
    "outputs": dict(zip(POSE + TORQUES, ["mm", "mm", "rad"] + ["N*mm"] * 3, strict=True)) | {"max_stress": "MPa"},
    "solver": {"kind": "assur", "warping": False, "plate": False},
}
SOLVERS = {kind: read_study(STUDY).solver(kind) for kind in ("assur", "beam")}


def drive_angles(*angles):
    return {f"angle{leg}": f"{angle} rad" for leg, angle in enumerate(angles, 1)}


def test_the_pins_lie_where_the_paper_prints_them():
    nodes = rrr_stage().nodes
    printed = [(-41.74, -34.51), (50.76, -18.90), (-9.01, 53.40)]
    assert 1e3 * np.array([nodes[f"drive{leg}"][:2] for leg in (1, 2, 3)]) == pytest.approx(
        np.array(printed), abs=0.005
    )


@pytest.mark.parametrize("kind", ["assur", "beam"])
def test_the_loaded_case_is_within_a_thousandth_of_the_recomputed_one(kind):
    found = surrogate.solve(STUDY, drive_angles(0.25, 0.25, 0.25) | {"load.fx": "-0.4 N"}, solver=kind)
    assert [found[name] for name in TORQUES] == pytest.approx([2.7819, -1.7326, 10.1537], rel=1e-3)
    assert complex(found["platform.x"], found["platform.y"]) == pytest.approx(-1.0223 - 0.0605j, rel=1e-3)
    assert found["platform.rz"] == pytest.approx(-0.2741, rel=1e-3)
    assert found["max_stress"] == pytest.approx(261, abs=0.5)


@pytest.mark.parametrize(
    ("angle", "torque", "rotation", "stress"),
    [(0.25, 3.3405, -0.2756, 189), (0.22, 3.0399, -0.2440, 170), (-0.22, -9.8526, 0.2797, 293)],
)
def test_equal_angles_give_every_digit_of_the_recomputed_states(angle, torque, rotation, stress):
    found = surrogate.solve(STUDY, drive_angles(angle, angle, angle))
    assert [found[name] for name in TORQUES + POSE] == pytest.approx([torque] * 3 + [0, 0, rotation], abs=5e-5)
    assert found["max_stress"] == pytest.approx(stress, abs=0.5)


@given(st.tuples(*[st.floats(-0.22, 0.22)] * 3))
def test_any_pose_agrees_with_beam_and_turns_with_the_legs(angles):
    def respond(kind, order):
        return SOLVERS[kind].respond(dict(zip(("angle1", "angle2", "angle3"), order, strict=True)))

    assur, beam, next_leg = respond("assur", angles), respond("beam", angles), respond("assur", np.roll(angles, 1))
    # Beam's shear strain is of the order of (thickness / length)^2 = 1e-4. Its ranges are 14 mm, 0.5 rad and 13 N mm.
    for name, size in zip(POSE + TORQUES, [0.014, 0.014, 0.5] + [0.013] * 3, strict=True):
        assert assur[name] == pytest.approx(beam[name], abs=1e-4 * size)
    centre, next_centre = (complex(found["platform.x"], found["platform.y"]) for found in (assur, next_leg))
    assert next_centre == pytest.approx(centre * cmath.rect(1, 2 * math.pi / 3), abs=1e-10)
    assert next_leg["torque2"] == pytest.approx(assur["torque1"], abs=1e-10)


def test_prbm_lets_a_driven_flexure_turn():
    found = surrogate.solve(STUDY, drive_angles(0.25, 0.25, 0.25), solver="prbm")
    assert found["torque1"] == pytest.approx(3.3405, rel=0.016)  # the 3R model's own error in a deflection


@pytest.mark.solid
def test_the_solid_agrees_with_beams_that_have_the_plate_effect():
    solid, beam = (
        surrogate.solve(STUDY | {"solver": solver}, drive_angles(0.1, 0.05, -0.05))
        for solver in ({"kind": "solid"}, {"kind": "beam", "warping": False, "plate": True})
    )
    # The plate effect is about 10 % of a torque, and the beam's model of it is good to about a fifth.
    assert [solid[name] for name in POSE + TORQUES] == pytest.approx([beam[name] for name in POSE + TORQUES], rel=0.02)


def test_the_example_maps_the_workspace(tmp_path):
    folder = surrogate.example("rrr-stage", tmp_path).parent
    runpy.run_path(str(folder / "workspace.py"))["main"](3)
    within = np.loadtxt(folder / "workspace.csv", delimiter=",", skiprows=1)
    assert within[:, -1].max() <= 250
    assert [0.22] * 3 in within[:, :3].tolist()
    assert [-0.22] * 3 not in within[:, :3].tolist()


def test_a_model_of_the_examples_pose_inverts_to_angles_that_reach_it(tmp_path):
    study = tomllib.loads(surrogate.example("rrr-stage", tmp_path).read_text())
    solver = read_study(study).solver()
    x = np.random.default_rng(0).uniform(-0.22, 0.22, (121, 3))
    poses = [solver.respond(dict(zip(study["inputs"], row, strict=True))) for row in x]
    y = np.array([[pose[name] for name in POSE] for pose in poses])
    assert surrogate.fit(x[1:], y[1:], degree=5).invert(y[0]) == pytest.approx(x[0], abs=1e-3 * 0.44)


def test_legs_that_cannot_reach_are_refused():
    with pytest.raises(GeometryError, match="cannot join the base to the platform"):
        rrr_stage(base_side=0.2)
