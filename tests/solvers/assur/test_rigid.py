"""Rigid linkages on the assur solver: structure, kinematics, inverse dynamics and friction."""

import cmath
import math
import pickle
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import fsolve

import surrogate
from meshes import MATERIALS, Body, GeometryError, Joint, Part, Port
from meshes.geometry.dyad import FourBar
from surrogate import examples
from surrogate.errors import InputError, SolveError
from surrogate.solvers.assur import AssurEngine
from surrogate.solvers.assur.linkage import AssurLinkage
from surrogate.solvers.common.load_case import load_case
from surrogate.solvers.common.plane import find_plane
from surrogate.solvers.engines import Options
from surrogate.study.reading import read_study

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

STUDY = tomllib.loads((Path(examples.__file__).parent / "fourbar-friction" / "study.toml").read_text())
# Durango (2010), Table 1.2
BAR = FourBar(5.5, 2, 6, 3)
SPEED = 10.0
GRAVITY = -9.81j
FRICTION_RADIUS = 0.4 * 7.5e-3
MASSES, INERTIAS = np.array([4.8, 30, 7.2]), np.array([1.7, 48.8, 5.5])
LOADS = {"crank.rz_speed": SPEED, "load.fy": -1e3, "rocker.mz": -250.0, "gravity.y": -9.81}
TURN = np.radians(np.arange(0.5, 360, 2))


def linkage(pins, links, *ports, **joint):
    """`links` names each link's pins, as "AB". A pin on one link alone is grounded, unless its name is lower case."""
    nodes = {f"{pin}@{link}": (pins[pin].real, pins[pin].imag, 0.0) for link in links for pin in link}
    joints = []
    for pin in filter(str.isupper, pins):
        *first, second = (f"{pin}@{link}" for link in links if pin in link)
        joints.append(Joint(pin, first[0] if first else None, second, ("rz",), **joint))
    bodies = tuple(Body(link, tuple(f"{pin}@{link}" for pin in link)) for link in links)
    return Part(nodes, (), ports, MATERIALS["steel"], bodies, tuple(joints))


def four_bar(bar, start, **joint):
    pose = bar.pose(start)
    pins = {"A": 0j, "B": pose.a, "C": pose.b, "D": complex(bar.ground)}
    return linkage(pins, ["AB", "BC", "CD"], Port("crank", "A@AB", ("rz",)), Port("rocker", "D@CD"), **joint)


def trace(part, *steps):
    return AssurEngine(Options(), part).trace(part, load_case(part, steps), ())


def classes(part):
    case = load_case(part, [{}])
    return [group.assur_class for group in AssurLinkage(find_plane(part, case, {}, "assur"), case.held).groups]


def example_over(angles, friction, **loads):
    part = read_study(STUDY).solver().mechanism.part({"friction": friction})
    found = trace(part, *(LOADS | loads | {"crank.rz": angle} for angle in angles))
    return {name: np.array([step[name] for step in found]) for name in found[0]}


def motion(angle):
    """By the closed form: the velocities of the centres of mass and of the loaded point, and the links' spins."""
    pose = BAR.pose(angle)
    spins = SPEED * np.array([1, pose.coupler_velocity_ratio, pose.output_velocity_ratio])
    along = cmath.rect(1, pose.coupler_angle)
    centre, point = (
        1j * (SPEED * pose.a + spins[1] * along * cmath.rect(*arm)) for arm in ((2.8, 0.152), (2.5, math.pi / 6))
    )
    return np.array([0.5j * SPEED * pose.a, centre, 0.5j * spins[2] * (pose.b - 5.5)]), point, spins


def rate(function, angle, step=1e-4):
    """In time, by a difference of fourth order."""
    near, far = (function(angle + size) - function(angle - size) for size in (step, 2 * step))
    return SPEED * (8 * near - far) / (12 * step)


def kinetic_energy(angle):
    velocities, _, spins = motion(angle)
    return (MASSES @ np.abs(velocities) ** 2 + INERTIAS @ spins**2) / 2


def load_power(angle):
    velocities, point, spins = motion(angle)
    return 1e3 * point.imag + 250 * spins[2] + 9.81 * MASSES @ velocities.imag


def test_input_power_is_the_rate_of_kinetic_energy_plus_load_and_friction_power():
    found = example_over(TURN, 0.4)
    slips = np.abs(np.diff([[0, *motion(angle)[2], 0] for angle in TURN]))
    friction = FRICTION_RADIUS * (slips * np.array([found[f"{pin}.force"] for pin in "ABCD"]).T).sum(axis=1)
    needed = np.array([rate(kinetic_energy, angle) + load_power(angle) for angle in TURN]) + friction
    assert SPEED * found["crank.mz"] == pytest.approx(needed, abs=1e-9 * np.abs(needed).max())
    assert friction.min() > 1e-4 * np.abs(needed).max()
    assert found["friction_power"] == pytest.approx(friction)
    assert found["input_power"] == pytest.approx(SPEED * found["crank.mz"])
    assert found["kinetic_energy"] == pytest.approx([kinetic_energy(angle) for angle in TURN])


def test_without_friction_the_torque_is_that_of_virtual_work():
    angles = TURN[::6]
    static = np.array([load_power(angle) for angle in angles]) / SPEED
    inertial = np.array([rate(kinetic_energy, angle) for angle in angles]) / SPEED
    inertia = 2 * np.array([kinetic_energy(angle) for angle in angles]) / SPEED**2
    assert example_over(angles, 0, **{"crank.rz_speed": 0})["crank.mz"] == pytest.approx(static, rel=1e-9)
    found = example_over(angles, 0, **{"crank.rz_acceleration": 7})["crank.mz"]
    assert found == pytest.approx(static + inertial + 7 * inertia, abs=1e-9 * np.abs(inertial).max())


@pytest.mark.parametrize("angle", [0.3, 2.0, 5.0])
def test_pin_forces_are_those_of_all_nine_equations_solved_at_once(angle):
    pose = BAR.pose(angle)
    spins = motion(angle)[2]
    along = cmath.rect(1, pose.coupler_angle)
    pins = np.array([0, pose.a, pose.b, 5.5])
    centres = np.array([pose.a / 2, pose.a + along * cmath.rect(2.8, 0.152), (pose.b + 5.5) / 2])
    lever = pose.a + along * cmath.rect(2.5, math.pi / 6) - centres[1]
    applied = MASSES * (GRAVITY - rate(lambda at: motion(at)[0], angle)) + np.array([0, -1e3j, 0])
    couples = np.array([0, -1e3 * lever.real, -250]) - INERTIAS * rate(lambda at: motion(at)[2], angle)

    def misfit(unknowns):
        forces = unknowns[:4] + 1j * unknowns[4:8]  # of each link on the next, from the ground round to the ground
        friction = -FRICTION_RADIUS * np.abs(forces) * np.sign(np.diff([0, *spins, 0]))
        moments = ((pins[:3] - centres).conj() * forces[:3] - (pins[1:] - centres).conj() * forces[1:]).imag
        net = applied - np.diff(forces)
        return [*net.real, *net.imag, *(moments + couples - np.diff(friction) + [unknowns[8], 0, 0])]

    exact = fsolve(misfit, np.full(9, 1e3))
    found = example_over([angle], 0.4)
    assert [found[f"{pin}.force"][0] for pin in "ABCD"] == pytest.approx(np.hypot(exact[:4], exact[4:8]), rel=1e-7)
    assert found["crank.mz"][0] == pytest.approx(exact[8], rel=1e-7)


@given(st.floats(-13, 13), st.sampled_from([1.0, 4.5]), st.booleans())
def test_a_four_bar_keeps_its_branch_through_any_turn(angle, ground, is_open):
    bar = FourBar(ground, 2, 4, 3.5, is_open)
    found = trace(four_bar(bar, 1.0), {"crank.rz": angle})[0]
    assert found["rocker.rz"] == pytest.approx(bar.pose(1 + angle).output_angle - bar.pose(1).output_angle, abs=1e-9)


def test_a_slider_crank_driven_from_either_end():
    pins = {"A": 0j, "B": 1j, "c": complex(math.sqrt(8))}
    part = linkage(pins, ["AB", "Bc"], Port("crank", "A@AB"), Port("slider", "c@Bc", ("y",)))
    travel = -math.sin(0.7) + math.sqrt(9 - math.cos(0.7) ** 2) - math.sqrt(8)
    slope = -math.cos(0.7) + math.cos(0.7) * math.sin(0.7) / math.sqrt(9 - math.cos(0.7) ** 2)
    found = trace(part, {"crank.rz": 0.7, "crank.rz_speed": 2.0, "slider.fx": 5.0})[0]
    assert [found["slider.x"], found["slider.x_speed"], found["crank.mz"]] == pytest.approx(
        [travel, 2 * slope, -5 * slope]
    )
    found = trace(part, {"slider.x": travel, "slider.x_speed": slope})[0]
    assert [found["crank.rz"], found["crank.rz_speed"]] == pytest.approx([0.7, 1])


def test_groups_are_found_in_any_order_and_depend_on_the_driver():
    pins = {"A": 0j, "B": 1j, "C": 3 + 2j, "D": 3 + 0j, "E": 1.5 + 3j, "F": 4 + 5j, "G": 6 + 2j}
    links = ["FG", "BCE", "EF", "CD", "AB"]  # Stephenson's six-bar
    by_crank = linkage(pins, links, Port("crank", "A@AB", ("rz",)), Port("rocker", "G@FG"))
    by_rocker = linkage(pins, links, Port("crank", "A@AB"), Port("rocker", "G@FG", ("rz",)))
    assert (classes(by_crank), classes(by_rocker)) == ([1, 2, 2], [1, 3])
    forward = trace(by_crank, {"crank.rz": -0.3, "rocker.mz": 2.0})[0]
    back = trace(by_rocker, {"rocker.rz": forward["rocker.rz"], "crank.mz": forward["crank.mz"]})[0]
    assert [back["crank.rz"], back["rocker.mz"]] == pytest.approx([-0.3, 2.0], rel=1e-9)


def test_springs_in_hinges_agree_with_prbm():
    from surrogate.solvers.prbm.engine import PrbmEngine, PrbmOptions

    part = four_bar(BAR, 1.0, stiffness={"rz": 3.0})
    step = {"crank.rz": 1.0}
    other = PrbmEngine(PrbmOptions(), part).respond(part, load_case(part, [step]), ())
    found = trace(part, step)[0]
    assert {name: found[name] for name in other} == pytest.approx(other, abs=1e-7)


ROCKING = FourBar(4, 3, 2, 3)  # its crank stops at a right angle, where BD = BC + CD


@pytest.mark.parametrize(
    ("part", "step", "message"),
    [
        (four_bar(ROCKING, math.pi / 4), {"crank.rz": math.pi / 2}, r'at 50 % .*"BC", "CD".*cannot be assembled'),
        (four_bar(ROCKING, math.pi / 4), {"crank.rz": math.pi / 4}, "at 100 % .* is singular"),
        (four_bar(FourBar(4, 1, 4, 1), math.pi / 2), {"crank.rz": math.pi}, "at 50 % .* is singular"),
        (four_bar(FourBar(4, 1, 3, 1.9999), math.pi / 2), {"crank.rz": 3.0}, "cannot be assembled"),
        (four_bar(BAR, 1.0, limits={"rz": (-0.5, 0.5)}), {"crank.rz": 1.0}, "hits its stop"),
    ],
)
def test_a_pose_that_cannot_be_reached_is_reported_as_such(part, step, message):
    with pytest.raises(SolveError, match=message):
        trace(part, step)


def test_friction_locks_near_a_dead_point():
    part = four_bar(ROCKING, math.pi / 4, friction=0.4, pin_radius=0.2)
    loads = {"crank.rz_speed": 1.0, "rocker.mz": -1.0}
    assert trace(part, loads)[0]["friction_power"] > 0
    with pytest.raises(SolveError, match="self-locking"):
        trace(part, loads | {"crank.rz": math.pi / 4 - 1e-3})


def test_friction_at_rest_opposes_the_start_or_else_warns():
    part = four_bar(BAR, 1.0, friction=0.4, pin_radius=0.1)
    starting, moving = (
        trace(part, {f"crank.rz_{name}": -1.0, "rocker.mz": 1.0})[0] for name in ("acceleration", "speed")
    )
    assert starting["crank.mz"] == pytest.approx(moving["crank.mz"])
    with pytest.warns(UserWarning, match="friction has no direction"):
        trace(part, {"rocker.mz": 1.0})


@pytest.mark.parametrize(
    ("part", "step", "message"),
    [
        (four_bar(BAR, 1.0), {"rocker.rz": 0.1}, "over-constrained"),
        (four_bar(BAR, 1.0), {"crank.mz": 0.1}, "lacks a driver for 1"),
        (four_bar(BAR, 1.0), {"crank.rz_speed": 1.0, "crank.mz": 0.1}, "same degree of freedom"),
        (four_bar(BAR, 1.0), {"crank.rx_speed": 1.0}, "out of the plane"),
        (four_bar(BAR, 1.0), {"crank.rz": 1e4}, "more than 100 times"),
        (linkage({"A": 0j, "B": 1, "C": 2}, ["AB", "BC"], Port("knee", "B@AB")), {}, "singular as drawn"),
        (replace(four_bar(BAR, 1.0), joints=(Joint("A", None, "A@AB", ("x",)),)), {}, "no hinge"),
    ],
)
def test_what_is_no_driven_linkage_is_refused(part, step, message):
    with pytest.raises(InputError, match=message):
        trace(part, step)


@pytest.mark.parametrize("joint", [{"friction": 0.1}, {"friction": -0.1, "pin_radius": 1.0}])
def test_friction_needs_a_pin_and_a_sign(joint):
    with pytest.raises(GeometryError, match="friction"):
        four_bar(BAR, 1.0, **joint)


@pytest.mark.parametrize("kind", ["beam", "prbm", "solid"])
def test_static_solvers_refuse_friction_and_speeds(kind):
    study = STUDY | {"outputs": {"crank.mz": "N*m"}}
    pose = {"crank.rz": 10}
    with pytest.raises(InputError, match=f'"A" has friction, which the {kind} solver lacks'):
        surrogate.solve(study, pose, solver=kind)
    with pytest.raises(InputError, match=r'"crank\.rz_speed" is set'):
        surrogate.solve(study, pose | {"friction": 0}, solver=kind)


def test_a_speed_is_part_of_a_runs_key():
    solver = read_study(STUDY).solver()
    assert solver.key(LOADS) != solver.key(LOADS | {"crank.rz_speed": 9.0})


def test_the_engine_is_light_and_can_be_sent_to_a_worker():
    code = "import sys, surrogate.solvers.assur; sys.exit(bool({'scipy', 'numba', 'gmsh'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    solver = read_study(STUDY).solver()
    solver.check(LOADS)
    assert pickle.loads(pickle.dumps(solver)).respond(LOADS) == solver.respond(LOADS)  # noqa: S301 - our own bytes
