"""The listing of a geometry file's faces, solids and groups."""

from typing import Any

from surrogate.cli.terminal import print_rows

_MOST_NUMBERS = 8


def _cells(item: dict[str, Any]) -> list[str]:
    ends = ((f"{low:.6g}", f"{high:.6g}") for low, high in zip(item["low"], item["high"], strict=True))
    spans = [low if low == high else f"{low} to {high}" for low, high in ends]
    return [f"{item['area']:.6g}", ", ".join(f"{x:.6g}" for x in item["centre"]), *spans]


def print_faces(found: dict[str, Any]) -> None:
    """Print what `surrogate.faces` gives."""
    rows = [["", "area", "centre", "x", "y", "z"]]
    for kind in ("face", "solid"):
        rows += [[f"{kind} {item['number']}", *_cells(item)] for item in found[f"{kind}s"]]
    for group in found["groups"]:
        numbers = ", ".join(map(str, group["numbers"][:_MOST_NUMBERS])) + ", ..." * (
            len(group["numbers"]) > _MOST_NUMBERS
        )
        rows.append([f'group "{group["name"]}" ({group["of"]} {numbers})', *_cells(group)])
    print(f"Lengths are in {found['unit']}." if found["unit"] else "Lengths are in the file's own unit.")
    print_rows(rows)
    print("" if found["groups"] else "No physical groups.\n", flush=True)
