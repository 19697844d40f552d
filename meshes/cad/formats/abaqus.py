"""The solid mesh and the named sets of an Abaqus or CalculiX input deck.

meshio's reader keeps only the last `*NODE` block, and knows nothing of instances or surfaces.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshes.cad.formats.raw_mesh import Block, RawMesh
from meshes.errors import GeometryError
from meshes.geometry.rotations import rotation_matrix

MAX_ITEMS = 3_000_000

_TETRAHEDRON = ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0))
_PRISM = ((0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0))
_HEXAHEDRON = ((0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0))
_PYRAMID = ((0, 1, 2, 3), (0, 4, 1), (1, 4, 2), (2, 4, 3), (3, 4, 0))
# By the nodes of a C3D element: gmsh's type, the places of gmsh's nodes among Abaqus's, and the corners of S1, S2, ...
_SOLIDS = {
    4: (4, range(4), _TETRAHEDRON),
    10: (11, (*range(8), 9, 8), _TETRAHEDRON),
    5: (7, range(5), _PYRAMID),
    6: (6, range(6), _PRISM),
    15: (18, (*range(6), 6, 8, 12, 7, 13, 14, 9, 11, 10), _PRISM),
    8: (5, range(8), _HEXAHEDRON),
    20: (17, (*range(8), 8, 11, 16, 9, 17, 10, 18, 19, 12, 15, 13, 14), _HEXAHEDRON),
}
# gmsh writes the mesh of each curve and surface with these types. Without a section they are no structure.
_MARKERS = re.compile(r"T3D[23]|CPS[3468]|M3D9")
_CONSTRAINTS = ("TIE", "EQUATION", "MPC", "COUPLING", "RIGID BODY", "CONTACT PAIR", "CONTACT", "EMBEDDED ELEMENT")
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")

type _Key = tuple[str, int]
"""An instance's name, or "" outside any, and the number of a node or an element in it."""


class _Card(NamedTuple):
    """A keyword with its options, both in capitals but for the options' values; and its data lines, by number."""

    line: int
    keyword: str
    options: dict[str, str]
    rows: list[tuple[int, list[str]]]


def _cards(text: str) -> Iterator[_Card]:
    card = None
    for number, line in enumerate(text.split("\n"), 1):
        if not (line := line.strip()) or line.startswith("**"):
            continue
        if not line.startswith("*"):
            if card:
                card.rows.append((number, [word.strip() for word in line.rstrip(", \t").split(",")]))
            continue
        if card:
            yield card
        keyword, *words = line[1:].split(",")
        pairs = (word.partition("=") for word in words)
        options = {name.strip().upper(): value.strip().strip('"') for name, _, value in pairs}
        card = _Card(number, " ".join(keyword.upper().split()), options, [])
    if card:
        yield card


@dataclass
class _Deck:
    """What has been read so far. Sets go by their names in capitals, and `spelling` has each as it was first typed."""

    nodes: dict[_Key, NDArray] = field(default_factory=dict)
    elements: dict[_Key, tuple[str, list[int]]] = field(default_factory=dict)
    node_sets: dict[str, list[_Key]] = field(default_factory=dict)
    element_sets: dict[str, list[_Key]] = field(default_factory=dict)
    surfaces: dict[str, list[tuple[_Key, int]]] = field(default_factory=dict)
    spelling: dict[str, str] = field(default_factory=dict)
    internal: set[str] = field(default_factory=set)
    keywords: set[str] = field(default_factory=set)
    line: int = 0

    def named[T](self, table: dict[str, list[T]], scope: str, name: str) -> list[T]:
        name = f"{scope}.{name}" if scope else name
        self.spelling.setdefault(name.upper(), name)
        return table.setdefault(name.upper(), [])

    def members(self, table: dict[str, list[_Key]], scope: str, word: str) -> list[_Key]:
        """What a number or the name of a set stands for."""
        instance, _, last = (f"{scope}.{word}" if scope else word).replace('"', "").upper().rpartition(".")
        if last.isdigit():
            return [(instance, int(last))]
        if (name := f"{instance}.{last}" if instance else last) not in table:
            raise GeometryError(f'line {self.line}: the set "{word}" is not defined before it is used; define it')
        return list(table[name])

    def rows(self, card: _Card) -> Iterator[list[str]]:
        for number, words in card.rows:
            self.line = number  # so that an error can name it
            yield words

    def read(self, card: _Card, scope: str) -> None:
        self.line = card.line
        self.keywords.add(card.keyword)
        options = card.options
        if card.keyword in _GENERATORS and (card.rows or card.keyword != "SYSTEM"):
            raise GeometryError(f"line {card.line}: *{card.keyword} is not read; export every node and element")
        if card.keyword in ("NODE", "ELEMENT") and ("INPUT" in options or options.get("SYSTEM", "R").upper() != "R"):
            raise GeometryError(f"line {card.line}: INPUT and SYSTEM are not read; use *INCLUDE, and x, y and z")
        if card.keyword == "NODE":
            self._nodes(card, scope)
        elif card.keyword == "ELEMENT":
            self._elements(card, scope)
        elif card.keyword in ("NSET", "ELSET"):
            self._set(card, scope)
        elif card.keyword == "SURFACE":
            self._surface(card, scope)
        if len(self.nodes) + len(self.elements) > MAX_ITEMS:
            raise GeometryError(f"the mesh has over {MAX_ITEMS} nodes and elements; coarsen it")

    def _nodes(self, card: _Card, scope: str) -> None:
        members = self.named(self.node_sets, scope, card.options["NSET"]) if "NSET" in card.options else []
        for number, *place in self.rows(card):
            members.append(key := (scope.upper(), int(number)))
            self.nodes[key] = np.array([_real(word) for word in [*place, "", "", ""][:3]])

    def _elements(self, card: _Card, scope: str) -> None:
        members = self.named(self.element_sets, scope, card.options["ELSET"]) if "ELSET" in card.options else []
        kind = card.options["TYPE"].upper()
        count = int(solid[1]) if (solid := re.match(r"C3D(\d+)", kind)) else 0
        if solid and count not in _SOLIDS:
            raise GeometryError(f"line {card.line}: {kind} is not read; use C3D4, 5, 6, 8, 10, 15 or 20")
        numbers: list[int] = []
        for words in self.rows(card):
            numbers += map(int, words)
            if len(numbers) > count:
                if solid and len(numbers) > count + 1:
                    raise ValueError
                members.append(key := (scope.upper(), numbers[0]))
                self.elements[key] = kind, numbers[1:]
                numbers = []
        if numbers:
            raise ValueError

    def _set(self, card: _Card, scope: str) -> None:
        table = self.node_sets if card.keyword == "NSET" else self.element_sets
        name = card.options[card.keyword]
        members = self.named(table, scope, name)
        if "INTERNAL" in card.options and card.keyword == "ELSET":
            self.internal.add((f"{scope}.{name}" if scope else name).upper())
        scope = card.options.get("INSTANCE", scope)
        if card.keyword == "NSET" and "ELSET" in card.options:
            elements = self.members(self.element_sets, scope, card.options["ELSET"])
            members += [(key[0], node) for key in elements for node in self.elements[key][1]]
        for words in self.rows(card):
            if "GENERATE" in card.options:
                first, last, step = [*map(int, words), 1][:3]
                if len(numbers := range(first, last + 1, step)) > MAX_ITEMS:
                    raise ValueError
                members += [(scope.upper(), number) for number in numbers]
            else:
                members += [key for word in words if word for key in self.members(table, scope, word)]

    def _surface(self, card: _Card, scope: str) -> None:
        kind, name = card.options.get("TYPE", "ELEMENT").upper(), card.options["NAME"]
        for words in self.rows(card):
            if kind == "NODE":
                self.named(self.node_sets, scope, name).extend(self.members(self.node_sets, scope, words[0]))
            elif kind == "ELEMENT":
                side = re.fullmatch(r"S([1-6])", words[-1].upper())
                # With no side, it is all of the elements' faces that lie outside.
                chosen = [int(side[1]) - 1] if side else range(6 if len(words) == 1 else 0)
                elements = self.members(self.element_sets, scope, words[0])
                self.named(self.surfaces, scope, name).extend((key, each) for key in elements for each in chosen)

    def place(self, card: _Card, scope: str) -> None:
        """Translate an instance, and then rotate it, as its data lines say."""
        rows = [np.array([_real(word) for word in words]) for words in self.rows(card)]
        shift, pivot, rotation = rows[0] if rows else np.zeros(3), np.zeros(3), np.eye(3)
        if len(rows) > 1:
            pivot, axis = rows[1][:3], rows[1][3:6] - rows[1][:3]
            rotation = rotation_matrix(np.radians(rows[1][6]) * axis / np.linalg.norm(axis))
        for key in self.nodes:
            if key[0] == scope.upper():
                self.nodes[key] = pivot + rotation @ (self.nodes[key] + shift - pivot)


def _real(word: str) -> float:
    return float(word.lower().replace("d", "e") or 0)


def _assembled(text: str) -> _Deck:
    """Each instance is a copy of its part."""
    deck = _Deck()
    parts: dict[str, list[_Card]] = {}
    part = instance = None
    try:
        for card in _cards(text):
            deck.line = card.line
            if card.keyword in ("PART", "END PART"):
                part = parts.setdefault(card.options["NAME"].upper(), []) if card.keyword == "PART" else None
            elif part is not None:
                part.append(card)
            elif card.keyword == "INSTANCE":
                instance = card
                for inner in parts[card.options["PART"].upper()]:
                    deck.read(inner, card.options["NAME"])
            elif card.keyword == "END INSTANCE" and instance:
                name = instance.options["NAME"]
                deck.place(instance, name)
                deck.named(deck.element_sets, "", name).extend(key for key in deck.elements if key[0] == name.upper())
                instance = None
            else:
                deck.read(card, instance.options["NAME"] if instance else "")
    except (ValueError, KeyError, IndexError) as error:
        if isinstance(error, GeometryError):
            raise
        line = text.split("\n")[deck.line - 1].strip()[:60]
        raise GeometryError(
            f'line {deck.line}: "{line}" is incomplete or out of place; export the mesh again'
        ) from None
    if part is not None or instance:
        raise GeometryError("the file ends inside a *PART or an *INSTANCE; it is cut short, so export it again")
    return deck


def read_deck(content: bytes) -> RawMesh:
    """A volume is the solid elements that are in the same element sets."""
    deck = _assembled(content.decode())
    place_of = {key: place for place, key in enumerate(deck.nodes)}
    try:
        nodes = {
            key: [place_of[key[0], node] for node in each] for key, (_, each) in deck.elements.items() if 0 not in each
        }
    except KeyError as error:
        raise GeometryError(
            f"an element has the node {error.args[0][1]}, which is not defined; export it again"
        ) from None
    solids = [key for key in nodes if deck.elements[key][0].startswith("C3D")]
    others = Counter(kind for kind, _ in deck.elements.values() if not kind.startswith("C3D"))
    if not solids:
        found = f"only elements of type {', '.join(others)}" if others else "no elements"
        raise GeometryError(f"the file has {found}; give a mesh of solid elements, such as C3D10 or C3D20")

    element_sets = {name: set(keys) for name, keys in deck.element_sets.items() if name not in deck.internal}
    in_sets = {name: keys for name, keys in element_sets.items() if not keys.isdisjoint(solids)}
    numbers: dict[tuple[str, ...], int] = {}
    volumes = {
        key: numbers.setdefault(tuple(name for name in in_sets if key in in_sets[name]), len(numbers) + 1)
        for key in solids
    }
    blocks = []
    for count, (kind, order, _) in _SOLIDS.items():
        if keys := [key for key in solids if len(nodes[key]) == count]:
            cells = np.array([nodes[key] for key in keys])[:, list(order)]
            blocks.append(Block(kind, cells, np.array([volumes[key] for key in keys])))

    facets: dict[str, list[list[int]]] = {}
    for name, members in deck.surfaces.items():
        tables = ((nodes[key], _SOLIDS[len(nodes[key])][2][side:]) for key, side in members if key in volumes)
        facets[name] = [[cell[corner] for corner in table[0]] for cell, table in tables if table]
    for name, members_of_set in element_sets.items():
        if flat := [
            nodes[key] for key in members_of_set if key in nodes and deck.elements[key][0][:3] in ("CPS", "M3D")
        ]:
            facets.setdefault(name, []).extend(each[: 3 if len(each) in (3, 6) else 4] for each in flat)
    return RawMesh(
        points=np.array(list(deck.nodes.values())),
        blocks=blocks,
        volume_groups={deck.spelling[name]: [n for sets, n in numbers.items() if name in sets] for name in in_sets},
        facet_groups={
            deck.spelling[name]: [
                np.array([f for f in rows if len(f) == size], int).reshape(-1, size) for size in (3, 4)
            ]
            for name, rows in facets.items()
        },
        node_groups={
            deck.spelling[name]: np.array([place_of[key] for key in keys if key in place_of], dtype=int)
            for name, keys in deck.node_sets.items()
            if name not in facets
        },
        cautions=list(_cautions(deck, others)),
    )


def _cautions(deck: _Deck, others: Counter[str]) -> Iterator[str]:
    structural = any(keyword.endswith("SECTION") for keyword in deck.keywords)
    if left := [
        f"{count} of type {kind}" for kind, count in others.items() if structural or not _MARKERS.fullmatch(kind)
    ]:
        yield f"only solid elements are read, so these are left out: {', '.join(left)}"
    if constraints := [f"*{keyword}" for keyword in _CONSTRAINTS if keyword in deck.keywords]:
        yield f"{', '.join(constraints)} is not applied: only coincident facets and the study's ports join the mesh"
    if deck.keywords & {"MATERIAL", "BOUNDARY", "STEP"}:
        yield "the deck's materials, supports and loads are not read; those of the study apply"
