"""Grading and sweeping fill the same space with cells that conform and are not inverted."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import Delaunay

from meshes.cad.extrusion import swept
from meshes.meshing.boundary import node_count, outer_facets, singular_edges
from meshes.meshing.grading import EDGES, Singularities, grade

UP = np.array([0, 0, 1.0])
LEVELS = np.array([0, 0.1, 0.5, 0.9, 1])
seeds = st.integers(0, 10**6)


def with_middles(points, simplices):
    pairs = np.sort(simplices[:, EDGES[: 3 * simplices.shape[1] - 6]], axis=2)
    edges, numbers = np.unique(pairs.reshape(-1, 2), axis=0, return_inverse=True)
    cells = np.hstack([simplices, len(points) + numbers.reshape(len(simplices), -1)])
    return np.vstack([points, points[edges].mean(axis=1)]), cells


def square(rng):
    """The unit square in random triangles, which turn either way."""
    flat = np.vstack([[(0, 0), (1, 0), (1, 1), (0, 1)], rng.uniform(0.1, 0.9, (8, 2))])
    return with_middles(np.pad(flat, [(0, 0), (0, 1)]), rng.permuted(Delaunay(flat).simplices, axis=1))


def sweep(points, triangles, used):
    solid = swept(points, triangles, UP, LEVELS, used)
    return points[solid.nodes] + solid.heights[:, None] * UP, solid.cells


def random_cube(rng):
    points, triangles = square(rng)
    used = rng.random((len(points), len(LEVELS))) < 0.5
    used[:, [0, -1]] = True
    return sweep(points, triangles, used)


def assert_fills_the_unit_cube(points, cells):
    volumes = np.linalg.det(points[cells[:, 1:4]] - points[cells[:, :1]]) / 6
    assert volumes.min() > 0
    assert volumes.sum() == pytest.approx(1)
    # A facet that its neighbour does not share would count as more surface.
    a, b, c = points[outer_facets(cells)[0][:, :3]].swapaxes(0, 1)
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2 == pytest.approx(6)
    assert points[cells[:, 4:]] == pytest.approx(points[cells[:, EDGES]].mean(axis=2))


@given(seeds)
def test_a_sweep_conforms_whichever_layers_each_corner_has(seed):
    assert_fills_the_unit_cube(*random_cube(np.random.default_rng(seed)))


@given(seeds, st.floats(0.01, 0.3))
def test_grading_makes_cells_small_across_an_edge_and_keeps_them_long(seed, size):
    points, cells = random_cube(np.random.default_rng(seed))
    graded = grade(points, cells, Singularities(np.array([[[0, 0, 0], UP]]), np.array([size])))
    points = graded.interpolation @ points
    assert_fills_the_unit_cube(points, graded.cells)
    corners = points[graded.cells[:, :4]]
    radii = np.linalg.norm(corners[..., :2], axis=2)
    at_the_edge = radii.min(axis=1) < 1e-12
    assert radii[at_the_edge].max() <= size * (1 + 1e-6)
    assert np.ptp(corners[at_the_edge, :, 2], axis=1).max() > 0.39


def test_only_inner_corners_and_rims_of_rigid_faces_are_singular():
    flat = np.array([(0, 0, 0), (2, 0, 0), (2, 1, 0), (1, 1, 0), (1, 2, 0), (0, 2, 0)], dtype=float)
    outline, triangles = with_middles(flat, np.array([(0, 1, 3), (1, 2, 3), (0, 3, 5), (3, 4, 5)]))
    points, cells = sweep(outline, triangles, np.ones((len(outline), len(LEVELS)), dtype=bool))
    edges, inner = singular_edges(points, cells, np.zeros(len(cells), dtype=int), np.flatnonzero(points[:, 0] == 2))
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    assert (points[edges[inner], :2] == 1).all()
    assert (points[edges[~inner], 0] == 2).all()
    assert [lengths[inner].sum(), lengths[~inner].sum()] == pytest.approx([1, 4])


def test_one_tetrahedron_has_the_nodes_of_a_lagrange_element():
    assert [node_count(np.arange(10)[None], order) for order in (2, 3, 4)] == [10, 20, 35]
    assert [node_count(np.arange(27)[None], order) for order in (2, 3, 4)] == [27, 64, 125]
