"""The parts in `parts/` on default settings: the true error, its estimate, the time, and NGSolve at equal accuracy.

Our time runs from the study file to the answer: reading the CAD file, the pilot, meshing, and the solves that estimate
the error, gmsh's process included. NGSolve's runs from a BREP file to one answer, with no estimate, at the cheapest
stored setting that is as accurate as ours. Neither includes imports or compiling. Name parts to run only those.
"""

import csv
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import psutil

import surrogate

PARTS = Path(__file__).parent / "parts"
WITH_A_PEER = ("guide", "drilled", "notch", "fillet", "hole")
GOALS = (1, 3)  # per cent, in deflection and stress


def cpu_seconds():
    process = psutil.Process()
    return sum(sum(each.cpu_times()[:4]) for each in (process, *process.children(recursive=True)))


def ours(name):
    surrogate.solve(PARTS / ("ellipse.toml" if name == "hole" else "hole.toml"))  # loads the libraries and kernels
    start = cpu_seconds()
    solution = surrogate.solve(PARTS / f"{name}.toml")
    return solution, cpu_seconds() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def errors(row, deflection, stress):
    """In per cent of the converged values."""
    pairs = [(deflection, row["deflection"]), (stress, row["max_stress_MPa"])]
    return [100 * (found / float(converged) - 1) for found, converged in pairs if converged]


def part_of_goal(percents):
    return max(abs(percent) / goal for percent, goal in zip(percents, GOALS, strict=False))


def peer(row, allowed):
    """The first setting that is within this part of the goals, or else the last, and the first within the goals."""
    from ngsolve_peer import prepare, solve, stored_settings

    within_goal = None
    with tempfile.TemporaryDirectory() as folder:
        problem = prepare(PARTS / f"{row['part']}.toml", folder)
        for settings in stored_settings(row["part"]):
            result = solve(problem, settings)
            percents = errors(row, result.deflection, result.stress)
            if part_of_goal(percents) <= 1:
                within_goal = within_goal or result.seconds
            if part_of_goal(percents) <= allowed:
                break
    return percents, result.seconds, within_goal


def apart(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main(names):
    for row in csv.DictReader((PARTS / "converged.csv").read_text().splitlines()):
        if names and row["part"] not in names:
            continue
        solution, seconds, megabytes = apart(ours, row["part"])
        percents = errors(row, solution[row["output"]], solution.get("max_stress"))
        estimates = [error["percent"] for error in solution.mesh["outputs"].values()]
        found = ", ".join(f"{true:+.2f} % (estimate {e:.2f})" for true, e in zip(percents, estimates, strict=False))
        print(f"{row['part']}: {found}; {seconds:.2f} s, {megabytes:.0f} MB; {solution.mesh['discretisation']}")
        if row["part"] in WITH_A_PEER:
            theirs, their_seconds, within_goal = apart(peer, row, part_of_goal(percents))
            found = ", ".join(f"{percent:+.2f} %" for percent in theirs)
            print(f"  NGSolve: {found}; {their_seconds:.2f} s, ratio {their_seconds / seconds:.1f}", end="; ")
            print(f"within the goals in {within_goal:.2f} s" if within_goal else "never within the goals")


if __name__ == "__main__":
    main(sys.argv[1:])
