"""The published balancer beside the example's optimum, before and after its correction, by `tetrafem` and `solid`.

Usage: python benchmarks/tetra_balancer.py [DIR]. It takes about 25 CPU minutes; a search stored in DIR is reused.
"""

import sys
import tempfile
import tomllib
from pathlib import Path

import surrogate
from surrogate.study.reading import read_study
from surrogate.study.rewriting import with_values


def solve(study, outputs, **solver):
    """These outputs alone, in mm, with no estimate of the mesh's error."""
    tables = {name: study[name] for name in ("part", "material")}
    tables |= {"outputs": dict.fromkeys(outputs, "mm"), "solver": study["solver"] | solver}
    return list(surrogate.solve(tables | {"design": {"mesh_checks": 0}}).values())


def main(folder):
    path = surrogate.example("tetra-balancer", folder)
    found = surrogate.optimize(path, folder / "optimum")
    designs = {
        "published": tomllib.loads(path.read_text()),
        "uncorrected": with_values(read_study(path), found.summary["history"][0]["inputs"]),
        "corrected": found.study,
    }
    print(f"{'[mm]':12}{'d_avg, tetrafem':>18}{'moving_clearance':>18}{'d_avg, solid':>18}")
    for name, design in designs.items():
        row = solve(design, ["d_avg", "moving_clearance"], kind="tetrafem") + solve(design, ["d_avg"], kind="solid")
        print(f"{name:12}{''.join(f'{value:18.3f}' for value in row)}")
    print(f"corrected, on solid: {found.outputs}")
    print(f"d_avg at order 4: {solve(found.study, ['d_avg'], kind='solid', order=4)[0]:.3f} mm")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
