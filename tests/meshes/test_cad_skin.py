import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshes.cad import jobs
from meshes.cad.isolation import isolated
from meshes.cad.reading.source import Design, Source
from meshes.cad.selectors import Selector
from meshes.cad.sizing import Features
from meshes.cad.solid import survey

pytestmark = pytest.mark.solid

HALF = np.array([30.0, 10.0, 0.2])
PLATE = b'SetFactory("OpenCASCADE"); Box(1) = {-30, -10, -0.2, 60, 20, 0.4};\n'
BUILT_IN = b"Point(1) = {-30, -10, -0.2}; a() = Extrude {60, 0, 0} { Point{1}; };\n"
BUILT_IN += b"b() = Extrude {0, 20, 0} { Curve{a(1)}; }; Extrude {0, 0, 0.4} { Surface{b(1)}; }\n"


def skin_of(text):
    return survey(Design(Source((("plate.geo", text),), 1e-3)))


@given(st.tuples(*[st.floats(-2, 2)] * 3))
def test_distance_and_enclosure_are_those_of_a_box(fractions):
    skin, point = skin_of(PLATE), HALF * fractions
    beyond = np.abs(point) - HALF
    signed = np.linalg.norm(np.maximum(beyond, 0)) + min(beyond.max(), 0)
    assert skin.distances(point).min() == pytest.approx(abs(signed), abs=1e-9)
    if abs(signed) > 1e-3:
        assert len(skin.enclosing(point[None])) == (signed < 0)


@pytest.mark.parametrize("text", [PLATE, BUILT_IN])
def test_either_kernel_gives_the_faces_and_a_scale_of_five_thicknesses(text):
    skin, design = skin_of(text), Design(Source((("plate.geo", text),), 1e-3))
    area, centre = skin.measure(Selector(plane={"x": (0.03,)}).faces(skin, 1e-3))
    assert (area, *centre) == pytest.approx((8, 30, 0, 0), abs=1e-9)
    assert Features.of(isolated(design.source, jobs.even_skin, design)).local_scale().at(
        np.array([3.0, 1.0, 0.2])
    ) == pytest.approx(5 * 0.4)


def test_the_content_identifies_a_source_and_stays_out_of_its_repr():
    first, second = (Source((("a.geo", b"Include"), ("b.geo", content)), 1.0) for content in (b"x = 1;", b"x = 2;"))
    assert repr(first) != repr(second)
    assert "x = " not in repr(first)
