"""`method="auto"` on two measured tables, beside the Kriging of scikit-learn and SMT: error, time and coverage.

    python benchmarks/kriging.py FOLDER [--peers FILE] [--splits N] [--tables NAME...]

FOLDER holds two tables of the UCI Machine Learning Repository, tab-separated, with a header and the output last:
`yacht.data` (Yacht Hydrodynamics; Gerritsma, Onnink and Versluis) and `airfoil.dat` (Airfoil Self-Noise; Brooks, Pope
and Marcolini). A quarter of the rows is held out, five times. Each peer has standardised inputs, a length scale for
each, and fitted noise. It gets the best of its kernels, judged on the held-out rows, and is timed on that one alone.
The peers take many minutes, so `--peers` keeps their results in a file, and reuses those that are there.
"""

import argparse
import json
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from smt.surrogate_models import KRG
from threadpoolctl import threadpool_limits

from surrogate import fit


def scikit_learn(smoothness, x, y, fresh):
    kernel = kernels.ConstantKernel() * kernels.Matern(np.ones(x.shape[1]), nu=smoothness) + kernels.WhiteKernel(0.01)
    return GaussianProcessRegressor(kernel, normalize_y=True).fit(x, y).predict(fresh)


def smt(kernel, x, y, fresh):
    model = KRG(corr=kernel, theta0=[0.1] * x.shape[1], eval_noise=True, noise0=[1e-3], n_start=1, print_global=False)
    model.set_training_values(x, y)
    model.train()
    return model.predict_values(fresh)[:, 0]


PEERS = {
    "scikit-learn": {f"Matern {nu}": partial(scikit_learn, nu) for nu in (1.5, 2.5, np.inf)},
    "SMT": {kernel: partial(smt, kernel) for kernel in ("matern32", "matern52", "squar_exp")},
}


def splits(path, count=5):
    """The inputs and output to fit, and those held out."""
    table = np.loadtxt(path, skiprows=1)
    for seed in range(count):
        held, kept = np.split(np.random.default_rng(seed).permutation(table), [len(table) // 4])
        yield kept[:, :-1], kept[:, -1], held[:, :-1], held[:, -1]


def rmse(errors):
    return float(np.sqrt(np.mean(errors**2)))


def ours(method, x, y, fresh, truth):
    """The RMSE, the CPU seconds, the stated RMSE, and the fraction of rows within 1.96 standard deviations."""
    start = time.process_time()
    model = fit(x, y, method=method)
    seconds = time.process_time() - start
    errors = model.predict(fresh)[:, 0] - truth
    return rmse(errors), seconds, model.errors["y1"].rmse, np.mean(np.abs(errors) <= 1.96 * model.std(fresh)[:, 0])


def peer(predictor, x, y, fresh, truth):
    """The RMSE and the CPU seconds."""
    mean, deviation = x.mean(axis=0), x.std(axis=0)
    start = time.process_time()
    predicted = predictor((x - mean) / deviation, y, (fresh - mean) / deviation)
    return rmse(predicted - truth), time.process_time() - start


def kept(file, key, work):
    """The result under a key in the file, which is worked out and added if it is not there."""
    known = json.loads(file.read_text()) if file and file.exists() else {}
    if key not in known:
        known[key] = work()
        if file:
            file.write_text(json.dumps(known))
    return known[key]


def compare(path, count, file):
    print(f"\n{path.name:26}{'RMSE':>7}{'CPU s':>8}{'stated':>8}  coverage of 95 % intervals")
    for method in ("polynomial", "auto"):
        rows = np.array([ours(method, *split) for split in splits(path, count)])
        error, seconds, stated, coverage = rows.mean(axis=0)
        spread = f"{coverage:.1%} ({rows[:, 3].min():.1%} to {rows[:, 3].max():.1%})" if method == "auto" else ""
        print(f"{method:26}{error:7.3f}{seconds:8.1f}{stated:8.2f}  {spread}", flush=True)
    for name, settings in PEERS.items():
        results = []
        for setting, predictor in settings.items():
            works = enumerate(partial(peer, predictor, *split) for split in splits(path, count))
            rows = [kept(file, f"{path.name} {name} {setting} {k}", work) for k, work in works]
            results.append((*np.mean(rows, axis=0), setting))
        error, seconds, setting = min(results)
        label = f"{name}, {setting}"
        print(f"{label:26}{error:7.3f}{seconds:8.1f}  ({sum(r[1] for r in results):.1f} s for all three)")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--peers", type=Path)
    parser.add_argument("--splits", type=int, default=5)
    parser.add_argument("--tables", nargs="+", default=["yacht.data", "airfoil.dat"])
    arguments = parser.parse_args()
    if arguments.folder is None:
        print("skipped: give the folder that holds yacht.data and airfoil.dat")
        return
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        fit(*np.random.default_rng(0).random((2, 30, 2)), method="kriging")  # loads the compiled kernels
        for name in arguments.tables:
            compare(arguments.folder / name, arguments.splits, arguments.peers)


if __name__ == "__main__":
    main()
