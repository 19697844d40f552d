"""The listing of a geometry file's faces, solids, groups and contacts."""

from typing import TYPE_CHECKING

from surrogate.cli.terminal import print_rows

if TYPE_CHECKING:
    from surrogate.jobs.faces import Extent, Listing

_MOST_NUMBERS = 8
_CONTACTS = {
    "overlap": "Overlapping, which part.exclude or the CAD model must mend",
    "unjoined": "Touching, but with faces or facets that do not match",
    "edge": "Sharing only an edge or a point",
    "gap": "Nearly touching, and not joined there",
}


def _cells(item: "Extent") -> list[str]:
    ends = ((f"{low:.6g}", f"{high:.6g}") for low, high in zip(item["low"], item["high"], strict=True))
    spans = [low if low == high else f"{low} to {high}" for low, high in ends]
    return [f"{item['area']:.6g}", ", ".join(f"{x:.6g}" for x in item["centre"]), *spans]


def print_faces(found: "Listing") -> None:
    """Print what `surrogate.faces` gives."""
    several = len(found["solids"]) > 1
    rows = [["", "area", "centre", "x", "y", "z", "type", "radius", "solid"]]
    for face in found["faces"]:
        radius = f"{face['radius']:.6g}" if face["radius"] else ""
        rows.append([f"face {face['number']}", *_cells(face), face["type"], radius, str(face["solid"])])
    rows += [[f"solid {solid['number']}", *_cells(solid), "", "", ""] for solid in found["solids"]]
    for group in found["groups"]:
        more = ", ..." if len(group["numbers"]) > _MOST_NUMBERS else ""
        numbers = ", ".join(map(str, group["numbers"][:_MOST_NUMBERS])) + more
        rows.append([f'group "{_printable(group["name"])}" ({group["of"]} {numbers})', *_cells(group), "", "", ""])
    print(f"Lengths are in {found['unit']}." if found["unit"] else "Lengths are in the file's own unit.")
    print_rows([row if several else row[:-1] for row in rows])
    if not found["groups"]:
        print("No physical groups.")
    names = {solid["number"]: solid["name"] for solid in found["solids"]}
    for heading, table in (("Names of the solids", names), ("Left out", found["left_out"])):
        if any(table.values()) or (table and table is not names):
            print(f"\n{heading}:")
            print("\n".join(f"{number:>4}  {_printable(name)}".rstrip() for number, name in table.items()))
    _print_contacts(found)
    print(flush=True)


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _print_contacts(found: "Listing") -> None:
    tolerance = f"{found['join_tolerance']:.3g} {found['unit']}".rstrip()
    for kind, heading in {"joined": f"Touching, and joined within {tolerance}", **_CONTACTS}.items():
        if chosen := [contact for contact in found["contacts"] if contact["kind"] == kind]:
            print(f"\n{heading}:")
        for contact in chosen:
            first, second = contact["solids"]
            width = f", {contact['width']:.3g} {found['unit']}".rstrip() + " apart" if kind == "gap" else ""
            place = ", ".join(f"{round(x, 9) + 0.0:.4g}" for x in contact["place"])
            print(f"{first:>4} and {'itself' if first == second else second} at ({place}){width}")
    met = {number for contact in found["contacts"] if contact["kind"] != "gap" for number in contact["solids"]}
    if len(found["solids"]) > 1 and (
        alone := [solid["number"] for solid in found["solids"] if solid["number"] not in met]
    ):
        print(f"\nTouching no other solid: {', '.join(map(str, alone))}")
