"""The time a point of a 200-run, 6-input Kriging model: its exported C, and in Python beside scikit-learn."""

import itertools
import subprocess
import tempfile
import time
import timeit
from dataclasses import replace
from pathlib import Path

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import surrogate
from surrogate.models.kernels import KERNEL_SLOPES

DRIVER = r"""
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include "model.h"
enum { POINTS = 2000 };
static model_real x[POINTS][6], y[6];
#define BEST(best, call) { clock_t t = clock(); for (int k = 0; k < POINTS; k++) call(x[k], y); \
    best = fmin(best, 1e6 * (clock() - t) / CLOCKS_PER_SEC / POINTS); }
int main(void) {
    double value = 1e9, slopes = 1e9;
    for (int k = 0; k < POINTS; k++) for (int i = 0; i < 6; i++) x[k][i] = 1.0 * rand() / RAND_MAX;
    for (int round = 0; round < 20; round++) { BEST(value, model_predict) BEST(slopes, model_jacobian) }
    printf("predict %.2f us, jacobian %.2f us\n", value, slopes);
    return 0;
}
"""


def friedman(x):
    """Friedman's (1991) test function, with a ridge in the sixth input."""
    a, b, c, d, e, f = x.T
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e + 10 * np.abs(f - a) ** 1.5


def with_kernel(model, kernel):
    """The same arithmetic with another kernel, which is good only for timing."""
    steps = [replace(step, function=kernel) if step.function in KERNEL_SLOPES else step for step in model.formula.steps]
    return replace(model, formula=replace(model.formula, steps=tuple(steps)))


def microseconds(call):
    return 1e6 * min(timeit.repeat(call, timer=time.process_time, number=200, repeat=5)) / 200


def main():
    x = np.random.default_rng(0).random((200, 6))
    inputs = [surrogate.Variable(f"x{i}", "", 0, 1) for i in range(6)]
    model = surrogate.fit(x, friedman(x), inputs=inputs, method="kriging")
    print(f"{len(model.posteriors['y1'].centres)} kernels; the fit chose {model.posteriors['y1'].kernel}")
    for kernel, real in itertools.product(KERNEL_SLOPES, ("double", "float")):
        with tempfile.TemporaryDirectory() as folder:
            with_kernel(model, kernel).export(folder, precision=real)
            Path(folder, "driver.c").write_text(DRIVER)
            subprocess.run(["cc", "-std=c99", "-O2", "driver.c", "model.c", "-lm"], cwd=folder, check=True)
            print(f"C, {kernel}, {real}: ", end="", flush=True)
            subprocess.run([Path(folder, "a.out")], check=True)
    peer = GaussianProcessRegressor(kernels.Matern(np.ones(6), nu=2.5), normalize_y=True).fit(x, friedman(x))
    own, other = microseconds(lambda: model.predict(x[0])), microseconds(lambda: peer.predict(x[:1]))
    print(f"Python: predict {own:.0f} us, scikit-learn {other:.0f} us")


if __name__ == "__main__":
    main()
