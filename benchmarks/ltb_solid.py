"""One I-beam of the translational buckling joint on `solid`, and on `beam` with and without warping.

The beam's root is lowered against its guided tip by half the joint's preload. `python benchmarks/ltb_solid.py 1.5`
refines the solid mesh by that factor.
"""

import sys
import time

import numpy as np

from meshes import Member, Part, Port
from meshes.part import MOTIONS
from meshes.parts.ltb_translational import ltb_translational
from surrogate.solvers.common.load_case import load_case
from surrogate.solvers.engines import engine_type

# In mm. The preloads lie on either side of buckling with every solver.
TRAVELS, PRELOADS = (-50, -30, -10, -1), (28, 26, 24, 22, 20)


def one_beam():
    joint = ltb_translational(section="i")
    member = Member("beam", "root", "tip", joint.members[0].section)
    ports = Port("lift", "root", MOTIONS), Port("drive", "tip", MOTIONS[2:])
    return Part({"root": (0, 0, 0), "tip": (0.25, 0, 0)}, (member,), ports, joint.material)


def row(kind, **options):
    """The drive force at each travel under the highest preload, the critical preload and its force, and the time."""
    part, engine = one_beam(), engine_type(kind)
    engine = engine(engine.options_type(**options), part)
    engine.prepare()
    steps = [{"drive.y": TRAVELS[0] / 1e3}, {"lift.z": -PRELOADS[0] / 1e3}]
    steps += [{"drive.y": y / 1e3} for y in TRAVELS[1:]] + [{"lift.z": -z / 1e3} for z in PRELOADS[1:]]
    start = time.process_time()
    states = engine.trace(part, load_case(part, steps), ["drive.fy", "drive.fz"])[1:]
    seconds = time.process_time() - start
    sideways, upward = (np.array([state[name] for state in states]) for name in ("drive.fy", "drive.fz"))
    near_centre = slice(len(TRAVELS) - 1, None)
    critical = [np.polyfit(sideways[near_centre], values, 3)[-1] for values in (PRELOADS, upward[near_centre])]
    return [*sideways[: len(TRAVELS)], *critical, seconds]


def main():
    refinement = float(sys.argv[1]) if len(sys.argv) > 1 else 1.0
    heads = [*(f"fy({y}) [N]" for y in TRAVELS), "z_cr [mm]", "F_cr [N]", "CPU [s]"]
    print(f"{'':14}", *(f"{head:>11}" for head in heads))
    for name, kind, options in (
        ("beam", "beam", {}),
        ("beam, warping", "beam", {"warping": True}),
        ("solid", "solid", {"refinement": refinement}),
    ):
        print(f"{name:14}", *(f"{value:11.4f}" for value in row(kind, **options)), flush=True)


if __name__ == "__main__":
    main()
