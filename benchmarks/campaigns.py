"""The cost of a campaign itself: `python benchmarks/campaigns.py [overhead] [memory] [speedup]`, by default all three.

`speedup` is in wall time, and means something only on two idle cores.
"""

import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from surrogate.campaign.campaign import open_campaign
from surrogate.jobs.build.job import run_build
from surrogate.jobs.common.runs import run_design
from surrogate.study.reading import read_study

RUNS, MESHES, SHARED_RUNS = 100_000, 3000, 300


def cpu_seconds():
    """Of this process, and of the workers that have ended."""
    return sum(os.times()[:4])


def cheap(v):
    return {"y": v["a"] * v["b"] + v["c"] ** 2}


def leaf(**solver):
    return read_study(
        {
            "part": {"kind": "leaf", "width": "20 mm"},
            "inputs": {"length": ["50 mm", "70 mm"], "thickness": ["0.3 mm", "0.5 mm"], "tip.fz": "2 N"},
            "outputs": {"tip.z": "mm"},
            "solver": {"kind": "solid", **solver},
        }
    )


def overhead(folder):
    (folder / "cheap.py").write_text('def solve(v):\n    return {"y": v["a"] * v["b"] + v["c"] ** 2}\n')
    study = {
        "inputs": dict.fromkeys("abc", (1, 2)),
        "outputs": {"y": ""},
        "solver": {"kind": "python", "function": f"{folder}/cheap.py:solve"},
        "goal": {"max_runs": 2 * RUNS},
        "design": {"runs": RUNS},
    }
    print(f"{'a build':<28}{'solved':>8}{'CPU ms a run':>14}{'wall ms a run':>15}")
    for label in ("new", "repeated"):
        cpu, wall = cpu_seconds(), time.perf_counter()
        summary = run_build(study, folder / "out", workers=1).summary
        cpu, wall = (1e3 * spent / summary["runs"] for spent in (cpu_seconds() - cpu, time.perf_counter() - wall))
        print(f"{label:<28}{summary['solved']:>8}{cpu:>14.3f}{wall:>15.3f}")
    cpu, count = cpu_seconds(), RUNS // 10
    with ProcessPoolExecutor(1) as pool:
        list(pool.map(cheap, [dict.fromkeys("abc", 1.5)] * count))
    print(f"{'a bare ProcessPoolExecutor':<28}{count:>8}{1e3 * (cpu_seconds() - cpu) / count:>14.3f}")


def memory(folder):
    study, seen = leaf(linear=True, refinement=0.25), []
    solver, design = study.solver(), np.random.default_rng(0).uniform(-1, 1, (MESHES, 2))
    print(f"{'meshes':>8}{'worker MB':>12}{'ratio':>8}")
    with open_campaign(folder, workers=1) as campaign:
        for step, block in enumerate(np.split(design, 6), 1):
            assert run_design(study, solver, campaign, block, "runs").solved.all()
            seen.append(max((child.memory_info().rss, child.pid) for child in psutil.Process().children(True)))
            assert seen[-1][1] == seen[0][1], "the worker was replaced"
            print(f"{step * len(block):>8}{seen[-1][0] / 1e6:>12.1f}{seen[-1][0] / seen[0][0]:>8.3f}")


def speedup(folder):
    study, seconds = leaf(), {}
    study.solver().prepare()  # so that neither pays for a cold cache of forms
    design = np.random.default_rng(0).uniform(-1, 1, (SHARED_RUNS, 2))
    print(f"{SHARED_RUNS} nonlinear solid runs, after four that start the workers")
    print(f"{'workers':>8}{'start s':>10}{'runs s':>10}{'speed-up':>10}{'with start':>12}")
    for workers in (1, 2):
        solver, start = study.solver(), time.perf_counter()
        with open_campaign(folder / str(workers), workers=workers) as campaign:
            run_design(study, solver, campaign, design[:4] / 2, "start")
            started = time.perf_counter()
            assert run_design(study, solver, campaign, design, "runs").solved.all()
            seconds[workers] = started - start, time.perf_counter() - started
        (starting, running), alone = seconds[workers], seconds[1]
        print(f"{workers:>8}{starting:>10.1f}{running:>10.1f}{alone[1] / running:>10.2f}", end="")
        print(f"{sum(alone) / (starting + running):>12.2f}")


if __name__ == "__main__":
    parts = {"overhead": overhead, "memory": memory, "speedup": speedup}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
        print()
