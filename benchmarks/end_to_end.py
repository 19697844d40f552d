"""A five-input leaf to 0.5 %: a whole build, beside a Latin hypercube, CalculiX, and scikit-learn.

The usual route's two factors are measured apart. CalculiX is timed on a few of its points, on the coarsest bricks that
are about as accurate as our mesh; each side's error is against a much finer mesh of its own. The runs that it needs,
growing by 30 % a step as ours do, are counted with the beam solver in CalculiX's place, on our build's test points.
That has no kink in the stress, and the usual route's own fitting time and smaller designs are left out, so the ratio
is a lower bound. Times are CPU seconds, workers included.
"""

import time
import warnings

import numpy as np
from calculix_bricks import children_seconds, leaf_in_bricks
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import surrogate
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
SEEDS = (0, 1, 2)
SIZES = [round(100 * 1.3**step) for step in range(13)]
FINE_BRICKS = (24, 12, 2)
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
        if miss is None:
            break
    return runs


def mesh_errors(study, point):
    """Print each side's error in deflection and stress at one point."""
    values = {name: f"{value} {'N' if '.' in name else 'm'}" for name, value in point.items()}
    fine = STUDY | {"solver": {"kind": "solid", "order": 4, "refinement": 1.5}}
    ours = [[found["tip.z"], found["max_stress"]] for found in (surrogate.solve(s, values) for s in (STUDY, fine))]
    part, force = study.mechanism.part(point), (point["tip.fx"], 0, point["tip.fz"])
    theirs = [leaf_in_bricks(part, force)[:2], leaf_in_bricks(part, force, FINE_BRICKS)[:2]]
    for label, (coarse, converged) in (("ours", ours), ("bricks", theirs)):
        deflection, stress = 100 * (np.divide(coarse, converged) - 1)
        print(f"mesh error, {label}: {deflection:+.2f} % in deflection, {stress:+.2f} % in stress")


def main():
    warnings.simplefilter("ignore")
    study = read_study(STUDY)
    mesh_errors(study, study.middle)
    points = study.points(study.decode(hypercube(16)))
    ratios = []
    for seed in SEEDS:
        start = time.process_time() + children_seconds()
        built = run_build(STUDY | {"design": STUDY["design"] | {"seed": seed}}, workers=1)
        ours = time.process_time() + children_seconds() - start
        worst = max(errors.max_percent for errors in built.model.errors.values())
        print(f"seed {seed}, ours: {len(built.runs)} runs with the test, {worst:.2f} %, {ours:.1f} CPU s", flush=True)
        each = np.mean([leaf_in_bricks(study.mechanism.part(p), (p["tip.fx"], 0, p["tip.fz"]))[2] for p in points])
        test_x = built.runs.coded[np.array(built.runs.stages) == "test"]
        runs = usual_runs(study, test_x) + len(test_x)
        ratios.append(runs * each / ours)
        print(f"  usual: {runs} runs of {each:.3f} s = {runs * each:.0f} CPU s; ratio {ratios[-1]:.1f}", flush=True)
    print(f"median ratio {np.median(ratios):.1f}")


if __name__ == "__main__":
    main()
