"""Designs, equilibria and published figures are from Barendse (2024). Recomputed figures are from a separate program
with converged quadrature and self-weight."""

import csv
import math
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import surrogate
from meshes.figures.balancing import Balancing, moment_reduction, ring_goals
from meshes.part import LOADS, MOTIONS
from meshes.parts.tetra_joint import PA12, tetra_joint
from surrogate import InputError, SolveError
from surrogate.solvers.adapters.part_solver import PartSolver
from surrogate.solvers.beam import BeamEngine
from surrogate.solvers.beam.options import BeamOptions
from surrogate.solvers.common.load_case import load_case, load_cases
from surrogate.solvers.common.mechanism import Mechanism
from surrogate.solvers.engines import Options
from surrogate.solvers.tetrafem import TetrafemEngine

RADIUS = 80.1551e-3
TIP = [f"tip.{motion}" for motion in MOTIONS]
QUARTER = {"rings": [1, 2, 4, 5, 6], "tilt": "90 deg", "azimuth_start": "0 deg", "azimuth_span": "90 deg"}


def table(name):
    with Path(__file__).with_name(name).open() as stream:
        return list(csv.DictReader(stream))


def balancer(design="10-tetrahedra", **part):
    rows = [row for row in table("tetra_designs.csv") if row["design"] == design]
    shape = {name: [f"{row[f'{name} [deg]']} deg" for row in rows] for name in ("alpha", "gamma")}
    return {
        "part": {"kind": "tetra-balancer", "t_min": f"{rows[0]['t_min [um]']} um", **shape, **part},
        "outputs": {"d_avg": "mm", "d_max": "mm", "eta_dr": "%", "moment_reduction": "%"},
        "solver": {"kind": "tetrafem"},
    }


def respond(loads, wanted=TIP, part=None, **options):
    part = part or tetra_joint()
    found = TetrafemEngine(Options(**options), part).respond(part, load_case(part, [loads]), wanted)
    return np.array([found[name] for name in wanted])


def pendulum_moment(bob_distance):
    return 9.81 * (0.1 * bob_distance + 0.0235 * 0.16)


@pytest.mark.parametrize(
    ("design", "changes", "published", "recomputed", "eta_dr"),
    [
        ("10-tetrahedra", {}, 1.31, 1.3529, 95.53),
        ("10-tetrahedra-NSW", {"self_weight": False}, 1.02, 1.0164, 96.64),
        ("8-tetrahedra", {}, 1.22, 1.2565, 95.84),
        ("12-tetrahedra", {}, 1.36, 1.3858, 95.42),
        ("10-tetrahedra-90x90", QUARTER, 10.77, 10.7884, 86.45),
        ("10-tetrahedra-NSW", {}, None, 2.0472, 93.23),
        ("10-tetrahedra", {"rings": [1, 3, 6, 8, 10]}, None, 1.3228, 95.49),
    ],
)
def test_the_designs_of_table_iii_balance_as_published(design, changes, published, recomputed, eta_dr):
    found = surrogate.solve(balancer(design, **changes))
    assert found["d_avg"] == pytest.approx(recomputed, abs=1e-4)  # its last digit
    assert found["eta_dr"] == pytest.approx(eta_dr, abs=0.01)
    assert published is None or found["d_avg"] == pytest.approx(published, abs=0.05)


def test_the_example_is_the_published_design(tmp_path):
    found = surrogate.solve(surrogate.example("tetra-balancer", tmp_path))
    assert found["d_avg"] == pytest.approx(1.3529, abs=1e-4)
    assert found["clearance"] > 0


@pytest.mark.parametrize(("young", "d_avg", "eta_dr"), [(1700e6, 3.1038e-3, 0.9070), (1520e6, 2.7316e-3, 0.9182)])
def test_the_prototypes_equilibria_are_met_as_recomputed(young, d_avg, eta_dr):
    rows = [row for row in table("tetra_equilibria.csv") if row["in_validation_set"] == "1"]
    places = 1e-3 * np.array([[float(row[f"{axis} [mm]"]) for axis in "xyz"] for row in rows])
    goals = tuple((math.asin(math.hypot(x, y) / RADIUS), math.atan2(y, x)) for x, y, _ in places)
    moments = tuple(pendulum_moment(1e-3 * float(row["L_w [mm]"])) for row in rows)
    test = Balancing(goals, moments, 9.81 * 0.1235, 9.81, RADIUS)
    joint = Mechanism(lambda _, material: replace(tetra_joint(material=material), figures=(test,)), {}, {}, PA12)
    found = PartSolver(joint, "tetrafem", {}, {}, ("d_avg",)).respond({"young": young})["d_avg"]
    assert found == pytest.approx(d_avg, abs=1e-7)
    assert 1 - found / np.linalg.norm(places - (0, 0, RADIUS), axis=1).mean() == pytest.approx(eta_dr, abs=1e-4)


def test_the_prototypes_moment_reduction_is_as_recomputed():
    rows = [row for row in table("tetra_equilibria.csv") if float(row["psi_h [deg]"]) <= 30]
    sines = np.sin(np.radians([float(row["psi_h [deg]"]) for row in rows]))
    held = sines * [pendulum_moment(1e-3 * float(row["L_w [mm]"])) for row in rows]
    needed = sines * pendulum_moment(0.25)
    assert moment_reduction(held - needed, needed) == pytest.approx(0.920, abs=5e-4)


class IdealJoint:
    """It tilts until the sine of its angle is `gain` times the fraction of a unit moment that it carries."""

    def __init__(self, gain):
        self.gain = gain
        self.loads = {}

    def cases(self, cases, wanted):
        places = [(self.gain * case["centre.my"], -self.gain * case["centre.mx"]) for case in cases]
        moved = [{"tip.x": x, "tip.y": y, "tip.z": math.sqrt(1 - x * x - y * y) - 1} for x, y in places]
        return [dict.fromkeys(wanted, 0.0) | tip for tip in moved]


@pytest.mark.parametrize("gain", [1.0, 1.25])
def test_a_joint_that_is_too_soft_takes_only_a_fraction_of_the_moment(gain):
    goals = ring_goals((1, 5), 0.5, 0.3, math.tau)
    found = Balancing(goals, (1.0,) * 6, 1.0, 0.0, 1.0).measure(IdealJoint(gain))
    miss = 2 * math.sin((math.asin(gain * math.sin(0.5)) - 0.5) / 2)
    assert found["moment_reduction"] == pytest.approx(1 / gain)
    assert (found["d_avg"], found["d_max"]) == pytest.approx((5 / 6 * miss, miss))


def test_the_mass_is_as_recomputed():
    assert respond({}, ["mass"])[0] == pytest.approx(56.140e-3, abs=1e-6)


@given(
    st.lists(st.tuples(st.floats(0.09, 1.05), st.floats(-1.57, 0.6), st.floats(1e-3, 1.8e-3)), min_size=1, max_size=12)
)
def test_any_chain_has_a_symmetric_positive_compliance(tetrahedra):
    alpha, gamma, thickness = zip(*tetrahedra, strict=True)
    names = [f"{motion}/{load}" for motion in TIP for load in LOADS]
    matrix = respond({}, names, tetra_joint(alpha=alpha, gamma=gamma, thickness=thickness)).reshape(6, 6)
    scaled = matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    assert scaled == pytest.approx(scaled.T, abs=1e-5)
    assert np.linalg.eigvalsh(scaled).min() > 0


def test_a_linear_response_is_compliance_times_load_and_stores_half_their_product():
    wrench = np.array([0.3, -0.2, 1.0, 0.05, -0.1, 0.02])
    matrix = respond({}, [f"{motion}/{load}" for motion in TIP for load in LOADS]).reshape(6, 6)
    loads = {f"tip.{name}": value for name, value in zip(LOADS, wrench, strict=True)}
    *motion, energy = respond(loads, [*TIP, "strain_energy"], linear=True)
    assert motion == pytest.approx(matrix @ wrench, rel=1e-6)
    assert energy == pytest.approx(wrench @ matrix @ wrench / 2, rel=1e-6)


def test_a_force_on_the_tip_moves_with_it():
    force = np.array([1.5, -0.5, -1.0])
    pushed = respond(dict(zip(("tip.fx", "tip.fy", "tip.fz"), force, strict=True)))
    lever = Rotation.from_rotvec(pushed[3:]).apply(tetra_joint().nodes["tip"])
    assert np.linalg.norm(pushed[3:]) > 0.4
    wrench = zip(LOADS, [*force, *np.cross(lever, force)], strict=True)
    assert respond({f"centre.{name}": value for name, value in wrench}) == pytest.approx(pushed, abs=1e-9)


@pytest.mark.parametrize("linear", [False, True])
def test_a_prescribed_tilt_takes_the_moment_that_causes_it(linear):
    rest = {"centre.fz": -1.2, "gravity.z": -9.81}
    pose = respond(rest | {"tip.mx": 0.12, "tip.my": -0.07}, linear=linear)
    wanted = ["tip.mx", "tip.my", *TIP, "tip.rx/mx"]
    held = respond(rest | {"tip.rx": pose[3], "tip.ry": pose[4]}, wanted, linear=linear)
    assert held == pytest.approx([0.12, -0.07, *pose, 0], abs=1e-7)


def test_inner_edges_move_as_those_of_beams_do():
    part = tetra_joint()
    wanted = [f"{edge}.{axis}" for edge in ("b1", "c1", "b5", "c5", "b10") for axis in "xyz"]
    case = load_case(part, [{"centre.mx": 0.1}])
    engines = TetrafemEngine(Options(), part), BeamEngine(BeamOptions(), part)
    chain, beams = ([engine.watch(part, [case], wanted)[0][name] for name in wanted] for engine in engines)
    for ours, theirs in zip(np.reshape(chain, (-1, 3)), np.reshape(beams, (-1, 3)), strict=True):
        assert np.linalg.norm(ours - theirs) < 0.1 * np.linalg.norm(theirs)  # the models differ by some per cent


def test_a_batch_gives_what_single_cases_give_in_any_order():
    part = tetra_joint()
    cases = [{"centre.mx": 0.1, "gravity.z": -9.81}, {"gravity.z": 0.0, "centre.mx": -0.1}, {"tip.fy": 1.0}, {}]
    for order in (cases, cases[::-1]):
        batch = TetrafemEngine(Options(), part).respond_all(part, load_cases(part, order), TIP)
        assert [[found[name] for name in TIP] for found in batch] == [respond(case).tolist() for case in order]


def test_beams_give_the_published_design_about_the_error_of_a_chain_with_straight_flexures():
    # Recomputed with each flexure's true tangent and length, the chain gives 2.23 mm. Beams also bend nonlinearly.
    assert surrogate.solve(balancer(), solver="beam")["d_avg"] == pytest.approx(2.23, abs=0.5)


@pytest.mark.solid
def test_the_solid_runs_the_same_test():
    study = balancer(alpha=["50 deg"] * 2, gamma=["0 deg", "-80 deg"], rings=[1, 1], tilt="10 deg")
    solid, beam = (surrogate.solve(study, solver=kind)["eta_dr"] for kind in ("solid", "beam"))
    assert 0.7 < solid / beam < 1  # both fall short of the goal, and plates and junctions stiffen the solid


def test_a_chain_that_does_not_settle_says_so():
    with pytest.raises(SolveError, match="did not settle"):
        respond({"tip.fx": 500.0})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inputs": {"base.rx": "5 deg"}}, "clamps the base"),
        ({"inputs": {"tip.fx": "1 N"}}, 'sets its own loads; remove "tip.fx"'),
        ({"material": {"young": "2 GPa", "poisson": 0.4}}, "needs a density"),
        ({"part": {"kind": "tetra-balancer", "rings": [1]}}, "two or more counts"),
        ({"part": {"kind": "tetra-balancer", "tilt": "0 deg"}}, "tilt is 0 deg"),
        ({"part": {"kind": "leaf", "length": "9 mm", "width": "2 mm", "thickness": "1 mm"}}, "only a chain"),
    ],
)
def test_what_it_cannot_model_is_refused(changes, message):
    with pytest.raises((InputError, SolveError), match=message):
        surrogate.solve(balancer() | changes)


def test_the_engine_travels_to_workers_and_imports_no_compiler():
    assert pickle.dumps(TetrafemEngine(Options(), tetra_joint()))
    code = "import sys, surrogate.solvers.tetrafem; print('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
