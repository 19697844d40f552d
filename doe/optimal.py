"""D-optimal choice of runs from candidates, by exchange."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from doe.checks import MAX_CELLS, MAX_FACTORS, Floats, whole

_MOST_RUNS = 1000
_MOST_STARTS = 1000
_MOST_PASSES = 100
# Keeps the information invertible while a run is out of a saturated design. All the candidates average 1.
_RIDGE = 1e-9
_LEAST_GAIN = 1e-6
# The first passes only have to leave the random start behind, so they try a sample of the candidates.
_ROUGH_PASSES = 3
_ROUGH_CANDIDATES = 1000


def d_optimal(
    sensitivities: ArrayLike, runs: int, *, repeats: bool = False, starts: int = 10, seed: int = 0
) -> NDArray[np.intp]:
    """A D-optimal design: the candidates whose rows X make det(X'X) greatest.

    The method is the modified Fedorov exchange algorithm (Cook and Nachtsheim 1980), from several random starts.

    Args:
        sensitivities: (candidates, parameters), or (candidates, readings, parameters) if a run gives several readings.
            Each is a reading's derivative by a parameter, over the reading's noise.
        runs: How many candidates to choose, at most 1000.
        repeats: Whether a candidate may be taken more than once.
        starts: How many random designs to improve until no single exchange helps. The best is kept.
        seed: Of the random starts.

    Returns:
        The indices of the chosen candidates, (runs,), in rising order.

    Raises:
        ValueError: An argument is out of range, or the runs cannot determine every parameter.
    """
    blocks = _whitened(sensitivities)
    count, readings, parameters = blocks.shape
    runs = whole("runs", runs, -(-parameters // readings), _MOST_RUNS if repeats else min(count, _MOST_RUNS))
    random = np.random.default_rng(whole("seed", seed, 0, 2**63))
    designs = [
        _exchanged(blocks, random.choice(count, runs, replace=repeats), repeats, random)
        for _ in range(whole("starts", starts, 1, _MOST_STARTS))
    ]
    best = max(designs, key=lambda design: np.linalg.slogdet(_information(blocks[design]))[1])
    if np.linalg.eigvalsh(_information(blocks[best]))[0] < 2 * _RIDGE:
        raise ValueError(f"no {runs} of the candidates were found that determine all {parameters} parameters; add runs")
    return np.sort(best)


def _whitened(sensitivities: ArrayLike) -> Floats:
    """(candidates, readings, parameters), in parameters for which the mean information is the identity."""
    blocks = np.asarray(sensitivities, dtype=float)
    if blocks.ndim not in (2, 3) or not blocks.size:
        raise ValueError(f"sensitivities must have the shape (candidates, [readings,] parameters), not {blocks.shape}")
    if blocks.size > MAX_CELLS or blocks.shape[-1] > MAX_FACTORS:
        raise ValueError(f"sensitivities must have at most {MAX_CELLS} cells and {MAX_FACTORS} parameters")
    if not np.isfinite(blocks).all():
        raise ValueError("sensitivities must be finite; leave out the candidates that have none")
    rows = blocks.reshape(-1, blocks.shape[-1])
    sizes = np.abs(rows).max(axis=0)
    basis, singular, _ = np.linalg.svd(rows / np.where(sizes > 0, sizes, 1), full_matrices=False)
    if (rank := int((singular > 1e-12 * singular[0]).sum())) < rows.shape[1]:
        raise ValueError(f"the candidates determine only {rank} of the {rows.shape[1]} parameters; leave some out")
    return np.sqrt(len(blocks)) * basis.reshape(len(blocks), -1, rows.shape[1])


def _information(blocks: Floats) -> Floats:
    rows = blocks.reshape(-1, blocks.shape[-1])
    return rows.T @ rows + _RIDGE * np.eye(rows.shape[1])


def _against(design: Floats, blocks: Floats) -> Floats:
    """`blocks` in the parameters for which the design's information is the identity."""
    root = np.linalg.inv(np.linalg.cholesky(_information(design)))
    return (blocks.reshape(-1, len(root)) @ root.T).reshape(blocks.shape)


def _gains(design: Floats, blocks: Floats) -> Floats:
    """The rise in log det that each block would bring to the design, by the matrix determinant lemma."""
    scaled = _against(design, blocks)
    if blocks.shape[1] == 1:
        return np.log1p(np.einsum("nrp,nrp->n", scaled, scaled))
    if blocks.shape[1] > blocks.shape[2]:
        scaled = scaled.transpose(0, 2, 1)
    return np.linalg.slogdet(np.eye(scaled.shape[1]) + scaled @ scaled.transpose(0, 2, 1))[1]


def _exchanged(blocks: Floats, design: NDArray, repeats: bool, random: np.random.Generator) -> NDArray:
    """Replace each run in turn by the best candidate, until that changes nothing."""
    for number in range(_MOST_PASSES):
        scaled = _against(blocks[design], blocks)
        leverage = np.einsum("nrp,nrp->n", scaled, scaled)
        converged = True
        for place in range(len(design)):
            # As log det is concave, an exchange gains at most the difference in leverage.
            promising = leverage > leverage[design[place]]
            promising[design] &= repeats
            rivals = np.flatnonzero(promising)
            if number < _ROUGH_PASSES and len(rivals) > _ROUGH_CANDIDATES:
                rivals = random.choice(rivals, _ROUGH_CANDIDATES, replace=False)
                converged = False
            rivals = np.append(design[place], rivals)
            gains = _gains(blocks[np.delete(design, place)], blocks[rivals])
            if gains.max() > gains[0] + _LEAST_GAIN:
                design[place] = rivals[gains.argmax()]
                converged = False
        if converged:
            break
    return design
