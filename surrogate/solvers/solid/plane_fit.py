"""The weights with which a plane, fitted to the samples around a gauge, gives its value there."""

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack
from scipy.spatial import KDTree

# Samples whose normal is further from the gauge's than this cosine lie round a corner, and are left out.
_SAME_SIDE = 0.8
# Leaves the slope at zero in a direction that the samples do not span.
_RIDGE = 1e-6
_PAIRS_AT_ONCE = 1_000_000


def plane_fit(
    gauges: NDArray, reach: NDArray, facing: NDArray, samples: NDArray, normals: NDArray, areas: NDArray
) -> csr_array:
    """(gauges, samples). Places are (n, 4): a fourth coordinate only keeps regions apart. `reach` is each radius."""
    tree = KDTree(samples)
    order = np.argsort(reach, kind="stable")
    # A batch is searched to its largest radius, so its radii are alike; and its pairs are bounded, for memory.
    counts = np.cumsum(tree.query_ball_point(gauges[order], reach[order], return_length=True)) // _PAIRS_AT_ONCE
    ends = np.flatnonzero(np.diff(counts) + np.diff(np.floor(3 * np.log2(reach[order])))) + 1
    fits = [_batch(gauges[few], reach[few], facing[few], tree, normals, areas) for few in np.split(order, ends)]
    return vstack(fits, "csr")[np.argsort(order)]


def _batch(
    gauges: NDArray, reach: NDArray, facing: NDArray, tree: KDTree, normals: NDArray, areas: NDArray
) -> csr_array:
    samples = tree.data
    pairs = KDTree(gauges).sparse_distance_matrix(tree, reach.max(), output_type="ndarray")
    gauge, sample = pairs["i"].copy(), pairs["j"].copy()
    weights, offsets = _weigh((gauge, sample, pairs["v"].copy()), (gauges, reach, facing), (samples, normals, areas))
    totals, means, squares = _moments(gauge, weights, offsets, len(gauges))
    covariances = squares - means[:, :, None] * means[:, None, :] + _RIDGE * np.eye(3)
    slopes = np.linalg.solve(covariances, means[:, :, None])[:, :, 0]
    coefficients = _coefficients(gauge, weights, offsets, totals, means, slopes)
    used = weights > 0
    return csr_array((coefficients[used], (gauge[used], sample[used])), shape=(len(gauges), len(samples)))


@njit(cache=True)
def _weigh(pairs: tuple, of_gauges: tuple, of_samples: tuple) -> tuple[NDArray, NDArray]:
    """For each pair: the sample's weight, and its offset in the gauge's tangent plane, in radii."""
    gauge, sample, distances = pairs
    gauges, reach, facing = of_gauges
    samples, normals, areas = of_samples
    weights, offsets = np.zeros(len(gauge)), np.zeros((len(gauge), 3))
    for pair in range(len(gauge)):
        i, j = gauge[pair], sample[pair]
        alike, height = 0.0, 0.0
        for axis in range(3):
            alike += facing[i, axis] * normals[j, axis]
            height += facing[i, axis] * (samples[j, axis] - gauges[i, axis])
        if alike > _SAME_SIDE and distances[pair] < reach[i]:
            weights[pair] = areas[j] * (1 - (distances[pair] / reach[i]) ** 2) ** 2
            for axis in range(3):
                offsets[pair, axis] = (samples[j, axis] - gauges[i, axis] - height * facing[i, axis]) / reach[i]
    return weights, offsets


@njit(cache=True)
def _moments(gauge: NDArray, weights: NDArray, offsets: NDArray, count: int) -> tuple[NDArray, NDArray, NDArray]:
    """For each gauge: the total weight, and the weighted means of the offsets and of their products."""
    totals, means, squares = np.full(count, 1e-300), np.zeros((count, 3)), np.zeros((count, 3, 3))
    for pair, i in enumerate(gauge):
        totals[i] += weights[pair]
    for pair, i in enumerate(gauge):
        for a in range(3):
            moment = weights[pair] / totals[i] * offsets[pair, a]
            means[i, a] += moment
            for b in range(3):
                squares[i, a, b] += moment * offsets[pair, b]
    return totals, means, squares


@njit(cache=True)
def _coefficients(
    gauge: NDArray, weights: NDArray, offsets: NDArray, totals: NDArray, means: NDArray, slopes: NDArray
) -> NDArray:
    coefficients = np.empty(len(gauge))
    for pair, i in enumerate(gauge):
        lever = 1.0
        for axis in range(3):
            lever -= slopes[i, axis] * (offsets[pair, axis] - means[i, axis])
        coefficients[pair] = weights[pair] / totals[i] * lever
    return coefficients
