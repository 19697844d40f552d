"""Time and memory at the usual size and at ten times the DOF, runs and inputs. Each case has a process of its own."""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

LEAF = {
    "part": {"kind": "leaf", "length": "60 mm", "width": "20 mm", "thickness": "0.4 mm"},
    "inputs": {"tip.fz": "4 N"},
    "outputs": {"tip.z": "mm"},
    "design": {"mesh_checks": 0},
}
# A power law in every other input, times a saturating load, as a flexure's response is.
FUNCTION = """
import math

def solve(inputs):
    load, *sizes = inputs.values()
    return {"y": math.tanh(load * math.prod(size ** (1 / (k + 1)) for k, size in enumerate(sizes)))}
"""


def dof(refinement):
    import surrogate

    surrogate.solve(LEAF | {"solver": {"kind": "solid", "refinement": 0.25}})
    study = LEAF | {"solver": {"kind": "solid", "refinement": refinement}}
    start = time.process_time()
    surrogate.solve(study)
    return f"one solid solve, {surrogate.mesh(study)['unknowns']} DOF", time.process_time() - start


def built(inputs, design):
    from surrogate.jobs.build.job import run_build

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "function.py").write_text(FUNCTION)
        study = {
            "inputs": {f"x{i}": [0.8, 1.2] if i else [0, 1] for i in range(inputs)},
            "outputs": {"y": ""},
            "solver": {"kind": "python", "function": f"{folder}/function.py:solve"},
            "design": design,
            "goal": {"max_runs": 5000},
        }
        start = time.process_time()
        summary = run_build(study, folder).summary
    verdict = "met" if summary["met"] else "missed"
    return f"a build, {inputs} inputs, {summary['runs']} runs ({verdict})", time.process_time() - start


CASES = [
    lambda: dof(1),
    lambda: dof(2.25),
    lambda: built(2, {"runs": 66}),
    lambda: built(2, {"runs": 966}),
    lambda: built(20, {}),
]


def main():
    if len(sys.argv) == 1:
        for number in range(len(CASES)):
            subprocess.run([sys.executable, __file__, str(number)], check=True)
        return
    warnings.simplefilter("ignore")
    label, seconds = CASES[int(sys.argv[1])]()
    print(f"{label:45} {seconds:7.2f} CPU s {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:6.0f} MB")


if __name__ == "__main__":
    main()
