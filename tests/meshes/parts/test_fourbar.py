"""The misaligned four-bar of van Grafhorst (2025). The table beside this file is recomputed from its equations."""

import cmath
import csv
import ctypes
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import surrogate
from meshes.geometry.dyad import FourBar
from meshes.parts.misaligned_fourbar import misaligned_fourbar
from surrogate.jobs.build.job import run_build
from surrogate.study.reading import read_study

pytestmark = pytest.mark.usefixtures("warm_workers")

FIG_33 = {"l2": "10 mm", "start_angle": "4.7 rad", "azimuth_a": "4.7 rad", "azimuth_b": "4.7 rad"}
DOUBLE_CRANK = {"l1": "50 mm", "l2": "160 mm"}
PAPER = FourBar(0.2, 0.08, 0.23, 0.15)
RIGIDITY = 200e9 * np.pi * 1e-3**4 / 4
TURN = np.arange(0, 361, 15.0)


def study(outputs, **part):
    return {"part": {"kind": "misaligned-fourbar", **part}, "outputs": outputs, "solver": {"kind": "closed-form"}}


def curves(tables, degrees, kind=None, **loads):
    """(outputs, angles), from runs that have neither failures nor cautions."""
    read = read_study(tables)
    results = list(read.solver(kind).solve({"crank_angle": np.radians(angle), **loads} for angle in degrees))
    assert not any(result.failure or result.cautions for result in results)
    return read.responses(results).T


@pytest.mark.parametrize("shear", ["75", "77"])
@pytest.mark.parametrize(("figure", "part"), [("fig13", {}), ("fig33", FIG_33)])
def test_the_formula_gives_the_recomputed_curves(figure, part, shear):
    with Path(__file__).with_name("fourbar_recomputed.csv").open() as file:
        rows = np.array([row[2:] for row in csv.reader(file) if row[0].startswith(figure) and row[1] == shear], float)
    names = dict.fromkeys(["moment_a", "moment_b", "twisting_moment", "bending_energy", "torsion_energy"], "J")
    tables = study(names | {"strain_energy": "J", "torque": "N*m"}, shear_modulus=f"{shear} GPa", **part)
    assert len(rows) == 13
    assert pytest.approx(rows[:, 3:], abs=2e-9) == curves(tables, rows[:, 0]).T  # the table has nine decimals


def test_the_crossed_branch_has_the_recomputed_extremes():
    (torque,) = curves(study({"torque": "mN*m"}, branch="crossed"), np.arange(45, 181))
    assert (torque.min(), torque.max()) == pytest.approx((-3.61, 8.37), abs=1e-3 * 8.37)  # 0.1 % of the peak


@given(st.floats(-20, 20), st.sampled_from([(0.2, 0.08), (0.05, 0.16)]), st.booleans())
def test_the_loop_closes_on_its_branch_and_the_rates_are_the_angles_slopes(angle, links, is_open):
    linkage = FourBar(*links, 0.23, 0.15, is_open)
    before, pose, after = (linkage.pose(angle + step) for step in (-1e-6, 0, 1e-6))
    assert pose.a + cmath.rect(0.23, pose.coupler_angle) == pytest.approx(pose.b)
    assert links[0] + cmath.rect(0.15, pose.output_angle) == pytest.approx(pose.b)
    assert (((pose.b - pose.a) / (links[0] - pose.a)).imag > 0) == is_open
    assert pose.coupler_velocity_ratio == pytest.approx((after.coupler_angle - before.coupler_angle) / 2e-6, abs=1e-7)
    assert pose.output_velocity_ratio == pytest.approx((after.output_angle - before.output_angle) / 2e-6, abs=1e-7)


@given(st.floats(-7, 7), st.floats(0, 0.7), st.floats(0, 7), st.sampled_from(["open", "crossed"]))
def test_the_torque_is_the_slope_of_the_energy(angle, polar, azimuth, branch):
    part = misaligned_fourbar(polar_a=polar, azimuth_b=azimuth, branch=branch)
    held = {f"{port.name}.{motion}": 0.0 for port in part.ports for motion in port.fixed}
    before, now, after = (part.closed_form.respond(held | {"crank.rz": angle + step}) for step in (-1e-6, 0, 1e-6))
    assert now["crank.mz"] == pytest.approx((after["strain_energy"] - before["strain_energy"]) / 2e-6, abs=1e-7)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"l3": "500 mm"}, "cannot be assembled"),
        ({"l2": "190 mm", "start_angle": "90 deg"}, "no crank.*together shorter"),
        ({"l2": "130 mm"}, "no crank.*differ in length"),
        ({"polar_b": "60 deg"}, "at most 45 deg"),
        ({"shear_modulus": "60 GPa"}, "more than a third"),
        ({"output_torque": "0.4 N*m"}, "rocker.mz.*use beam"),
    ],
)
def test_what_the_formula_cannot_do_is_refused(values, message):
    with pytest.raises(surrogate.InputError, match=message):
        surrogate.solve(study({"torque": "N*m"}), values)


@pytest.mark.parametrize("part", [{}, {"branch": "crossed"}, DOUBLE_CRANK])
@pytest.mark.parametrize("polar", [5, 1])
def test_real_hinges_differ_from_the_formula_by_the_square_of_the_misalignment(part, polar):
    outputs = {"torque": "N*m", "strain_energy": "J", "max_stress": "Pa", "output_angle": "deg"}
    tables = study(outputs, polar_a=f"{polar} deg", polar_b=f"{polar} deg", **part)
    formula, beam = curves(tables, TURN), curves(tables, TURN, "beam")
    # The formula is of first order in the polar angle, and its neglect of shear adds under 0.03 %.
    allowed = 2 * np.radians(polar) ** 2 + 3e-4
    assert (np.abs(beam - formula).max(axis=1) < allowed * np.abs(formula).max(axis=1)).all()


def thrust(degrees, output_torque):
    """The coupler's compression, from the output link's balance."""
    pose = PAPER.pose(np.radians(30 + degrees))
    return output_torque / (0.15 * np.sin(pose.output_angle - pose.coupler_angle))


def test_an_aligned_coupler_buckles_at_eulers_load():
    tables = study({"buckling_factor": ""}, polar_a="0 deg", polar_b="0 deg") | {"solver": {"kind": "beam"}}
    expected = [np.pi**2 * RIGIDITY / 0.23**2 / thrust(angle, 0.4) for angle in (90, 330)]
    assert curves(tables, (90, 330), output_torque=0.4)[0] == pytest.approx(expected, rel=1e-3)


def test_a_load_on_the_output_softens_the_coupler_as_a_beam_column():
    hinges = {"polar_a": "2 deg", "polar_b": "2 deg"}
    load = 1.0
    length = 0.23

    def potential(degrees):
        """With Livesley's stability functions, and without the work of the load on the rigid linkage."""
        outputs = dict.fromkeys(["moment_a", "moment_b", "torsion_energy"], "J")
        at_a, at_b, torsion = curves(study(outputs, **hinges), degrees)
        a, b = np.linalg.solve(2 * RIGIDITY / length * np.array([[-2, -1], [1, 2]]), [at_a, at_b])
        force = np.array([thrust(angle, load) for angle in degrees])
        u = length * np.sqrt(force / RIGIDITY)
        near, far = u * np.array([np.sin(u) - u * np.cos(u), u - np.sin(u)]) / (2 - 2 * np.cos(u) - u * np.sin(u))
        squeeze = force**2 * length / (2 * 200e9 * np.pi * 1e-6)
        return RIGIDITY / length * (near * (a**2 + b**2) / 2 + far * a * b) + torsion - squeeze

    expected = (potential(TURN + 0.01) - potential(TURN - 0.01)) / np.radians(0.02)
    (unloaded,) = curves(study({"torque": "N*m"}, **hinges), TURN)
    (torque,) = curves(study({"torque": "N*m"}, **hinges), TURN, "beam", output_torque=load)
    found = torque + load * np.array([PAPER.pose(np.radians(30 + angle)).output_velocity_ratio for angle in TURN])
    peak = np.abs(expected).max()
    assert np.abs(found - expected).max() < 0.01 * peak  # what is left is of second order in the misalignment
    assert np.abs(found - unloaded).max() > 0.1 * peak


def test_the_optimised_torque_is_twice_as_flat_as_the_published_one(tmp_path):
    plateau = np.arange(45, 181, 3)
    published = curves(surrogate.example("misaligned-fourbar", tmp_path / "paper"), plateau)[0]
    assert np.ptp(published) / published.mean() == pytest.approx(0.069, abs=0.001)
    example = surrogate.example("misaligned-fourbar-constant", tmp_path)
    best = surrogate.optimize(example, starts=1, iterations=16, workers=1)
    for kind in ("closed-form", "beam"):
        (torque,) = curves(best.study, plateau, kind)
        assert torque.mean() >= published.mean()
        assert np.ptp(torque) / torque.mean() < 0.069 / 2


def test_the_example_and_its_c_export_hold_on_every_turn(tmp_path):
    example = surrogate.example("misaligned-fourbar", tmp_path)
    built = run_build(example, tmp_path, workers=1)
    assert built.model.met and built.model.inputs[0].period == 360
    phases = (built.runs.x[:, 0] % 360).round(6)
    tested = np.array(built.runs.stages) == "test"
    assert tested.any() and not np.isin(phases[tested], phases[~tested]).any()

    subprocess.run(["cc", "-std=c99", "-shared", "-fPIC", "model.c", "-o", "m.so", "-lm"], cwd=tmp_path, check=True)
    predict = ctypes.CDLL(str(tmp_path / "m.so")).model_predict
    y = (ctypes.c_double * 2)()
    degrees = [*np.arange(-720, 1081, 7.5), 359.999, 360.001, 360_000 + 314]
    truth = curves(example, degrees)
    for angle, expected in zip(degrees, truth.T, strict=True):
        assert predict((ctypes.c_double * 1)(angle), y) == 0
        assert (np.abs(np.array(y) - expected) < 1e-3 * np.ptp(truth, axis=1)).all()  # the example's goal


def periodic(period, high="360 deg"):
    tables = {"inputs": {"crank_angle": ["0 deg", high]}, "periods": {"crank_angle": period}}
    return study({"torque": "N*m"}) | tables


def test_a_wrong_period_is_refused():
    with pytest.raises(surrogate.InputError, match=r"periods.crank_angle: torque does not repeat"):
        surrogate.build(periodic("180 deg"), workers=1)


def test_a_response_that_only_returns_to_its_start_is_not_periodic():
    tables = {
        "part": {"kind": "circular-notch", "radius": "3 mm", "thickness": "0.3 mm", "width": "10 mm"},
        "inputs": {"tip.ry": ["-1 deg", "1 deg"]},
        "periods": {"tip": {"ry": "2 deg"}},
    }
    with pytest.raises(surrogate.InputError, match="strain_energy does not repeat"):
        surrogate.build(study({"strain_energy": "J"}) | tables, workers=1)


def test_only_a_range_of_a_whole_period_is_periodic():
    assert read_study(periodic("1 turn")).inputs[0].period == 360
    assert read_study(periodic("360 deg", high="180 deg")).inputs[0].period is None


@pytest.mark.parametrize(("period", "message"), [("0 deg", "above zero"), ("3 mm", "give an angle"), (360, "no unit")])
def test_a_bad_period_is_refused(period, message):
    with pytest.raises(surrogate.InputError, match=f"periods.crank_angle: .*{message}"):
        read_study(periodic(period))
