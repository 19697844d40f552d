"""Uniform designs: level-balanced tables of low centred L2 discrepancy."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from doe.checks import MAX_CELLS, MAX_FACTORS, MAX_RUNS, Floats, coded, whole

type Levels = NDArray[np.int64]

# Effort is counted, never timed, so that a seed fixes the design. Trying a swap visits every point once.
_SWAPS_PER_SQUARED_CELL = 1000
_MAX_SWAPS = 10_000_000
_MAX_VISITS = 300_000_000
_EXTENSION_EFFORT = 0.1
_MAX_PAIRS = 16_000_000
# Small tables anneal from a random start. Larger ones lack the swaps for that: they start cooler, from Sobol' points.
_HOT = 0.1
_COOLING = (3, 25)
_MOLTEN_POINTS = 30
_SOBOL_RUNS = 200
_SPARE_CELLS_COMPARED = 256


def discrepancy(design: ArrayLike, levels: int | None = None) -> float:
    """The squared centred L2 discrepancy (Hickernell 1998): lower is more uniform. It takes O(runs^2) time.

    Args:
        design: The points, (runs, factors), coded in [-1, 1].
        levels: By default [-1, 1] is the whole cube. With `levels` = q, the levels are instead the centres (2k - 1) /
            2q of q equal cells, which is how published tables are scored.
    """
    from doe.kernels import squared_discrepancy

    points = coded("design", design)
    if not len(points):
        raise ValueError("design must have at least one run")
    half_width = 0.5 if levels is None else _half_width(whole("levels", levels, 1, 2 * MAX_RUNS))
    return float(squared_discrepancy(np.ascontiguousarray(points.T * half_width)))


def uniform(
    runs: int, factors: int, levels: int | None = None, seed: int = 0, *, existing: ArrayLike | None = None
) -> Floats:
    """A uniform design (Fang, Lin, Winker and Zhang 2000): a space-filling table with balanced levels.

    Simulated annealing lowers its centred L2 discrepancy. With as many levels as runs, it is a Latin hypercube.

    Args:
        runs: The number of rows to return.
        factors: The number of columns, at most 1000.
        levels: How many equally spaced levels there are from -1 to 1; by default the number of runs, existing ones
            included.
        seed: It fixes the design.
        existing: Coded points that have been run already, (n, factors). The result is then the new rows that make the
            union uniform, and repeats no row while the levels leave another to choose.

    Returns:
        (runs, factors), coded in [-1, 1].
    """
    runs = whole("runs", runs, 1, MAX_RUNS)
    factors = whole("factors", factors, 1, MAX_FACTORS)
    if runs * factors > MAX_CELLS:
        raise ValueError(f"runs times factors must be at most {MAX_CELLS}, not {runs * factors}")
    rng = np.random.default_rng(whole("seed", seed, 0, 2**128))
    old = np.empty((0, factors)) if existing is None or not np.size(existing) else coded("existing", existing)
    if old.shape[1] != factors:
        raise ValueError(f"existing must have {factors} columns, one for each factor, not {old.shape[1]}")
    levels = runs + len(old) if levels is None else whole("levels", levels, 2, 2 * MAX_RUNS)
    if levels == 1:
        return np.zeros((1, factors))

    position = (old + 1) * (levels - 1) / 2
    nearest = np.rint(position).astype(np.int64)
    columns = np.column_stack([_allot(runs, 0, levels, np.sort(column)) for column in nearest.T])
    table = _arrange(columns, levels, old, rng)
    if len(old):
        _move_repeats(table, nearest[np.abs(position - nearest).max(axis=1) < 1e-6], levels, rng)
    return (2 * table - (levels - 1)) / (levels - 1)


def _half_width(levels: int) -> float:
    """How far the outer levels lie from the centre of the unit cube."""
    return (levels - 1) / (2 * levels)


def _allot(runs: int, low: int, high: int, taken: Levels) -> Levels:
    """One factor's new levels, ascending in [low, high), that even out the sorted levels `taken` at every scale."""
    if not runs or not len(taken) or high - low == 1:
        return low + (2 * np.arange(runs) + 1) * (high - low) // max(2 * runs, 1)
    middle = (low + high) // 2
    split = int(taken.searchsorted(middle))
    due = round((runs + len(taken)) * (middle - low) / (high - low))
    below = min(max(due - split, 0), runs)
    halves = _allot(below, low, middle, taken[:split]), _allot(runs - below, middle, high, taken[split:])
    return np.concatenate(halves)


def _arrange(columns: Levels, levels: int, old: Floats, rng: np.random.Generator) -> Levels:
    """Permute each sorted column so that the rows, with the `old` points, have a low discrepancy."""
    runs, factors = columns.shape
    if runs == 1 or factors == 1:
        return columns
    points = runs + len(old)
    if runs > max(_SOBOL_RUNS, len(old)):
        table = np.take_along_axis(columns, _sobol_ranks(runs, factors, rng), axis=0)
    else:
        table = rng.permuted(columns, axis=0)
    if runs * points > _MAX_PAIRS:
        return table

    from doe.kernels import anneal

    z = np.ascontiguousarray(np.vstack([(table + 0.5) / levels - 0.5, old * _half_width(levels)]).T)
    swaps = min(_SWAPS_PER_SQUARED_CELL * columns.size**2, _MAX_SWAPS, _MAX_VISITS // points)
    hot = _HOT * min(1.0, _MOLTEN_POINTS / points) ** 1.5
    # A coarse table freezes early, so its swaps are best spent in a narrow band of temperature.
    cold = hot / np.clip(levels * points / _MOLTEN_POINTS, *_COOLING)
    anneal(z, runs, int(swaps * _EXTENSION_EFFORT) if len(old) else swaps, hot, cold, rng)
    return np.floor((z[:, :runs].T + 0.5) * levels).astype(np.int64, order="C")


def _sobol_ranks(runs: int, factors: int, rng: np.random.Generator) -> Levels:
    from scipy.stats import qmc

    points = qmc.Sobol(factors, seed=rng).random_base2((runs - 1).bit_length())[:runs]
    return points.argsort(axis=0, kind="stable").argsort(axis=0, kind="stable")


def _move_repeats(table: Levels, taken: Levels, levels: int, rng: np.random.Generator) -> None:
    """Move each row that repeats an earlier or `taken` one to a nearby empty cell of the grid, while there is one."""
    used = set(map(tuple, taken.tolist()))
    repeats = []
    for index, row in enumerate(map(tuple, table.tolist())):
        if row in used:
            repeats.append(index)
        used.add(row)
    if not repeats:
        return
    factors = table.shape[1]
    draws = 4 * (len(table) + len(taken)) + _SPARE_CELLS_COMPARED
    if levels**factors <= draws:
        cells = np.indices((levels,) * factors).reshape(factors, -1).T
    else:
        cells = np.unique(rng.integers(levels, size=(draws, factors)), axis=0)
    spare = [cell for cell in rng.permutation(cells).tolist() if tuple(cell) not in used]
    for index in repeats[: len(spare)]:
        distances = np.square(spare[-_SPARE_CELLS_COMPARED:] - table[index]).sum(axis=1)
        table[index] = spare.pop(int(distances.argmin()) - len(distances))
