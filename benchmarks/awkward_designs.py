"""Whether the stated error holds on tables that do not fill their box, and what well-spread tables lose by the checks.

A point is misjudged if it is in range, and its true error is over three times the stated largest.
"""

import itertools
import warnings

import numpy as np
from scipy.stats import qmc

from surrogate import fit

SEEDS = 20


def coupled(x):
    return 2 * x[:, 0] + 3 * np.sin(2 * x[:, 1]) + 4 * x[:, 0] * x[:, -1] + x[:, -1] ** 2


def curve(x):
    return 3 * x[:, 0] + 0.5 * np.sin(7 * x[:, 0])


def bumpy(x):
    """With a bump that lies wholly in the gap."""
    return x.sum(axis=1) ** 2 + np.exp(-(((x[:, 0] - 0.5) / 0.07) ** 2))


def skewed(x):
    return np.sin(2 * x[:, 0]) * x[:, 1] + 8 * (x[:, 0] - x[:, -1]) ** 2


def cornered(x):
    return x[:, 0] + x[:, 1] ** 2 + 20 * np.maximum(x[:, 0] + x[:, 1] - 1.2, 0) ** 2


def one_at_a_time(random, inputs, jitter):
    base = random.choice([0, 0.5], inputs)
    x = np.vstack([np.where(np.arange(inputs) == i, np.linspace(0, 1, 9)[:, None], base) for i in range(inputs)])
    return x + jitter * random.normal(size=x.shape), 0.0


def parallel_sweeps(random, jitter):
    x = np.array(list(itertools.product(np.linspace(0, 1, 5), np.linspace(0, 1, 25))))
    return x + jitter * random.normal(size=x.shape), np.repeat(0.1 * random.normal(size=5), 25)


def set_points(random, settings, readings):
    x = np.repeat(settings, readings, axis=0)
    return x + 5e-4 * random.normal(size=x.shape), np.repeat(0.05 * random.normal(size=len(settings)), readings)


def gap(random, inputs):
    x = random.random((40 * inputs, inputs))
    x[:, 0] = np.where(x[:, 0] < 0.5, 0.64 * x[:, 0], 1 - 0.64 * (1 - x[:, 0]))
    return x, 0.0


def correlated(random, inputs, scatter):
    x = random.random((20 * inputs, inputs))
    x[:, -1] = x[:, 0] + scatter * random.normal(size=len(x))
    return x, 0.0


def triangle(random):
    x = random.random((120, 2))
    return x[x.sum(axis=1) < 1.1], 0.0


def arc(random):
    angle = random.uniform(0, np.pi, 60)
    return np.column_stack([(1 + np.cos(angle)) / 2, np.sin(angle)]) + 0.01 * random.normal(size=(60, 2)), 0.0


GRID = np.array(list(itertools.product(np.linspace(0, 1, 4), repeat=2)))

# name: (the runs and their offsets, the true response, the noise)
AWKWARD = {
    "one at a time, 2 inputs": (lambda r: one_at_a_time(r, 2, 0), coupled, 0),
    "one at a time, 4 measured": (lambda r: one_at_a_time(r, 4, 0.002), coupled, 0.01),
    "5 parallel sweeps": (lambda r: parallel_sweeps(r, 0), coupled, 0.002),
    "5 measured sweeps": (lambda r: parallel_sweeps(r, 0.002), coupled, 0.002),
    "6 set points": (lambda r: set_points(r, np.linspace(0, 1, 6)[:, None], 20), curve, 0.002),
    "16 set points, 2 inputs": (lambda r: set_points(r, GRID, 5), coupled, 0.002),
    "gap, 1 input": (lambda r: gap(r, 1), bumpy, 0.005),
    "gap, 2 inputs": (lambda r: gap(r, 2), bumpy, 0.005),
    "correlated, r = 0.998": (lambda r: correlated(r, 2, 0.02), skewed, 0.005),
    "correlated, r = 0.95, 3 inputs": (lambda r: correlated(r, 3, 0.1), skewed, 0.005),
    "empty corner": (triangle, cornered, 0.005),
    "along an arc": (arc, skewed, 0.005),
}


def awkward(method):
    print(f"\n{method:32}{'flagged':>8}{'runs flagged':>14}{'seeds misjudged':>17}{'worst error / stated':>22}")
    for name, (design, truth, noise) in AWKWARD.items():
        rows = []
        for seed in range(SEEDS):
            random = np.random.default_rng(seed)
            x, offsets = design(random)
            model = fit(x, truth(x) + offsets + noise * random.normal(size=len(x)), method=method)
            near = x[random.integers(len(x), size=1000)] + 0.02 * random.normal(size=(1000, x.shape[1]))
            points = np.vstack([random.uniform(x.min(axis=0), x.max(axis=0), (2000, x.shape[1])), near, x])
            valid = model.in_range(points)
            worst = np.abs(model.predict(points)[:, 0] - truth(points))[valid].max() / model.errors["y1"].max_abs
            rows.append([1 - valid[:2000].mean(), np.sum(~valid[3000:]), worst])
        flagged, runs, worst = np.transpose(rows)
        print(f"{name:32}{flagged.mean():8.0%}{runs.sum():14.0f}{np.sum(worst > 3):17}{worst.max():22.2f}", flush=True)


def well_spread():
    print(f"\nWell-spread tables that got an exclusion, of {SEEDS} seeds of each size")
    sizes = [(12, 1), (100, 1), (15, 2), (60, 2), (500, 2), (40, 4), (200, 6), (80, 8), (100, 12)]
    designs = {
        "random": lambda runs, inputs, seed: np.random.default_rng(seed).random((runs, inputs)),
        "Latin hypercube": lambda runs, inputs, seed: qmc.LatinHypercube(inputs, seed=seed).random(runs),
        "Sobol'": lambda runs, inputs, seed: qmc.Sobol(inputs, seed=seed).random(runs),
        "Halton": lambda runs, inputs, seed: qmc.Halton(inputs, seed=seed).random(runs),
    }
    for name, design in designs.items():
        tables = [[design(*size, seed) for seed in range(SEEDS)] for size in sizes]
        counts = [sum(fit(x, x.sum(axis=1), 1).exclusions is not None for x in each) for each in tables]
        cells = (f"{runs}x{inputs}: {count}" for (runs, inputs), count in zip(sizes, counts, strict=True))
        print(f"{name:17}", *cells, sep="  ")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    well_spread()
    for method in ("polynomial", "auto"):
        awkward(method)
