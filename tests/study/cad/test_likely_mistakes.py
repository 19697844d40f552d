"""Drawings and ports that could give another part than the user means."""

import math

import ezdxf
import pytest

import surrogate
from meshes.solid_mesh import Meshing
from surrogate import InputError
from surrogate.study.reading import read_study

pytestmark = [pytest.mark.solid, pytest.mark.filterwarnings("error::UserWarning")]

PLATE = [(0, 0), (40, 0), (40, 8), (0, 8)]
FRAME = [(-10, -10), (60, -10), (60, 20), (-10, 20)]
ROOT = {"plane": {"x": 0}, "fixed": "all"}


@pytest.fixture
def space():
    return ezdxf.new(units=4).modelspace()


@pytest.fixture
def saved(space, tmp_path):
    def save():
        space.doc.saveas(tmp_path / "part.dxf")
        return tmp_path / "part.dxf"

    return save


@pytest.mark.parametrize("winding", [1, -1])
def test_holes_are_subtracted_however_they_are_wound_and_round_ones_are_one_face(space, saved, winding):
    space.add_lwpolyline(PLATE[::winding], close=True)
    for start, end in [((2, 2), (4, 2)), ((2, 6), (4, 2)), ((2, 6), (2, 2))]:
        space.add_line(start, end)
    space.add_circle((8, 4), 1)
    space.add_circle((-12, 4), 1.5, dxfattribs={"extrusion": (0, 0, -1)})
    space.add_ellipse((20, 4), (3, 0), 0.5)
    space.add_open_spline([(30, 1), (31, 7), (36, 1)], degree=2)
    space.add_line((30, 1), (36, 1))
    faces = surrogate.faces(saved(), {"depth": "1 mm"})["faces"]
    caps = [face["area"] for face in faces if face["low"][2] == face["high"][2]]
    # The kernel integrates over a rational spline only to some digits.
    assert caps == pytest.approx([320 - 4 - math.pi * (1 + 2.25 + 4.5) - 12] * 2, rel=1e-4)
    assert len(faces) == 2 + 4 + 3 + 3 + 2


def test_a_split_hole_is_taken_whole_or_warned_of(space, saved, bar):
    space.add_lwpolyline(PLATE, close=True)
    space.add_lwpolyline([(32, 4, 1), (36, 4, 1)], "xyb", close=True)

    def part(**tip):
        return read_study(bar(saved(), depth="2 mm", size="8 mm", ports={"root": ROOT, "tip": tip})).mechanism.part({})

    whole = part(nearest=["34 mm", "5.9 mm", "1 mm"])
    assert whole.nodes["tip"] == pytest.approx((0.034, 0.004, 0.001))
    assert not whole.solid.cautions
    half = part(box=[["31 mm", "4 mm", 0], ["37 mm", "7 mm", "2 mm"]])
    with pytest.warns(UserWarning, match='port "tip": it takes only part of a hole'):
        half.solid.mesh(half, Meshing(1.0, 20_000))


def test_a_ports_point_follows_its_offset_faces_or_is_warned_of(export, bar):
    file = export("a.step", "Box(1) = {0, 0, 0, 20, 2, 2}; Box(2) = {18, 2, 0, 1, 2, 2};")
    end = {"plane": {"x": "20 mm"}}

    def part(tip):
        return read_study(bar(file, ports={"root": ROOT, "tip": tip}, offsets={"up": end})).mechanism.part({"up": 4e-3})

    assert part(end).nodes["tip"] == pytest.approx((0.024, 0.001, 0.001))
    assert not part(end).solid.cautions
    for tip in (end | {"point": ["20 mm", 0, 0]}, {"plane": {"x": ["19 mm", "20 mm"]}}):
        assert "its point stays" in part(tip).solid.cautions[0]


@pytest.mark.parametrize("gap", [0.01, 0.5])
def test_a_gap_that_splits_the_part_is_named(export, pulled, gap):
    file = export("a.step", f"Box(1) = {{0, 0, 0, 10, 2, 2}}; Box(2) = {{{10 + gap}, 0, 0, 10, 2, 2}};")
    with pytest.raises(InputError, match=f'"tip" is cut off .* {gap} mm apart .* part.join_tolerance'):
        pulled(file)


@pytest.mark.parametrize(
    ("layer", "inner"), [("0", []), ("border", [(0, 10), (5, 10), (0, 15)]), ("0", [(1, 1), (3, 1), (1, 3)])]
)
def test_a_drawing_frame_is_warned_of_unless_the_layers_are_chosen(space, saved, layer, inner):
    space.add_lwpolyline(FRAME, close=True, dxfattribs={"layer": layer})
    for loop in filter(None, [PLATE, inner]):
        space.add_lwpolyline(loop, close=True)
    with pytest.warns(UserWarning, match=f'"{layer}", may be a drawing frame.* part.layers'):
        surrogate.faces(saved(), {"depth": "1 mm"})
    surrogate.faces(saved(), {"depth": "1 mm", "layers": "0"})


def test_a_guides_window_is_no_sign_of_a_frame(space, saved):
    space.add_lwpolyline(PLATE, close=True)
    space.add_lwpolyline([(5, 0.5), (35, 0.5), (35, 7.5), (5, 7.5)], close=True)
    assert len(surrogate.faces(saved(), {"depth": "1 mm"})["faces"]) == 10


def test_a_round_face_is_listed_with_its_true_extent(export):
    file = export("a.step", "Cylinder(1) = {0, 0, 0, 0, 0, 9, 2}; Rotate{{0, 0, 1}, {0, 0, 0}, 0.1}{Volume{1};}")
    side = next(face for face in surrogate.faces(file)["faces"] if face["radius"])
    assert side["low"] + side["high"] == pytest.approx([-2, -2, 0, 2, 2, 9])
