"""The listing of a geometry file's faces, solids and groups."""

from typing import TYPE_CHECKING

from surrogate.cli.terminal import print_rows

if TYPE_CHECKING:
    from surrogate.jobs.faces import Extent, Listing

_MOST_NUMBERS = 8


def _cells(item: "Extent") -> list[str]:
    ends = ((f"{low:.6g}", f"{high:.6g}") for low, high in zip(item["low"], item["high"], strict=True))
    spans = [low if low == high else f"{low} to {high}" for low, high in ends]
    return [f"{item['area']:.6g}", ", ".join(f"{x:.6g}" for x in item["centre"]), *spans]


def print_faces(found: "Listing") -> None:
    """Print what `surrogate.faces` gives."""
    rows = [["", "area", "centre", "x", "y", "z"]]
    rows += [[f"face {face['number']}", *_cells(face)] for face in found["faces"]]
    rows += [[f"solid {solid['number']}", *_cells(solid)] for solid in found["solids"]]
    for group in found["groups"]:
        more = ", ..." if len(group["numbers"]) > _MOST_NUMBERS else ""
        numbers = ", ".join(map(str, group["numbers"][:_MOST_NUMBERS])) + more
        rows.append([f'group "{group["name"]}" ({group["of"]} {numbers})', *_cells(group)])
    print(f"Lengths are in {found['unit']}." if found["unit"] else "Lengths are in the file's own unit.")
    print_rows(rows)
    print("" if found["groups"] else "No physical groups.\n", flush=True)
