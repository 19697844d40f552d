import pytest

from meshes.lengths import length_in_words, place_in_words


@pytest.mark.parametrize(
    ("place", "size", "words"),
    [
        ((0.06, -1e-19, 2e-4), 0.06, "(60, 0, 0.2) mm"),
        ((42.0812e-6, -36.667e-6, 1e-6), 460e-6, "(42.08, -36.67, 1) um"),
        ((1.0000421, 0, 0), 460e-6, "(1000042.1, 0, 0) um"),
        ((12.34567, 0, -3), 30, "(12.346, 0, -3) m"),
        ((3e-8, 0, 0), 4e-7, "(30, 0, 0) nm"),
        ((0, 0, 0), 0, "(0, 0, 0) m"),
    ],
)
def test_a_place_resolves_the_part(place, size, words):
    assert place_in_words(place, size) == words


def test_a_length_keeps_its_digits_in_the_parts_unit_or_its_own():
    assert length_in_words(-1.23456e-5, 0.05) == "-0.01235 mm"
    assert length_in_words(-1.23456e-5) == "-12.35 um"
