import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from meshes.geometry.rotations import inverse_tangent_operator, rotation_matrix, rotation_vector

vectors = st.tuples(*[st.floats(-3.3, 3.3)] * 3).map(np.array)


@given(vectors)
def test_matrix_agrees_with_scipy(vector):
    assert rotation_matrix(vector) == pytest.approx(Rotation.from_rotvec(vector).as_matrix(), abs=1e-14)


@given(vectors)
def test_vector_comes_back_even_past_half_a_turn(vector):
    assert rotation_vector(rotation_matrix(vector), near=0.9 * vector) == pytest.approx(vector, abs=1e-10)


@given(vectors)
def test_rate_matches_a_finite_difference(vector):
    spin = 1e-7 * np.array([0.3, -0.5, 0.8])
    change = rotation_vector(rotation_matrix(spin) @ rotation_matrix(vector), vector) - vector
    assert change == pytest.approx(inverse_tangent_operator(vector) @ spin, abs=1e-11)


def test_a_stack_of_vectors_gives_a_stack_of_matrices():
    stack = np.array([(0, 0, 0), (1e-12, 0, 0), (0.3, -2.0, 4.0)])
    assert rotation_matrix(stack) == pytest.approx(Rotation.from_rotvec(stack).as_matrix(), abs=1e-14)
