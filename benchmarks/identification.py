"""Calibration: the 3RRR of Durango (2010), the exchange beside pydoe's, interval coverage and the printed tetra joint.

Name some of rrr, exchange, coverage and prototype to run only those.
"""

import runpy
import sys
import tempfile
import time
import warnings
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pydoe
from scipy.interpolate import BarycentricInterpolator
from threadpoolctl import threadpool_limits

import doe
import surrogate
from surrogate.jobs.calibrate.estimation import Readings, estimate
from surrogate.jobs.calibrate.response import Response, Unknowns
from surrogate.jobs.calibrate.summary import summarise
from surrogate.study.reading import read_study

EXAMPLES = Path(surrogate.__file__).parent / "examples"
RRR = SimpleNamespace(**runpy.run_path(str(EXAMPLES / "rrr-identification" / "rrr.py")))
SEEDS = 100
TRIALS = 1000


def timed(work, *arguments, **options):
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


def joint_plan(candidates):
    """24 poses for all 24 parameters, with every leg read at each."""
    blocks = np.zeros((len(candidates), 3, 3, 8))
    for k, leg in enumerate(RRR.LEGS):
        here = RRR.inverse(leg, candidates)
        noise = np.linalg.norm([RRR.inverse(leg, candidates + shift) - here for shift in 1e-7 * np.eye(3)], axis=0)
        for p, name in enumerate(leg):
            blocks[:, k, k, p] = (RRR.inverse(leg | {name: leg[name] + 1e-7}, candidates) - here) / noise
    return candidates[doe.d_optimal(blocks.reshape(-1, 3, 24), 24)]


def rrr():
    candidates, plan_legs = RRR.workspace(33_000, np.random.default_rng(0)), surrogate.plan_legs
    plan, leg_time = timed(plan_legs, RRR.inverse, RRR.LEGS, RRR.SYMMETRIES, candidates, 8, pose_noise=RRR.POSE_NOISE)
    joint, joint_time = timed(joint_plan, candidates)
    unequal = np.abs(plan.observability / plan.observability[0] - 1).max()
    print(f"Choosing from 33,000 poses: {leg_time:.1f} CPU s by symmetry, {joint_time:.1f} jointly")
    print(f"The legs' observability differs by {unequal:.0e}")
    errors = {}
    for seed in range(SEEDS):
        random = np.random.default_rng(seed)
        built, anywhere = RRR.as_built(random), random.choice(candidates, (3, 8), replace=False)
        plans = {
            "nominal": None,
            "8 planned a leg": plan.poses,
            "8 random a leg": anywhere,
            "24 planned, all legs read": np.array([plan.poses.reshape(-1, 3)] * 3),
            "24 random, all legs read": np.array([anywhere.reshape(-1, 3)] * 3),
            "24 joint, all legs read": np.array([joint] * 3),
        }
        for label, poses in plans.items():
            believed = RRR.LEGS if poses is None else RRR.identified(built, poses, random)
            with np.errstate(invalid="ignore"):  # a badly identified leg may seem unable to reach a goal
                found = 1e6 * RRR.pose_errors(built, believed, candidates[:1000])
            errors.setdefault(label, []).append(np.where(np.isnan(found), np.inf, found))
    print(f"{f'RMS error, median of {SEEDS}':28}{'um':>8}{'urad':>8}{'fall':>8}{'least':>8}{'fivefold':>10}")
    for label, found in errors.items():
        (position, turn), fall = np.median(found, axis=0), (np.array(errors["nominal"]) / found).min(axis=1)
        print(f"{label:28}{position:8.1f}{turn:8.1f}{np.median(fall):8.1f}{fall.min():8.1f}{(fall >= 5).sum():10}")


def exchange():
    """A quadratic in three factors, in 14 runs from a grid of 343."""

    def terms(x):
        return np.column_stack([np.ones(len(x)), x, *(x[:, i] * x[:, j] for i in range(3) for j in range(i + 1))])

    grid = np.array(list(product(np.linspace(-1, 1, 7), repeat=3)))
    np.random.default_rng(0).shuffle(grid)  # in order, it leads pydoe to a singular design
    rows = {"doe.d_optimal": timed(lambda: grid[doe.d_optimal(terms(grid), 14)])}
    for method in ("modified_fedorov", "detmax"):
        rows[f"pydoe {method}"] = timed(lambda m=method: pydoe.optimal_design(grid, 14, 2, "D", m, alpha=1e-6)[0])
    sizes = {label: np.linalg.det(terms(x).T @ terms(x)) ** 0.1 for label, (x, _) in rows.items()}
    print(f"{'':28}{'D-efficiency':>14}{'CPU s':>8}")
    for label, (_, seconds) in rows.items():
        print(f"{label:28}{sizes[label] / sizes['doe.d_optimal']:14.3f}{seconds:8.2f}")


def coverage():
    """The jumper's hip, on an interpolant of the solver's force curves."""
    solver, hips = (
        read_study(EXAMPLES / "jumper-hip" / "study.toml").solver(),
        2 + 0.5 * np.cos(np.linspace(0, np.pi, 9)),
    )
    travel = np.linspace(0.004, 0.06, 15)
    curves = [[solver.respond({"travel": each, "hip_stiffness": hip})["force"] for each in travel] for hip in hips]
    model, hits = BarycentricInterpolator(hips, curves), {0.68: 0, 0.95: 0}
    unknowns = Unknowns(("hip",), ("",), *np.array([[2.28], [2.28], [-np.inf], [np.inf]]), 1e-3)
    for seed in range(TRIALS):
        force = model(1.9) + np.random.default_rng(seed).normal(0, 0.2, len(travel))
        readings = Readings((surrogate.Variable("force"),), force[:, None], np.array([np.nan]))
        found = estimate(Response(lambda trials: model(trials[:, 0])[..., None], unknowns), readings)
        for level in hits:
            low, high = summarise(unknowns, readings, found, level)["parameters"]["hip"]["interval"]
            hits[level] += low <= 1.9 <= high
    for level, count in hits.items():
        print(f"{100 * level:g} % intervals cover the hip's stiffness in {count} of {TRIALS} trials")


def prototype():
    home = EXAMPLES / "tetra-prototype"
    header, *lines = (home / "equilibria.csv").read_text().splitlines()
    print(f"{'equilibria':14}{'rows':>6}{'E [GPa]':>9}{'error':>8}{'RMS miss [mm] before':>22}{'after':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for word in ("", ",validation", ",stable", ",unstable"):
            (path := Path(folder) / "rows.csv").write_text("\n".join([header, *(r for r in lines if word in r)]))
            found = surrogate.calibrate(home / "study.toml", path, folder, workers=1)
            outputs = found.summary["outputs"].values()
            before, after = (np.linalg.norm([each[when]["rms"] for each in outputs]) for when in ("before", "after"))
            figures = f"{found.values['young']:9.3f}{found.errors['young']:8.3f}{before:22.2f}{after:8.2f}"
            print(f"{word[1:] or 'all':14}{sum(word in r for r in lines):6}{figures}")


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=surrogate.FitWarning):
        for part in (rrr, exchange, coverage, prototype):
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                part()
                print(flush=True)
