"""Choosing solids by name or number."""

import re
from collections.abc import Collection, Iterable, Mapping

from meshes.cad.reading.source import Design
from meshes.errors import GeometryError

_MOST_LISTED = 12


def matching(wanted: Iterable[str | int], names: Mapping[int, str], groups: Mapping[str, Collection[int]]) -> set[int]:
    """The solids, among those that `names` has, with any of these numbers, names or groups' names.

    Case is ignored, `*` stands for any text and `?` for one character. A pattern with a "/" is for the end of a path
    through the assemblies. Raises GeometryError for one that matches nothing.
    """
    found: set[int] = set()
    for each in wanted:
        if isinstance(each, int):
            matches = names.keys() & {each}
        else:
            pattern = re.compile(re.escape(each).replace(r"\*", ".*").replace(r"\?", "."), re.IGNORECASE)
            depth = None if "/" in each else 1
            matches = {number for number, name in names.items() if any(map(pattern.fullmatch, _endings(name)[:depth]))}
            matches |= {int(number) for name in groups if pattern.fullmatch(name) for number in groups[name]}
        if not matches:
            known = [*dict.fromkeys(name.rpartition("/")[2] for name in names.values() if name), *groups]
            some = ", ".join(f'"{name}"' for name in known[:_MOST_LISTED]) + ", ..." * (len(known) > _MOST_LISTED)
            what = f"the number {each}" if isinstance(each, int) else f'the name "{each}"'
            raise GeometryError(f"no solid has {what}; `surrogate mesh` lists them{some and ', such as '}{some}")
        found |= matches
    return found


def _endings(path: str) -> list[str]:
    steps = path.split("/")
    return ["/".join(steps[start:]) for start in reversed(range(len(steps)))]


def kept_solids(design: Design, names: Mapping[int, str], groups: Mapping[str, Collection[int]]) -> set[int]:
    """Those that the design's `solids` and `exclude` leave."""
    kept = matching(design.solids, names, groups) if design.solids else set(names)
    kept -= matching(design.exclude, names, groups)
    if not kept:
        raise GeometryError("part.exclude leaves no solid; narrow it")
    return kept
