"""A winner must not pass through itself. Expected contacts come from the cantilever's deflection curve."""

import json
import math
import re
import tomllib
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar

import numpy as np
import pytest

import surrogate
from meshes import MATERIALS, Member, Part, Port, Rectangle, Round, Tube
from meshes.geometry.clearance import crossings, swept_crossings
from meshes.part import MOTIONS
from meshes.parts.tetra_joint import tetra_joint
from meshes.solid_mesh import Meshing
from meshes.tetra.solid import figure
from surrogate.jobs.common.shapes import shaping_solver
from surrogate.jobs.optimize.collision import CollisionSearch, Finding
from surrogate.jobs.optimize.skins import surface_of
from surrogate.solvers.adapters.part_solver import PartSolver
from surrogate.solvers.common.mechanism import Mechanism
from surrogate.study.reading import read_study
from surrogate.study.rewriting import write_study

pytestmark = pytest.mark.usefixtures("warm_workers")

SEARCH = {"maximize": "tip.z", "starts": 1, "hops": 0, "iterations": 10, "workers": 1}
# The leaf meets the stub's far end, two thirds along, across a gap of 0.6 mm. A little further it is clear again.
CONTACT = 0.6 / ((3 * (2 / 3) ** 2 - (2 / 3) ** 3) / 2)


def leaf_under_a_stub(travel, stub_z=("1 mm", "1 mm"), stub_section=None, **solver):
    section = {"width": "4 mm", "thickness": "0.4 mm"}
    nodes = {"root": [0, 0, 0], "tip": ["60 mm", 0, 0], "wall": ["36 mm", 0, stub_z[0]], "end": ["40 mm", 0, stub_z[1]]}
    members = {
        "leaf": {"start": "root", "end": "tip", "section": section},
        "stub": {"start": "wall", "end": "end", "section": stub_section or section},
    }
    ports = {"root": {"fixed": "all"}, "wall": {"fixed": "all"}, "tip": {}}
    return {
        "part": {"kind": "frame", "nodes": nodes, "members": members, "ports": ports},
        "material": {"young": "200 GPa", "poisson": 0.0},
        "inputs": {"tip.fz": [f"{each * 3 * 200e3 * 4 * 0.4**3 / 12 / 60**3} N" for each in travel]},
        "outputs": {"tip.z": "mm"},
        "solver": {"kind": "beam", **solver},
        "design": {"mesh_checks": 0},
    }


def travel_at(collision):
    force = float(re.search(r"tip.fz = (\S+) N", collision)[1])
    return force * 60**3 / (3 * 200e3 * 4 * 0.4**3 / 12)


@pytest.mark.parametrize(
    ("solver", "shapes"),
    [
        ({}, "beam"),
        ({"linear": True}, "beam"),
        ({"kind": "prbm"}, "beam"),
        pytest.param({"kind": "solid", "refinement": 0.5}, "solid", marks=pytest.mark.solid),
    ],
)
def test_a_leaf_that_goes_right_through_another_member_is_not_feasible(solver, shapes):
    found = surrogate.optimize(leaf_under_a_stub((4.9, 5), **solver), **SEARCH)
    assert not found.feasible
    assert not any(entry["feasible"] for entry in found.summary["starts"] + found.summary["history"])
    assert found.summary["collision"].startswith('members "leaf" and "stub" pass through each other at tip.fz')
    # The surface is flat between rings, and the message has three digits.
    assert travel_at(found.summary["collision"]) == pytest.approx(CONTACT, rel=0.015)
    assert found.summary["collision_check"]["solver"] == shapes


def test_a_collision_gives_status_3_no_winner_and_a_page_that_shows_it(cli, browser, tmp_path):
    write_study(tmp_path / "study.toml", leaf_under_a_stub((4.9, 5)))
    done = cli("optimize", "study.toml", "--maximize", "tip.z", "--starts", 1, "--workers", 1, status=3)
    assert 'No feasible design was found; this one collides: members "leaf" and "stub"' in done.stdout
    assert not (tmp_path / "optimum/optimum.toml").exists()
    page = browser(tmp_path / "optimum/report.html")
    assert page.inner_text(".verdict").startswith("No feasible design was found: the best collides")
    plot = page.locator(".js-plotly-plot").first
    height = "plot => plot._fullData.filter(t => t.name == 'port' && t.visible === true).map(t => Math.max(...t.z))"
    assert plot.evaluate(height) == pytest.approx([CONTACT], rel=0.015)
    plot.locator(".slider-rail-touch-rect").click(position={"x": 5, "y": 5})
    assert plot.evaluate(height) == pytest.approx([CONTACT / 4], rel=0.015)


def test_the_best_clear_design_takes_the_place_of_one_that_collides(tmp_path):
    found = surrogate.optimize(leaf_under_a_stub((0, 1.25)), tmp_path, **SEARCH | {"starts": 4})
    assert found.feasible
    assert 0.8 * CONTACT < found.objective < CONTACT
    assert not any(start["feasible"] for start in found.summary["starts"])
    assert json.loads((tmp_path / "optimum.json").read_text())["collision_check"]["passed_over"] >= 1
    assert surrogate.solve(tmp_path / "optimum.toml") == found.outputs


def test_a_correction_that_leads_into_a_collision_does_not_win(tmp_path):
    # The model takes the leaf to be twice as soft as it is, so its optimum is clear and the corrected one is not.
    study = leaf_under_a_stub((0, 3))
    force = np.linspace(0, float(study["inputs"]["tip.fz"][1].split()[0]), 12)[:, None]
    names = {"inputs": [surrogate.Variable("tip.fz", "N")], "outputs": [surrogate.Variable("tip.z", "mm")]}
    surrogate.fit(force, 6 * force / force[-1], **names).save(tmp_path / "model.json")
    rules = {"constraints": ["tip.z <= 1.6 mm"], "solvers": [str(tmp_path / "model.json"), "beam"]}
    found = surrogate.optimize(study, corrections=2, **SEARCH, **rules)
    assert found.feasible
    assert 0.79 < found.objective < CONTACT
    assert any(trial["collision"] and trial["objective"] > CONTACT for trial in found.summary["history"])


def test_members_that_cross_at_rest_are_not_feasible():
    found = surrogate.optimize(leaf_under_a_stub((0, 0.1), stub_z=("-2 mm", "2 mm")), **SEARCH)
    assert not found.feasible
    assert "pass through each other at rest" in found.summary["collision"]


def test_a_section_with_no_shape_is_named_as_unchecked(tmp_path):
    rigidities = {"axial": "1e5 N", "torsional": "1 N*m^2", "bending_y": "1 N*m^2", "bending_z": "1 N*m^2"}
    found = surrogate.optimize(leaf_under_a_stub((4.9, 5), stub_section=rigidities), **SEARCH)
    assert found.feasible
    assert 'the section of "stub" gives only rigidities' in found.summary["collision_check"]["unchecked"]
    assert "but NOT fully checked" in surrogate.write_report(found, tmp_path / "page.html").read_text()


def search(part, loads, wanted=()):
    solver = PartSolver(Mechanism(lambda *_: part, {}, {}, part.material), "beam", {}, {}, ())
    return Finding.read(CollisionSearch(solver, wanted, math.inf).respond(loads))


def frame(nodes, members, clamped=("root",)):
    ports = tuple(Port(node, node, MOTIONS if node in clamped else ()) for node in (*clamped, "tip"))
    return Part(nodes, tuple(Member(f"{a} {b}", a, b, section) for a, b, section in members), ports, MATERIALS["steel"])


@pytest.mark.parametrize("pieces", [1, 12])
def test_members_may_overlap_beside_their_node_however_they_are_split(pieces):
    # A narrow V, whose leaves overlap for 8 mm.
    nodes = {"root": (0.0, 0.0, 0.0), "tip": (0.0, 0.0, 0.003)} | {
        f"n{k}": (0.06 * k / pieces, 0.0, 0.0) for k in range(1, pieces + 1)
    }
    chain = ["root", *(f"n{k}" for k in range(1, pieces + 1))]
    links = [*pairwise(chain), (chain[-1], "tip")]
    part = frame(nodes, [(a, b, Rectangle(0.01, 4e-4)) for a, b in links])
    assert search(part, {"tip.z": 2e-3}).place is None
    assert search(part, {"tip.z": -4e-3}).place is not None


def test_a_wire_is_clear_inside_a_tube_until_it_meets_the_wall():
    nodes = {"root": (0.0, 0.0, 0.0), "tip": (0.0601, 0.0, 0.0), "wall": (0.01, 0.0, 0.0), "end": (0.06, 0.0, 0.0)}
    part = frame(nodes, [("root", "tip", Round(1e-3)), ("wall", "end", Tube(6e-3, 1e-3))], ("root", "wall"))
    assert 2 * search(part, {"tip.y": 2e-3}).time == pytest.approx(1.5, rel=0.02)  # circles have 24 sides


@dataclass(frozen=True)
class Swing:
    """A figure of merit that swings the tip out and back, and does not say so beforehand."""

    travel: float
    tag = "swing"
    units: ClassVar = {"swing": "N"}

    def measure(self, responder):
        return {"swing": responder.path([{"tip.z": self.travel}, {"tip.z": 0.0}], ["tip.fz"])[0]["tip.fz"]}


def test_the_motion_of_any_figure_of_merit_counts_if_it_is_asked_for():
    study = read_study(leaf_under_a_stub((0, 1)))
    part = replace(study.mechanism.part({}), figures=(Swing(5e-3),))
    assert 5 * search(part, {}, ["swing"]).time == pytest.approx(CONTACT, rel=0.015)
    assert search(part, {}).place is None


def test_a_balancer_that_collides_only_between_its_goals_is_found_out(tmp_path):
    document = tomllib.loads(surrogate.example("tetra-balancer", tmp_path).read_text())
    del document["inputs"], document["optimize"]
    alpha = 23.5, 40.59, 6.63, 29.76, 18.17, 16.99, 50.58, 10.39, 34.62, 9.39
    gamma = 0, 34.56, 12.15, -90, -13.2, 1.53, -76.22, -40.85, -90, -31.96
    document["part"] |= {"alpha": [f"{a} deg" for a in alpha], "gamma": [f"{g} deg" for g in gamma], "t_min": "1 mm"}
    document["part"] |= {"rings": [1, 1], "azimuth_start": "90 deg"}
    document["outputs"]["moving_clearance"] = "mm"
    found = surrogate.solve(document)
    assert found["moving_clearance"] < 0 < found["clearance"]
    finding = Finding.read(CollisionSearch(shaping_solver(read_study(document), "tetrafem"), ["d_avg"], 1).respond({}))
    assert finding.place is not None
    assert finding.time > 1  # on the rim, beyond its one goal


def test_a_joints_blades_are_searched_as_its_solid_has_them():
    part = tetra_joint()
    for member, (_, (right, ahead, _, left), _) in zip(part.members, figure(part.solid)[0], strict=True):
        (ring,) = part.solid.rings(member.name, np.array([0.5]))
        # Its corners lie on the four long edges of the blade's middle piece.
        offsets = ring - np.array([[0.092], [0.092], [0.067], [0.067]]) * [right, left, left, right]
        assert np.cross(offsets, ahead - right) == pytest.approx(0, abs=1e-12)
    assert surface_of(part, None).skin.at_rest() is None
    assert surface_of(part, part.solid.mesh(part, Meshing())).skin.at_rest() is None


def test_a_joint_that_crosses_still_has_a_reference_mesh():
    crossed, sound = tetra_joint(alpha=(1.0,) * 10, gamma=(3.1,) * 10), tetra_joint()
    assert crossed.solid.crossing()
    assert (
        crossed.solid.reference_mesh(crossed, Meshing()).points.shape == sound.solid.mesh(sound, Meshing()).points.shape
    )


def test_a_triangle_that_goes_through_another_between_two_poses_is_caught():
    floor, dart = [(-1, -1, 0), (1, -1, 0), (0, 1, 0)], [(0, 0, 1), (0.01, 0, 1.01), (0, 0.01, 1.01)]
    before, triangles = np.array(floor + dart, dtype=float), np.arange(6).reshape(2, 3)
    after = before - np.repeat([0, 4], 3)[:, None] * (0, 0, 1)
    assert not len(crossings(before, triangles, 1e-9)) + len(crossings(after, triangles, 1e-9))
    assert swept_crossings(before, after, triangles, 1e-9, 1e-4)[1] == pytest.approx([0.25], abs=1e-4)
