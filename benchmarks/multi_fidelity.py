"""Solid training runs that the leaf example needs, alone and assisted by the beam solver."""

import tempfile
import tomllib
from statistics import median

import surrogate
from surrogate.jobs.build.job import run_build

SEEDS = range(3)


def training_runs(study, seed, assist):
    solver = {"kind": "solid"} | ({"assist": "beam"} if assist else {})
    summary = run_build(study | {"solver": solver, "design": {"seed": seed, "mesh_checks": 0}}).summary
    assert summary["met"]
    return summary["runs"] - summary["stages"]["test"]


def main():
    with tempfile.TemporaryDirectory() as folder:
        study = tomllib.loads(surrogate.example("leaf", folder).read_text())
    alone, assisted = ([training_runs(study, seed, assist) for seed in SEEDS] for assist in (False, True))
    print(f"solid training runs, by seed: alone {alone}, assisted {assisted}")
    print(f"ratio of the medians: {median(assisted) / median(alone):.2f}")


if __name__ == "__main__":
    main()
