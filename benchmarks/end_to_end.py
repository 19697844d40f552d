"""A five-input leaf to 0.5 %: a whole build, beside a Latin hypercube, CalculiX, and scikit-learn.

The usual route would take hours, so its two factors are measured apart. CalculiX is timed on a few of its points, on
2 mm tetrahedra, which are 0.3 % stiff against our mesh's 0.2 %, and on 3 mm ones, which are 0.7 % stiff. The runs that
it needs, growing by 30 % a step as ours do, are counted with the beam solver in CalculiX's place, on our build's test
points. That has no remeshing noise and no kink in the stress, and the usual route's own fitting time and smaller
designs are left out, so the ratios are lower bounds. Times are CPU seconds, workers included.
"""

import time
import warnings

import numpy as np
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from solid import calculix, children_seconds, leaf_mesh

from surrogate.jobs.build.job import run_build
from surrogate.study.reading import read_study

STUDY = {
    "part": {"kind": "leaf"},
    "material": {"name": "spring-steel"},
    "inputs": {
        "length": ["50 mm", "70 mm"],
        "width": ["15 mm", "25 mm"],
        "thickness": ["0.3 mm", "0.5 mm"],
        "tip.fx": ["-1 N", "1 N"],
        "tip.fz": ["0 N", "4 N"],
    },
    "outputs": {"tip.x": "mm", "tip.z": "mm", "tip.ry": "deg", "max_stress": "MPa"},
    "solver": {"kind": "solid", "plate": True},
    "design": {"mesh_checks": 0},
    "goal": {"tolerance": "0.5 %", "max_runs": 600},
}
SIZES = [round(100 * 1.3**step) for step in range(13)]
MESHES = (3, 2)  # mm
GOAL = 0.5  # per cent
KRIGING_TUNING_RUNS = 300


def hypercube(runs):
    return 2 * qmc.LatinHypercube(5, seed=0).random(runs) - 1


def best_error(x, y, test_x, test_y):
    """The least largest error of the polynomials and of Kriging, in per cent of the range."""
    degrees = [degree for degree in range(2, 9) if PolynomialFeatures(degree).fit(x).n_output_features_ < len(x)]
    fits = [make_pipeline(PolynomialFeatures(degree), LinearRegression()).fit(x, y) for degree in degrees]
    kernel = ConstantKernel(10.0) * RBF(np.full(5, 2.0))
    few = slice(KRIGING_TUNING_RUNS)
    kernel = GaussianProcessRegressor(kernel, alpha=1e-8, normalize_y=True).fit(x[few], y[few]).kernel_
    fits.append(GaussianProcessRegressor(kernel, alpha=1e-8, normalize_y=True, optimizer=None).fit(x, y))
    return 100 * min(np.abs(fit.predict(test_x) - test_y).max() for fit in fits) / np.ptp(np.append(y, test_y))


def usual_runs(study, test_x):
    beam = study.solver("beam")

    def respond(coded):
        return study.responses(beam.solve(study.points(study.decode(coded))))

    test_y = respond(test_x)
    for runs in SIZES:
        x = hypercube(runs)
        errors = (best_error(x, y, test_x, fresh) for y, fresh in zip(respond(x).T, test_y.T, strict=True))
        miss = next((error for error in errors if error > GOAL), None)
        print(f"  {runs} runs: {'met' if miss is None else f'an output is out by {miss:.2f} %'}", flush=True)
        if miss is None:
            break
    return runs


def main():
    warnings.simplefilter("ignore")
    study = read_study(STUDY)
    start, wall = time.process_time() + children_seconds(), time.perf_counter()
    built = run_build(study)
    ours, wall = time.process_time() + children_seconds() - start, time.perf_counter() - wall
    worst = max(errors.max_percent for errors in built.model.errors.values())
    print(f"ours: {len(built.runs)} runs with the test, {worst:.2f} %, {ours:.0f} CPU s, {wall:.0f} s on the clock")

    test_x = built.runs.coded[np.array(built.runs.stages) == "test"]
    runs = usual_runs(study, test_x)
    points = study.points(study.decode(hypercube(4)))
    for size in MESHES:
        jobs = [(leaf_mesh(study.mechanism.part(p), size), (p["tip.fx"], 0, p["tip.fz"])) for p in points]
        each = np.mean([calculix(*job)[1] for job in jobs])
        theirs = (runs + len(test_x)) * each
        counts = f"{runs} + {len(test_x)} runs of {each:.1f} s"
        print(f"usual, {size} mm: {counts} = {theirs:.0f} CPU s; ratio {theirs / ours:.0f}", flush=True)


if __name__ == "__main__":
    main()
