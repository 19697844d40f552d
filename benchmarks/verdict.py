"""Does "Goal met" hold? Each study is built with many seeds, and each model is held against its solver on a grid.

A passing model counts as over if its error exceeds the tolerance at any point that it takes to be in range. With more
than three inputs, the grid is every corner and random points, of which many lie on faces.

    python benchmarks/verdict.py [STUDY...] [--seeds 20] [--first 0] [--keep FOLDER]
"""

import argparse
import itertools
import time
import warnings
from pathlib import Path

import numpy as np

import surrogate
from surrogate.models.variables import extremes
from surrogate.study.reading import read_study

EXAMPLES = Path(surrogate.__file__).parent / "examples"
STUDIES = {path.stem: path for path in sorted(Path(__file__).with_name("verdict_studies").glob("*.toml"))}
STUDIES |= {name: EXAMPLES / name / "study.toml" for name in ("parallel-guide", "cross-spring-pivot", "leaf")}
PEAKS = {
    name: EXAMPLES / name / "study.toml" for name in ("rrr-stage", "misaligned-fourbar-loaded", "fourbar-friction")
}
# Grid points, for a solver that is a formula and for one that is not.
POINTS = {True: 60_000, False: 2_000}


def seeded(path, seed):
    """The study with this seed, on `beam` in place of `solid`, and with no cross-check."""
    document = dict(read_study(path).document)
    solver = {key: value for key, value in document["solver"].items() if key != "check"}
    if solver["kind"] == "python":
        solver["function"] = str(path.parent / solver["function"])
    solver["kind"] = "beam" if solver["kind"] == "solid" else solver["kind"]
    return document | {"solver": solver, "design": {**document.get("design", {}), "seed": seed}}


def grid(inputs, points):
    low, high = extremes(inputs)
    if len(low) <= 3:
        levels = int(points ** (1 / len(low))) | 1
        return np.array(list(itertools.product(*np.linspace(low, high, levels).T)))
    fractions = np.clip(np.random.default_rng(1).uniform(-0.2, 1.2, (points, len(low))), 0, 1)
    return low + (high - low) * np.vstack([fractions, list(itertools.product((0, 1), repeat=len(low)))])


def truth(name, path, keep):
    """The grid, and the solver's outputs on it."""
    study = read_study(seeded(path, 0))
    x = grid(study.inputs, POINTS[study.kind == "python"])
    if keep and (keep / f"{name}.npy").exists():
        return x, np.load(keep / f"{name}.npy")
    y = study.responses(study.solver(study.kind).solve(study.points(x)))
    if keep:
        np.save(keep / f"{name}.npy", y)
    return x, y


def measured(path, seed, x, y):
    """Whether a build met its goal, its runs, its largest error in tolerances, and the fraction that it excludes."""
    model = surrogate.build(seeded(path, seed), workers=1)
    valid = model.in_range(x)
    allowed = np.ptp(y, axis=0) * [errors.tolerance for errors in model.errors.values()]
    errors = np.abs(model.predict(x[valid]) - y[valid]).max(axis=0)
    return model, [model.met, model.provenance["runs"], (errors / allowed).max(), 1 - valid.mean()]


def switching_error(model, x, y):
    """The largest relative error in the bistable beam's switching force, over its inclines."""
    forces = [values.reshape(len(np.unique(x[:, 0])), -1) for values in (y[:, 0], model.predict(x)[:, 0])]
    early = np.unique(x[:, 0]) > -4  # before the second stable position
    true, found = (force[early].min(axis=0) for force in forces)
    return np.abs(found / true - 1).max()


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", default=[*STUDIES, *PEAKS])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the solvers' grids")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"{'':27}{'passed':>7}{'over':>6}{'worst':>7}{'median':>8}{'runs':>6}{'most':>6}{'excluded':>10}{'CPU s':>7}")
    for name in options.names:
        path = (STUDIES | PEAKS)[name]
        x, y = truth(name, path, options.keep)
        start = time.process_time()
        builds = [measured(path, options.first + seed, x, y) for seed in range(options.seeds)]
        seconds = (time.process_time() - start) / options.seeds
        met, runs, errors, excluded = np.array([row for _, row in builds], dtype=float).T
        passed = errors[met > 0] if met.any() else np.full(1, np.nan)
        counts = f"{met.sum():7.0f}{np.sum(passed > 1):6}{passed.max():7.2f}{np.median(passed):8.2f}"
        print(f"{name:27}{counts}{runs.mean():6.0f}{runs.max():6.0f}{excluded.mean():10.1%}{seconds:7.1f}", flush=True)
        if name == "bistable-beam":
            misses = np.array([switching_error(model, x, y) for model, _ in builds])
            sizes = f"median {np.median(misses):.2%}, worst {misses.max():.2%}"
            print(f"  its switching force is within 3 % at every incline in {np.sum(misses <= 0.03)} builds: {sizes}")


if __name__ == "__main__":
    main()
