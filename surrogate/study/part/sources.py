"""Reading a geometry file, with all that it includes, into a value that workers can take with them."""

import re
from collections.abc import Collection
from pathlib import Path

from meshes.cad.formats.stl import MAX_TRIANGLES, triangle_count
from meshes.cad.reading.source import INERT, is_script, kind_by_name
from surrogate.errors import InputError
from surrogate.files import decode, read_bytes

MAX_BYTES = 200_000_000
MAX_FILES = 100
# These are read in Python, more slowly.
_MAX_BYTES_BY_KIND = {"dxf": 20_000_000, "inp": 100_000_000}

_INCLUDE = re.compile(rf'{INERT}|\b(Include|Merge|ShapeFromFile|ListFromFile)\b(\s*\(?\s*)(?:"([^"]*)")?', re.DOTALL)
_ASSIGNMENT = re.compile(rf"{INERT}|\bDefineConstant\b[^;]*;|(?<![\w.])(\w+)\s*=(?!=)([^;]*);", re.DOTALL)
_OUTPUT = re.compile(rf'{INERT}|(?<![\w.])(Save|Print|CreateDir)\b(?!\s*[.=])(?:"[^"]*"|[^";])*;', re.DOTALL)
_DECK_INCLUDE = re.compile(r"^[ \t]*\*INCLUDE\s*,\s*INPUT\s*=(.*)$", re.IGNORECASE | re.MULTILINE)
# For each kind, what a sound file has near its start and what it has at its end, in words and as patterns.
_MARKS = {
    "step": ("ISO-10303-21", rb"ISO-10303-21", b""),
    "brep": ("CASCADE Topology", rb"CASCADE Topology", b""),
    "msh": ("$MeshFormat", rb"\A\$MeshFormat", rb"\$EndElements"),
    "iges": ("a start section", rb"(?m)^.{72}[SG][ 0]{6}1", rb"(?m)^S.{71}T[ 0]{6}1"),
    "dxf": ("SECTION", rb"SECTION", rb"EOF\W*\Z"),
    "stl": ("solid", rb"(?i)\Asolid", rb"(?i)endsolid.*\s*\Z"),
    "inp": ("a keyword", rb"(?m)^\s*\*", b""),
}

type Files = tuple[tuple[str, bytes], ...]


def kind_of(path: Path) -> str:
    """What the file's name says that it holds."""
    if (kind := kind_by_name(path.name)) is None:
        raise InputError(
            f"{path}: this is not a kind of geometry file that is read; "
            "export it as STEP, or give a .step, .iges, .brep, .dxf, .stl, .geo, .msh or .inp"
        )
    return kind


def _plain(content: bytes) -> bytes:
    """Text as gmsh wants it, whichever editor saved it."""
    return re.sub("\r+\n|\r", "\n", decode(content)).rstrip("\x1a\0").encode() + b"\n"


def _data(path: Path) -> bytes:
    """A file's content. gmsh would run a file with no header as a script, so one is required."""
    kind = kind_by_name(path.name) or ""
    content = read_bytes(path, limit=_MAX_BYTES_BY_KIND.get(kind, MAX_BYTES))
    if kind not in _MARKS:
        return content
    triangles, binary_stl = triangle_count(content) if kind == "stl" else (0, False)
    if triangles > MAX_TRIANGLES:
        raise InputError(f"{path}: its {triangles} triangles are over the limit of {MAX_TRIANGLES}; export it as STEP")
    if binary_stl:
        return content
    if kind == "iges":  # its records have 80 columns, which UTF-8 would shift
        content = _plain(content).decode().encode("latin-1", errors="replace").lstrip(b"\n")
    elif not re.match(rb"\$MeshFormat\s+\S+\s+1\s|AutoCAD Binary DXF", content):
        content = _plain(content).lstrip()
    if kind in ("iges", "dxf") and not content.startswith(b"AutoCAD Binary DXF"):
        content = b"\n".join(line.rstrip() for line in content.split(b"\n"))
    words, start, end = _MARKS[kind]
    if not re.search(start, content[:65536]):
        raise InputError(f"{path}: this is empty, corrupt or no {path.suffix} file: it lacks {words}; export it again")
    if not re.search(end, content if kind == "msh" else content[-4096:]):
        raise InputError(f"{path}: the file is cut short, or corrupt; export it again")
    return content


def _deck(path: Path) -> bytes:
    """An Abaqus or CalculiX input deck, with the files that it includes in their places."""
    sizes: list[int] = []

    def expanded(content: bytes, file: Path) -> str:
        sizes.append(len(content))
        if len(sizes) > MAX_FILES or sum(sizes) > _MAX_BYTES_BY_KIND["inp"]:
            limits = f"{MAX_FILES} files or {_MAX_BYTES_BY_KIND['inp'] / 1e6:g} MB"
            raise InputError(f"{path}: it includes itself, or over {limits}; give only the mesh")

        def included(match: re.Match[str]) -> str:
            name = match[1].strip().strip('"').replace("\\", "/").replace("\0", "")
            inner = path.parent / name if (path.parent / name).exists() else file.parent / name
            return expanded(_plain(read_bytes(inner, limit=_MAX_BYTES_BY_KIND["inp"])), inner)

        return _DECK_INCLUDE.sub(included, content.decode())

    return expanded(_data(path), path).encode()


def _without_output(script: str) -> str:
    """A .geo that writes no files. It is run many times, and not in its own folder."""
    return _OUTPUT.sub(lambda match: "\n" * match[0].count("\n") if match[1] else match[0], script)


def read_files(path: Path) -> Files:
    """The file and those that it includes, renamed so that they can share one folder."""
    if kind_of(path) != "geo":
        return ((path.name, _deck(path) if kind_of(path) == "inp" else _data(path)),)
    names: dict[Path, str] = {}
    contents: dict[str, bytes] = {}

    def carry(file: Path, *, script: bool, within: tuple[Path, ...]) -> str:
        if file.resolve() in within:
            raise InputError(f"{file}: this file includes itself; remove the circle")
        if file.resolve() in names:
            return names[file.resolve()]
        if len(names) >= MAX_FILES:
            raise InputError(f"{path}: it includes over {MAX_FILES} files; use fewer")
        name = names[file.resolve()] = f"{len(names)}-{file.name}" if names else file.name

        def rename(match: re.Match[str]) -> str:
            if not match[1]:
                return match[0]
            if match[3] is None:
                raise InputError(f"{file}: {match[1]} is given a computed name; give the file's name in quotes")
            inner = file.parent / match[3].replace("\\", "/")
            runs = match[1] == "Include" or inner.suffix.lower() == ".geo"
            return f'{match[1]}{match[2]}"{carry(inner, script=runs, within=(*within, file.resolve()))}"'

        contents[name] = _data(file)
        if script:
            contents[name] = _INCLUDE.sub(rename, _without_output(_plain(contents[name]).decode())).encode()
        return name

    carry(path, script=True, within=())
    return tuple((name, contents[name]) for name in names.values())


def unassigned(files: Files, parameters: Collection[str]) -> Files:
    """The files without their first `name = value;` for each parameter, so that a value set beforehand holds."""
    pending = set(parameters)

    def drop(match: re.Match[str]) -> str:
        if match[1] not in pending or match[1] in re.findall(r"\w+", match[2]):
            return match[0]
        pending.remove(match[1])
        return "\n" * match[0].count("\n")

    return tuple(
        (name, _ASSIGNMENT.sub(drop, content.decode("latin-1")).encode("latin-1") if is_script(name) else content)
        for name, content in files
    )
