"""Whole equilibrium paths, unstable stretches included, as a user asks for them."""

import csv
import io
import math
import re
from itertools import pairwise

import numpy as np
import pytest

import surrogate

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PINNED = ["x", "y", "z", "rx", "ry"]


def frame(nodes, section, ports, young, outputs, **solver):
    members = {a: {"start": a, "end": b, "section": section} for a, b in pairwise(nodes)}
    part = {"kind": "frame", "nodes": nodes, "members": members, "ports": ports}
    return {"part": part, "material": {"young": young, "poisson": 0.3}, "outputs": outputs, "solver": solver}


def lees_frame():
    """In cm and kN: the area is 6, and the second moment 2. It is held in its plane by rigidity."""
    nodes = {"foot": (0, 0), "corner": (0, 120), "load": (24, 120), "end": (120, 120)}
    section = {"axial": "4320 kN", "bending_z": "1440 kN*cm^2", "bending_y": "1e8 kN*cm^2", "torsional": "1e8 kN*cm^2"}
    return frame(
        {name: [f"{x} cm", f"{y} cm", 0] for name, (x, y) in nodes.items()},
        section,
        {"foot": {"fixed": PINNED}, "end": {"fixed": PINNED}, "load": {}},
        "7.2 GPa",
        {"load.y": "cm", "load.fy": "kN"},
        kind="beam",
    )


def turning_points(values):
    slopes = np.diff(values)
    return np.flatnonzero(slopes[1:] * slopes[:-1] < 0) + 1


@pytest.mark.parametrize("values", [{"load.fy": "-2.5 kN"}, {"load.y": "-93 cm"}])
def test_lees_frame_is_traced_through_its_snap_through_and_its_snap_back(values):
    path = surrogate.solve_path(lees_frame(), values)
    drop, force = -path.y.T
    peak, valley = turning_points(force)
    furthest, back = turning_points(drop)
    assert peak < furthest < back < valley
    # Simo and Vu-Quoc (1986), as AeroBeams.jl digitised their figure. Its points scatter by about 1 %.
    assert force[[peak, valley]] == pytest.approx([1.876, -0.947], rel=0.015)
    assert drop[[furthest, back]] == pytest.approx([61.26, 50.66], rel=0.015)
    assert force[peak] == pytest.approx(1.85567, rel=2e-4)  # recomputed from the rod equations
    # Under a force the frame is unstable where that falls, and under a drive where the drive turns back.
    first, last = (peak, valley) if "load.fy" in values else (furthest, back)
    assert np.flatnonzero(~path.stable)[[0, -1]] == pytest.approx([first, last], abs=1)
    assert path.y[-1] == pytest.approx(list(surrogate.solve(lees_frame(), values).values()), rel=1e-6)


@pytest.mark.parametrize("kind", ["beam", "prbm", pytest.param("solid", marks=pytest.mark.solid)])
def test_a_von_mises_truss_follows_its_cubic_through_the_unstable_stretch(kind):
    rise, length, side = 1e-3, 0.1, 4e-3
    study = frame(
        {"root": [0, 0, 0], "apex": ["100 mm", "1 mm", 0]},
        {"width": "4 mm", "thickness": "4 mm"},
        {"root": {"fixed": PINNED}, "apex": {"fixed": ["x", "z", "rx", "ry"]}},
        "200 GPa",
        {"apex.y": "m", "apex.fy": "N"},
        kind=kind,
        refinement=0.25,
    ) | {"design": {"mesh_checks": 0}}
    stiffness = 200e9 * side**2 * (rise / length) ** 3
    path = surrogate.solve_path(study, {"apex.fy": -1.5 * stiffness / math.sqrt(27)})
    height = 1 + path.y[:, 0] / rise
    # The solid's rigid ends make it up to 2 % stiffer along its length.
    assert path.y[:, 1] == pytest.approx(stiffness * height * (height**2 - 1) / 2, abs=0.01 * stiffness)
    clear = np.abs(np.abs(height) - 3**-0.5) > 0.01
    assert (path.stable == (np.abs(height) > 3**-0.5))[clear].all()
    assert height[-1] < -1


def test_the_command_prints_a_path_of_several_steps(cli, tmp_path):
    study = surrogate.example("leaf", tmp_path / "leaf")
    study.write_text(study.read_text() + '\n[[steps]]\n"tip.fx" = "1 N"\n')
    rows = list(csv.DictReader(io.StringIO(cli("solve", study, "tip.fz=2 N", "--solver", "beam", "--path").stdout)))
    assert [(row["step"], float(row["load_factor"])) for row in (rows[0], rows[-1])] == [("1", 0), ("2", 1)]
    assert {row["stable"] for row in rows} == {"1"}
    expected = surrogate.solve(study, {"tip.fz": "2 N"}, solver="beam")["tip.z"]
    assert float(rows[-1]["tip.z [mm]"]) == pytest.approx(expected, rel=1e-5)
    assert "leave out --points and --json" in cli("solve", study, "--path", "--json", status=2).stderr


@pytest.mark.parametrize(
    ("example", "message"), [("python-solver", "does not trace a path"), ("tetra-balancer", "is a figure of merit")]
)
def test_a_path_is_refused_where_there_is_none(tmp_path, example, message):
    with pytest.raises(surrogate.InputError, match=message):
        surrogate.solve_path(surrogate.example(example, tmp_path / example))


def shallow_arch():
    """Pinned, and five times as high as it is thick, so that it snaps through an unsymmetric shape."""
    study = frame(
        {"left": ["-30 mm", 0, 0], "top": [0, "2 mm", 0], "right": ["30 mm", 0, 0]},
        {"width": "0.4 mm", "thickness": "3 mm"},
        {"left": {"fixed": PINNED}, "right": {"fixed": PINNED}, "top": {}},
        "200 GPa",
        {"top.y": "mm", "top.rz": "rad", "top.fy": "N", "max_stress": "MPa"},
        kind="beam",
        warping=False,
        plate=False,
    )
    for member, x in zip(study["part"]["members"].values(), (-15, 15), strict=True):
        member["via"] = [f"{x} mm", "1.501663 mm", 0]
    return study


def test_an_unstable_buckled_branch_is_left_where_it_meets_the_unbuckled_one():
    path = surrogate.solve_path(shallow_arch(), {"top.fy": "-9 N"})
    drop, tilt, force, _ = -path.y.T
    assert np.abs(tilt[~path.stable]).max() > 0.05
    assert np.diff(drop).min() > -0.01
    assert np.abs(np.diff(force)).max() < 1
    inverted = path.stable & (drop > 2)
    unloaded = surrogate.solve(shallow_arch() | {"steps": [{"top.fy": "-9 N"}]}, {"top.fy": "0 N"})
    assert np.interp(0, force[inverted], drop[inverted]) == pytest.approx(-unloaded["top.y"], rel=1e-3)


def test_yielding_on_the_way_is_reported_although_the_last_state_is_safe():
    study = shallow_arch()
    stresses = surrogate.solve_path(study, {"top.y": "-4.1 mm"}).y[:, -1]
    study["material"]["yield_strength"] = f"{1.1 * stresses[-1]} MPa"
    with pytest.warns(UserWarning, match="times yield_strength") as caught:
        surrogate.solve(study, {"top.y": "-4.1 mm"})
    (ratio,) = (float(found[1]) for each in caught if (found := re.search(r"up to (\S+) times", str(each.message))))
    assert ratio == pytest.approx(stresses.max() / (1.1 * stresses[-1]), rel=0.05)


def stopped_strut(**solver):
    study = frame(
        {"a": [0, 0, 0], "m": ["50 mm", 0, 0], "b": ["100 mm", 0, 0]},
        {"width": "0.3 mm", "thickness": "10 mm"},
        {"a": {"fixed": PINNED}, "b": {"fixed": PINNED[1:]}, "m": {}},
        "200 GPa",
        {"m.y": "mm", "m.rz": "rad"},
        **solver,
    )
    study["part"]["joints"] = {"stop": {"second": "m", "free": "all", "limits": {"y": ["-2 mm", "2 mm"]}}}
    return study | {"material": {"young": "200 GPa", "poisson": 0.0}, "design": {"mesh_checks": 0}}


@pytest.mark.solid
def test_a_mode_with_no_net_motion_takes_the_same_side_on_beam_and_solid():
    beam, solid = (surrogate.solve(stopped_strut(kind=kind), {"b.fx": "-19 N"}) for kind in ("beam", "solid"))
    assert abs(beam["m.rz"]) > 0.5
    assert solid == pytest.approx(beam, rel=0.01)


def test_buckling_onto_a_stop_is_no_snap_and_prbm_says_what_it_cannot_see_beyond():
    with pytest.warns(UserWarning, match="the part buckles") as caught:
        assert abs(surrogate.solve(stopped_strut(kind="prbm"), {"b.fx": "-4.9 N"})["m.y"]) == pytest.approx(2)
    assert not any("snaps" in str(each.message) for each in caught)
    with pytest.warns(UserWarning, match="may buckle in a shape that its 1r model lacks"):
        surrogate.solve(stopped_strut(kind="prbm"), {"b.fx": "-19 N"})  # each half's Euler load is 17.8 N


def test_prbm_warns_of_an_arch_that_falls_sideways_however_many_members_it_has():
    angles = np.linspace(0, math.pi, 13)
    nodes = {f"n{i}": [f"{-100 * math.cos(a)} mm", f"{100 * math.sin(a)} mm", 0] for i, a in enumerate(angles)}
    ports = {"n0": {"fixed": "all"}, "n12": {"fixed": "all"}, "n6": {}}
    study = frame(nodes, {"width": "1 mm", "thickness": "1.2 mm"}, ports, "200 GPa", {"n6.z": "mm"}, kind="beam")
    assert abs(surrogate.solve(study, {"n6.fy": "-12 N"})["n6.z"]) > 10
    with pytest.warns(UserWarning, match="may buckle out of the plane"):
        surrogate.solve(study, {"n6.fy": "-12 N"}, solver="prbm")
