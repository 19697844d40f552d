"""One three-step analysis of the translational buckling joint, beside OpenSeesPy. Times include building the model.

Errors are against the converged curve that the tests use, which was recomputed with exact rods.
"""

from itertools import pairwise
from pathlib import Path

import numpy as np
import openseespy.opensees as ops
from beam import timed, trace

from meshes.parts.ltb_translational import ltb_translational

PRELOAD = 53.6
TRAVELS = np.linspace(-50, 50, 51)
# In each of the first two steps.
INCREMENTS = 20


def ours():
    part = ltb_translational(preload=PRELOAD / 1e3)
    states = trace(part, [*part.steps, *({"drive.y": y / 1e3} for y in TRAVELS[1:])])
    return np.array([state["drive.fy"] for state in states[1:]])


def their_model(elements):
    """In mm and N, with a shuttle 1000 times as stiff as a beam. Returns the drive's node and the lifted ones."""
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    ops.geomTransf("Corotational", 1, 0, 0, 1)
    ops.geomTransf("Corotational", 2, 1, 0, 0)
    tags = {}

    def bar(places, stiffening, axes):
        for place in places:
            if place not in tags:
                tags[place] = len(tags) + 1
                ops.node(tags[place], *map(float, place))
        for start, end in pairwise(places):
            section = 24200.0, stiffening, stiffening, 4300.0, 138000.0, 19500.0
            ops.element("elasticBeamColumn", len(ops.getEleTags()) + 1, tags[start], tags[end], *section, axes)

    for y in 0, 100:
        for z in 0, 20:
            bar([(250 * step / elements, y, z) for step in range(elements + 1)], 1.0, 1)
        bar([(250, y, z) for z in (0, 10, 20)], 1000.0, 2)
        ops.fix(tags[0, y, 0], 1, 1, 1, 1, 1, 1)
        ops.fix(tags[0, y, 20], 1, 1, 0, 1, 1, 1)
    bar([(250, 0, 10), (250, 100, 10)], 1000.0, 2)
    ops.fix(tags[250, 0, 10], 0, 0, 0, 1, 1, 1)
    return tags[250, 0, 10], [tags[0, y, 20] for y in (0, 100)]


def theirs(elements):
    drive, lifted = their_model(elements)
    times = 0, INCREMENTS, 2 * INCREMENTS, 2 * INCREMENTS + len(TRAVELS) - 1, 1000
    motions = ([drive], 2, (0, -50, -50, 50, 50)), (lifted, 3, (0, 0, PRELOAD, PRELOAD, PRELOAD))
    for tag, (nodes, freedom, values) in enumerate(motions, 1):
        ops.timeSeries("Path", tag, "-time", *map(float, times), "-values", *map(float, values))
        ops.pattern("Plain", tag, tag)
        for node in nodes:
            ops.sp(node, freedom, 1.0)
    ops.constraints("Penalty", 1e12, 1e12)  # as accurate here as "Transformation", and a third faster
    ops.numberer("RCM")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-4, 50)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    forces = []
    for steps in (2 * INCREMENTS, *[1] * (len(TRAVELS) - 1)):
        if ops.analyze(steps):
            raise RuntimeError("OpenSeesPy did not converge")
        ops.reactions()
        forces.append(ops.nodeReaction(drive, 2))
    return np.array(forces)


def main():
    table = np.loadtxt(Path(__file__).parents[1] / "tests/meshes/parts/ltb_recomputed.csv", delimiter=",", skiprows=1)
    converged = table[table[:, 0] == PRELOAD][::2, 2]
    jobs = {"OpenSeesPy, 20 elements a beam": lambda: theirs(20), "beam, default": ours}
    errors = [np.abs(job() - converged).max() for job in jobs.values()]
    times = timed(list(jobs.values()), 5)
    print(f"{'':32} {'error [N]':>10} {'ms':>7} {'speed':>7}")
    for name, error, seconds in zip(jobs, errors, times, strict=True):
        print(f"{name:32} {error:10.5f} {1e3 * seconds:7.0f} {times[0] / seconds:6.1f}x")


if __name__ == "__main__":
    main()
