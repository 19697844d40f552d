"""The beam solver beside OpenSeesPy, and its growth with the number of members. Times include building the model."""

import math
import time
import tracemalloc

import numpy as np
import openseespy.opensees as ops

from meshes import MATERIALS, Member, Part, Port, Rectangle, Rigidities
from meshes.part import MOTIONS
from surrogate.solvers.beam import BeamEngine
from surrogate.solvers.beam.options import BeamOptions
from surrogate.solvers.beam.ordering import plan
from surrogate.solvers.common.load_case import load_case

STEEL = MATERIALS["steel"]
BEND_TIP = np.array([-23.5585, -13.6040, 53.4718])


def trace(part, steps, **options):
    return BeamEngine(BeamOptions(**options), part).trace(part, load_case(part, steps), ())


def on_arc(share):
    return 100 * math.sin(share * math.pi / 4), 100 * (1 - math.cos(share * math.pi / 4)), 0.0


def our_bend(refinement):
    arc = Member("arc", "root", "tip", Rigidities(1e7, 5e6 / 6, 1e7 / 12, 1e7 / 12), via=on_arc(0.5))
    ports = Port("root", "root", MOTIONS), Port("tip", "tip")
    part = Part({"root": on_arc(0), "tip": on_arc(1)}, (arc,), ports, STEEL)
    (found,) = trace(part, [{"tip.fz": 600}], refinement=refinement)
    return [found["tip.x"], found["tip.y"], found["tip.z"]]


def their_bend(elements, steps):
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    ops.geomTransf("Corotational", 1, 0, 0, 1)
    for node in range(elements + 1):
        ops.node(node, *on_arc(node / elements))
    for node in range(elements):
        ops.element("elasticBeamColumn", node + 1, node, node + 1, 1.0, 1e7, 5e6, 1 / 6, 1 / 12, 1 / 12, 1)
    ops.fix(0, *[1] * 6)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(elements, 0, 0, 600, 0, 0, 0)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-6, 50)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1 / steps)
    ops.analysis("Static")
    if ops.analyze(steps):
        raise RuntimeError("OpenSeesPy did not converge")
    return ops.nodeDisp(elements)[:3]


def ladder(count):
    """A ladder of `count` members and constant proportions in each bay, with its tip turned by half a radian."""
    plan.cache_clear()
    bays, section = count // 3, Rectangle(0.005, 0.001)
    nodes = {f"{side}{bay}": (0.05 * bay, y, 0) for bay in range(bays + 1) for side, y in (("l", 0), ("r", 0.05))}
    pairs = [(f"{side}{bay}", f"{side}{bay + 1}") for bay in range(bays) for side in "lr"]
    pairs += [(f"l{bay}", f"r{bay}") for bay in range(1, bays + 1)]
    members = tuple(Member(a + b, a, b, section) for a, b in pairs)
    ports = Port("left", "l0", MOTIONS), Port("right", "r0", MOTIONS), Port("tip", f"l{bays}")
    return trace(Part(nodes, members, ports, STEEL), [{"tip.ry": 0.5}])[0]


def timed(jobs, rounds):
    """The median CPU time of each job. They take turns, so that a busy machine slows all alike."""
    times = np.zeros((rounds, len(jobs)))
    for row, column in np.ndindex(times.shape):
        start = time.process_time()
        jobs[column]()
        times[row, column] = time.process_time() - start
    return np.median(times, axis=0)


def main():
    bends = {
        "OpenSeesPy, 10 elements, 3 steps": lambda: their_bend(10, 3),
        "beam, refinement 0.5": lambda: our_bend(0.5),
        "beam, default": lambda: our_bend(1),
    }
    errors = [np.abs(job() / BEND_TIP - 1).max() for job in bends.values()]
    times = timed([lambda job=job: [job() for _ in range(10)] for job in bends.values()], 15) / 10
    print(f"{'45-degree bend':34} {'error':>9} {'ms':>7} {'speed':>7}")
    for name, error, seconds in zip(bends, errors, times, strict=True):
        print(f"{name:34} {error:9.4%} {1e3 * seconds:7.2f} {times[0] / seconds:6.1f}x")
    print(f"\n{'members':>7} {'iterations':>10} {'ms':>7} {'ms/member':>10} {'kB/member':>10}")
    for count in 12, 102, 300, 1002:
        tracemalloc.start()
        iterations = ladder(count)["iterations"]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        seconds = timed([lambda count=count: ladder(count)], 3)[0]
        print(
            f"{count:7} {iterations:10} {1e3 * seconds:7.0f} {1e3 * seconds / count:10.2f} {peak / 1e3 / count:10.0f}"
        )


if __name__ == "__main__":
    main()
