import math
import subprocess
import sys
import warnings
from collections import Counter
from itertools import pairwise

import meshio
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import nnls
from scipy.spatial.transform import Rotation

import surrogate
from meshes import GeometryError
from meshes.geometry.clearance import smallest_gap
from meshes.meshing.gmsh_model import gmsh_model
from meshes.parts.tetra_joint import ALPHA, GAMMA, tetra_joint
from meshes.solid_mesh import Meshing
from meshes.tetra.clearance import nearest_blades
from surrogate.errors import InputError, SolveError
from surrogate.solvers.common.load_case import load_case
from surrogate.solvers.solid.engine import SolidEngine, SolidOptions

CROSSED = 'alpha = ["40 deg", "40 deg"]\ngamma = ["0 deg", "80 deg"]'
SHORT = 'alpha = ["40 deg", "30 deg"]\ngamma = ["0 deg", "10 deg"]'


def study(folder, part, outputs, solver, inputs=""):
    path = folder / "study.toml"
    path.write_text(
        f'[part]\nkind = "tetra-joint"\n{part}\n[inputs]\n{inputs}\n[outputs]\n{outputs}\n[solver]\nkind = "{solver}"\n'
    )
    return path


def random_joint(seed):
    """Within the bounds of Barendse (2024), Table II."""
    draw = np.random.default_rng(seed).uniform
    alpha, gamma = np.radians(draw(5, 60, 10)), np.radians(draw(-90, 35, 10))
    return tetra_joint(alpha=tuple(alpha), gamma=tuple(gamma), thickness=tuple(draw(1e-3, 1.8e-3, 10)))


def volume(points, faces):
    return sum(np.linalg.det(points[[face[0], *side]]) for face in faces for side in pairwise(face[1:])) / 6


def test_edges_follow_the_papers_frames():
    frame, edges = np.eye(3), []
    for alpha, gamma in zip(ALPHA, GAMMA, strict=True):
        frame = frame @ Rotation.from_euler("y", -gamma).as_matrix()
        edges.append(frame[:, 1])
        frame = frame @ Rotation.from_euler("z", -alpha).as_matrix()
    joint_frame = frame @ Rotation.from_euler("x", -math.pi / 2).as_matrix()
    part = tetra_joint()
    assert part.solid.edges[:-1:2] == pytest.approx(edges @ joint_frame, abs=1e-12)
    assert part.nodes["tip"] == pytest.approx((0, 0, 80.1551e-3), abs=1e-7)


def test_building_a_joint_imports_neither_numba_nor_scipy():
    code = "import sys, meshes.parts.tetra_joint as m; m.tetra_joint(); print({'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_the_beams_weigh_what_the_papers_pyramids_do(tmp_path):
    # Recomputed from eq. 10 to 12 of Barendse (2024).
    assert surrogate.solve(study(tmp_path, "", 'mass = "g"', "beam"))["mass"] == pytest.approx(56.140, abs=1e-3)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"alpha": (), "gamma": ()}, "alpha has 0 values"),
        ({"gamma": (0.0,)}, "gamma has 1 values and alpha 10"),
        ({"thickness": (1e-3,) * 9 + (0.0,)}, "thickness.10 is 0"),
        ({"alpha": (0.5, -0.1), "gamma": (0.0, 0.0)}, "alpha.2 is -5.7"),
        ({"tilt": 0.0}, "tilt is 0"),
    ],
)
def test_impossible_parameters_are_named(parameters, message):
    with pytest.raises(GeometryError, match=message):
        tetra_joint(**parameters)


@given(st.integers(0, 10**6))
def test_the_gap_between_plates_is_that_of_a_least_squares_search(seed):
    generator = np.random.default_rng(seed)
    shape = np.array([(0, 0, 0), (1, 0, 0), (1.3, 1, 0), (-0.3, 1, 0)])
    plates = np.array([Rotation.random(None, generator).apply(shape) + 0.3 * generator.normal(size=3) for _ in "ab"])
    differences = (plates[0, :, None] - plates[1]).reshape(-1, 3)
    weights = nnls(np.vstack([differences.T, np.ones(16)]), np.array([0, 0, 0, 1.0]))[0]
    distance = np.linalg.norm(weights @ differences) / weights.sum()
    gap = smallest_gap(plates, np.zeros(2), np.array([[0, 1]]))[0]
    assert max(gap, 0) == pytest.approx(distance, abs=1e-9)
    assert gap != 0


def test_clearance_falls_through_zero_without_a_jump():
    folds = np.radians(np.arange(0, 80, 0.25))
    gaps = np.array([nearest_blades(tetra_joint(alpha=(0.7, 0.7), gamma=(0, fold)).solid)[0] for fold in folds])
    assert gaps[0] > 0.01
    assert gaps[-1] < -0.005
    # No point of a blade is further than 0.1 m from the edge about which it folds.
    assert np.abs(np.diff(gaps)).max() < 0.1 * (folds[1] - folds[0])


def test_the_prototype_is_clear_over_its_range_and_collides_within_45_degrees(tmp_path):
    # Barendse (2024), figure 28.
    path = study(tmp_path, "", 'clearance = "mm"\nmoving_clearance = "mm"', "beam")
    within, beyond = (surrogate.solve(path, {"tilt": tilt}) for tilt in ("30 deg", "45 deg"))
    assert within["clearance"] > within["moving_clearance"] > 0 > beyond["moving_clearance"]


@pytest.mark.solid
@given(st.integers(0, 10**6))
@example(150)
@example(585)
def test_a_random_joint_is_refused_or_is_one_closed_solid_with_the_usual_mesh(seed):
    part = random_joint(seed)
    if nearest_blades(part.solid)[0] <= 0:
        with pytest.raises(GeometryError, match="passes through itself"):
            part.solid.polyhedron()
        return
    try:
        shape = part.solid.polyhedron()
    except GeometryError as error:  # a blade can be shorter than the junctions at its ends
        assert "lost in its neighbours" in str(error) or "run into each other" in str(error)
        assert min(part.solid.alpha) < math.radians(15)
        return
    sides = Counter(side for face in shape.faces for side in pairwise([*face, face[0]]))
    assert all(count == sides[end, start] == 1 for (start, end), count in sides.items())
    assert len(shape.points) - len(sides) // 2 + len(shape.faces) == 2 - 2 * 10  # a hole through each tetrahedron
    mesh = part.solid.mesh(part, Meshing(1.0, 10**5))
    assert len(mesh.points) == len(tetra_joint().solid.mesh(part, Meshing(1.0, 10**5)).points)
    assert np.linalg.det(mesh.points[mesh.cells[:, [1, 3, 4]]] - mesh.points[mesh.cells[:, :1]]).min() > 0


@pytest.mark.solid
def test_step_and_stl_hold_the_solid_that_is_solved(tmp_path, capfd):
    path = study(tmp_path, SHORT, 'mass = "kg"', "solid")
    expected = surrogate.solve(path)["mass"] / 1010 * 1e9
    for name in ("joint.step", "joint.stl"):
        surrogate.mesh(path, tmp_path / name)
    assert not capfd.readouterr().out
    with gmsh_model() as gmsh:
        ((dimension, tag),) = gmsh.model.occ.importShapes(str(tmp_path / "joint.step"))
        # A junction's twisted end is two flat triangles in the files.
        assert gmsh.model.occ.getMass(dimension, tag) == pytest.approx(expected, rel=1e-3)
    printed = meshio.read(tmp_path / "joint.stl")
    assert volume(printed.points.astype(float), printed.cells[0].data) == pytest.approx(expected, rel=1e-3)
    with pytest.raises(InputError, match="holds no fields"):
        surrogate.mesh(path, tmp_path / "joint.stl", solve=True)


@pytest.mark.parametrize("kind", ["beam", "tetrafem"])
def test_a_fast_solver_says_that_blades_cross_at_rest_though_nobody_asked_for_the_clearance(tmp_path, kind):
    with pytest.warns(UserWarning, match=r"passes through itself at rest: blades \w+1 and \w+2"):
        assert surrogate.solve(study(tmp_path, CROSSED, '"tip.rx" = "deg"', kind), {"centre.mx": "1 N*mm"})["tip.rx"]
    path = study(tmp_path, SHORT, '"tip.rx" = "deg"', kind)
    path.write_text(path.read_text() + "warping = true\nplate = true\n")
    with warnings.catch_warnings(action="error", category=UserWarning):
        surrogate.solve(path, {"centre.mx": "1 N*mm"})


@pytest.mark.solid
def test_a_crossed_joint_is_measured_by_beam_and_refused_by_solid_before_any_run(tmp_path):
    path = study(tmp_path, CROSSED, 'clearance = "mm"', "solid", '"centre.mx" = ["0 N*m", "0.1 N*m"]')
    with pytest.warns(UserWarning, match="passes through itself"):
        assert surrogate.solve(path, {"centre.mx": 0}, solver="beam")["clearance"] < 0
    with pytest.raises(InputError, match=r"passes through itself: blades \w+1 and \w+2"):
        surrogate.build(path, tmp_path / "out", workers=1)
    with pytest.raises(InputError, match="passes through itself"):
        surrogate.mesh(path, tmp_path / "joint.step", {"centre.mx": 0})
    assert not (tmp_path / "joint.step").exists()


@pytest.mark.solid
def test_thin_blades_bring_the_solid_close_to_the_beams(tmp_path):
    # Given the plate effect, the beams lack only the junctions, whose effect fades as the blades grow thin.
    part = f'{SHORT}\nt_min = "0.3 mm"\nwidth = "4 mm"\ntilt = "5 deg"'
    outputs = '"tip.x" = "mm"\n"tip.y" = "mm"\nmoving_clearance = "mm"'
    path = study(tmp_path, part, outputs, "solid", 'moment = "0.2 N*mm"\nazimuth = "40 deg"')
    path.write_text(path.read_text() + "plate = true\n[design]\nmesh_checks = 0")
    solid, beam = (surrogate.solve(path, solver=kind) for kind in ("solid", "beam"))
    assert solid == pytest.approx(beam, rel=0.06)


@pytest.mark.solid
def test_blades_that_collide_under_load_fail_the_run():
    part = tetra_joint(alpha=(0.7, 0.7), gamma=(0.0, math.radians(40)))
    engine = SolidEngine(SolidOptions(), part)
    hinge = part.solid.edges[2]
    opening, closing = ({f"tip.r{axis}": angle * hinge[i] for i, axis in enumerate("xyz")} for angle in (0.6, -0.6))
    assert engine.respond(part, load_case(part, [opening]), ())["strain_energy"] > 0
    with pytest.raises(SolveError, match="passes through itself under this load"):
        engine.respond(part, load_case(part, [closing]), ())
