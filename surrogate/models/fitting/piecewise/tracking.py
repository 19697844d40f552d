"""Which mode of one run is which of another, by the modal assurance criterion (Allemang and Brown 1982)."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from surrogate.models.fitting.piecewise.composition import Composition
from surrogate.models.variables import Array

_LEAST_ASSURANCE = 0.4


def tracked(places: Array, frequencies: Array, shapes: Array) -> Array:
    """Each mode's frequency at every run, (modes, n); NaN where it is not among the lowest.

    The runs are taken in the order of a minimum spanning tree (Prim 1957), and a mode is known by its shape at the
    nearest run that had it.

    Args:
        places: Of the runs, (n, coordinates).
        frequencies: The lowest of each run, (n, m), with NaN for those that it lacks.
        shapes: Their shapes as unit vectors, (n, m, components).
    """
    runs = len(places)
    slots = np.full((0, runs), -1)  # for each mode and run, its place among that run's frequencies
    gaps = np.linalg.norm(places - places.mean(axis=0), axis=1) + 1e9
    done = np.zeros(runs, bool)
    for _ in range(runs):
        run = int(np.where(done, np.inf, gaps).argmin())
        distances = np.linalg.norm(places - places[run], axis=1)
        own = np.flatnonzero(np.isfinite(frequencies[run]))
        nearest = np.where(slots >= 0, distances, np.inf).argmin(axis=1)
        assurance = (shapes[nearest, slots[np.arange(len(slots)), nearest]] @ shapes[run, own].T) ** 2
        modes, matches = linear_sum_assignment(assurance * (assurance > _LEAST_ASSURANCE), maximize=True)
        alike = assurance[modes, matches] > _LEAST_ASSURANCE
        slots[modes[alike], run] = own[matches[alike]]
        new = np.delete(own, matches[alike])
        slots = np.vstack([slots, np.where(np.arange(runs) == run, new[:, None], -1)])
        done[run] = True
        gaps = np.minimum(gaps, distances)
    return np.where(slots >= 0, frequencies[np.arange(runs), slots], np.nan)


def by_rank(modes: Array, rank: int) -> Composition | Array:
    """The frequency that comes at `rank`, from 1, in terms of those tracked `modes` that ever come there."""
    with np.errstate(invalid="ignore"):
        level = np.sort(modes, axis=0)[rank - 1]
        lower, higher = np.all(modes < level, axis=1), ~np.any(modes <= level, axis=1)
    rivals = tuple(modes[~lower & ~higher])
    return rivals[0] if len(rivals) == 1 else Composition("sorted", rivals, rank - int(lower.sum()))
