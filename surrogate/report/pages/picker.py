"""A page with a part in 3D, on which clicking faces gives the lines of `[part.ports]` that choose them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import tomli_w
from numpy.typing import NDArray

from meshes import GeometryError
from meshes.cad.reading import contacts
from meshes.cad.reading.naming import matching
from meshes.cad.reading.skin import Skin
from meshes.cad.selectors import Selector
from meshes.meshing.connectivity import row_labels, sides
from surrogate.errors import InputError
from surrogate.jobs.faces import Draft, Listing, listing_of
from surrogate.report.document import asset, embedded, page, tag

MAX_TRIANGLES = 500_000
_MILLIMETRE = 1e-3
_UNJOINED = (
    "The solids are shown as they are drawn, because they cannot yet be joined. Joining splits the faces that touch, "
    "so to pick one of those, paste the exclude line and write this page again."
)
_STYLE = """
.picker { display: grid; grid-template-columns: minmax(0, 1fr) 340px; gap: 20px; }
#part { height: 620px; border: 1px solid var(--rule); }
#solids { max-height: 220px; overflow-y: auto; font-size: 14px; }
#solids label, #chosen li { display: block; overflow-wrap: anywhere; }
#chosen { max-height: 150px; margin: 6px 0; padding: 0; overflow-y: auto; font-size: 14px; }
@media screen and (max-width: 760px) { .picker { grid-template-columns: minmax(0, 1fr); } }
"""


def picker_page(draft: Draft) -> str:
    """The whole document, for a draft's geometry."""
    skin, scale = draft.skin()
    if not draft.unit:
        raise InputError(f"{draft.source}: selectors need the file's unit of length; add one, such as unit=mm")
    if len(skin.triangles) > MAX_TRIANGLES:
        raise InputError(f"{draft.source}: the part has over {MAX_TRIANGLES} triangles to draw; exclude some solids")
    source = draft.part.design(draft.values).source
    faults = [contact for contact in skin.contacts if contact.kind != "joined"]
    remarks = [*skin.cautions, *(contacts.in_words(contact, skin, source.unit) for contact in faults)]
    if skin.fault or any(contact.kind == "overlap" for contact in faults):
        remarks.insert(0, _UNJOINED)
    controls = [
        tag("label", "Port ", tag("input", id="name", value="base", size=12, spellcheck="false")),
        " ",
        tag("label", tag("input", id="fixed", type="checkbox", checked=True), " fixed"),
        tag("ul", id="chosen"),
        tag("button", "Keep, and start another", id="keep"),
        " ",
        tag("button", "Clear", id="clear"),
        tag("h3", "For the study file"),
        tag("pre", id="lines"),
        tag("h3", "Solids"),
        tag("p", "Untick one to leave it out.", class_="note"),
        tag("div", id="solids"),
    ]
    body = [
        tag("h1", f"Faces of {source.name}"),
        tag("p", "Click a face to choose it, and again to drop it. Drag to turn the part. Lengths are in mm."),
        tag("div", tag("div", id="part"), tag("div", controls), class_="picker"),
        [tag("h2", "Check"), tag("ul", [tag("li", remark) for remark in remarks])] if remarks else None,
        embedded(_data(skin, scale, listing_of(draft), draft), id="geometry"),
    ]
    return page(f"Faces of {source.name}", body, scripts=[asset("picker.js")], style=_STYLE)


def _data(skin: Skin, scale: float, listing: Listing, draft: Draft) -> dict[str, Any]:
    """Each face of each solid has its own vertices, so that it is shaded alone and a click can tell it."""
    keys = np.column_stack([skin.triangles.ravel(), skin.faces.repeat(3), skin.solids.repeat(3), skin.outer.repeat(3)])
    vertices, triangles = np.unique(keys, axis=0, return_inverse=True)
    triangles = triangles.reshape(-1, 3)
    triangles = np.where((skin.outward * skin.normals).sum(axis=1)[:, None] < 0, triangles[:, ::-1], triangles)
    edges = sides(triangles)
    labels = row_labels(edges)
    design = draft.part.design(draft.values)
    return {
        "points": (scale * skin.points[vertices[:, 0]]).T.tolist(),
        "faceOf": np.where(vertices[:, 3], vertices[:, 1], 0).tolist(),
        "solidOf": vertices[:, 2].tolist(),
        "triangles": triangles.tolist(),
        "edges": edges[np.bincount(labels)[labels] == 1].tolist(),
        "faces": {face["number"]: _face(skin, scale, face) for face in listing["faces"]},
        "solids": [{"number": n, "title": skin.title(n), "key": _solid_key(skin, n)} for n in sorted(skin.bodies)],
        "excluded": [_toml(each) for each in design.exclude],
        "selectors": list(_selectors(skin, scale, listing)),
    }


def _toml(value: str | int) -> str:
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()


def _length(length: float) -> str:
    return f'"{round(length, 9) + 0.0:.9g} mm"'


def _face(skin: Skin, scale: float, face: Any) -> dict[str, Any]:
    """Its description, its hole, and a point on it and well inside its rim."""
    own = skin.outer & (skin.faces == face["number"])
    point = skin.corners[own][skin.areas[own].argmax()].mean(axis=0)
    if face["type"] == "plane" and _is_well_inside(skin, own, centre := np.array(face["centre"]) / scale):
        point = centre
    size = f", radius {face['radius']:.6g}" if face["radius"] else ""
    decimals = 6 - int(np.floor(np.log10(scale * skin.diagonal)))
    return {
        "words": f"face {face['number']}: {face['type']}{size}, area {face['area']:.4g}, of solid {face['solid']}",
        "solid": face["solid"],
        "hole": skin.types[face["number"]].hole,
        "diameter": face["radius"] and _length(float(f"{2 * face['radius']:.5g}")),
        "point": f"[{', '.join(_length(round(scale * x, decimals)) for x in point)}]",
    }


def _is_well_inside(skin: Skin, own: NDArray, point: NDArray) -> bool:
    """Whether a point on a flat face is on none of its neighbours."""
    near = np.linalg.norm(skin.spots - point, axis=1) <= skin.radii + 1e-4 * skin.diagonal
    touched = near.copy()
    touched[near] = replace(skin, triangles=skin.triangles[near]).distances(point) < 1e-4 * skin.diagonal
    return bool(touched.any() and own[touched].all())


def _solid_key(skin: Skin, solid: int) -> dict[str, Any]:
    """Its name, with all the solids that this would take."""
    name = skin.names[solid].rpartition("/")[2]
    return {"name": _toml(name), "takes": sorted(matching([name], skin.names, skin.solid_groups))} if name else {}


def _selectors(skin: Skin, scale: float, listing: Listing) -> Iterator[dict[str, Any]]:
    """Those that survive a re-export, the best first, each with the faces that it takes."""
    groups = [group["name"] for group in listing["groups"] if group["of"] == "faces"]
    found = [("group", _toml(name), Selector(group=(name,))) for name in groups]
    slack = 1e-6 * scale * skin.diagonal
    for index, axis in enumerate("xyz"):
        flat = (face for face in listing["faces"] if face["high"][index] - face["low"][index] < slack)
        for at in sorted({float(f"{face['centre'][index]:.7g}") for face in flat}):
            found.append((f"plane.{axis}", _length(at), Selector(plane={axis: (_MILLIMETRE * at,)})))
    holes = (face["radius"] for face in listing["faces"] if face["type"] == "hole" and face["radius"])
    for diameter in sorted({float(f"{2 * radius:.5g}") for radius in holes}):
        found.append(("hole", _length(diameter), Selector(hole=(_MILLIMETRE * diameter,))))
    for key, value, selector in found:
        with suppress(GeometryError):
            chosen = selector.faces(skin, _MILLIMETRE * scale)
            if (chosen == (skin.outer & np.isin(skin.faces, faces := np.unique(skin.faces[chosen])))).all():
                yield {"key": key, "value": value, "faces": faces.tolist()}
