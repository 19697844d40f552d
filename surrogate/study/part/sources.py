"""Reading a geometry file, with all that it includes, into a value that workers can take with them."""

import re
from collections.abc import Collection
from pathlib import Path

from meshes.cad.reading.source import KINDS
from surrogate.errors import InputError
from surrogate.files import decode, read_bytes

MAX_BYTES = 200_000_000
MAX_FILES = 100

_COMMENT = r"//[^\n]*|/\*.*?\*/"
_INERT = rf'{_COMMENT}|"[^"]*"'
_INCLUDE = re.compile(rf'{_INERT}|\b(Include|Merge|ShapeFromFile|ListFromFile)\b(\s*\(?\s*)(?:"([^"]*)")?', re.DOTALL)
_ASSIGNMENT = re.compile(rf"{_INERT}|\bDefineConstant\b[^;]*;|(?<![\w.])(\w+)\s*=(?!=)([^;]*);", re.DOTALL)
_HEADERS = {"step": b"ISO-10303-21", "brep": b"CASCADE Topology", "msh": b"$MeshFormat"}

type Files = tuple[tuple[str, bytes], ...]


def kind_of(path: Path) -> str:
    """What the file's name says that it holds."""
    if (suffix := path.suffix.lower()) in (".stl", ".obj", ".ply", ".3mf"):
        raise InputError(f"{path}: this kind of file holds only a surface, and no solid; export the part as STEP")
    if suffix not in KINDS:
        raise InputError(f"{path}: this is not a known kind of geometry file; give a .step, .brep, .geo or .msh")
    return KINDS[suffix]


def _plain(content: bytes) -> bytes:
    """Text as gmsh wants it, whichever editor saved it."""
    return re.sub("\r+\n?", "\n", decode(content)).rstrip("\x1a\0").encode() + b"\n"


def _data(path: Path) -> bytes:
    """A file's content. gmsh would run a file with no header as a script, so one is required."""
    content = read_bytes(path, limit=MAX_BYTES)
    kind = KINDS.get(path.suffix.lower())
    if kind not in _HEADERS:
        return content
    if not re.match(rb"\$MeshFormat\s+\S+\s+1\s", content):  # a binary mesh stays as it is
        content = _plain(content).lstrip()
    if not (content.startswith(_HEADERS[kind]) if kind == "msh" else _HEADERS[kind] in content[:4096]):
        header = _HEADERS[kind].decode()
        raise InputError(f'{path}: this is corrupt, or no .{kind} file: it lacks "{header}"; export it again')
    if kind == "msh" and b"$EndElements" not in content:
        raise InputError(f"{path}: the file is cut short, or has no elements; export it again")
    return content


def read_files(path: Path) -> Files:
    """The file and those that it includes, renamed so that they can share one folder."""
    if kind_of(path) != "geo":
        return ((path.name, _data(path)),)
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
            is_script = match[1] == "Include" or inner.suffix.lower() == ".geo"
            return f'{match[1]}{match[2]}"{carry(inner, script=is_script, within=(*within, file.resolve()))}"'

        contents[name] = _INCLUDE.sub(rename, _plain(_data(file)).decode()).encode() if script else _data(file)
        return name

    carry(path, script=True, within=())
    return tuple((name, contents[name]) for name in names.values())


def _is_script(name: str) -> bool:
    return KINDS.get(Path(name).suffix.lower(), "geo") == "geo"


def variables(files: Files) -> set[str]:
    """The words in a .geo, among which are the names of its variables."""
    texts = (content.decode(errors="replace") for name, content in files if _is_script(name))
    return {word for text in texts for word in re.findall(r"\b[A-Za-z]\w*", re.sub(_INERT, " ", text, flags=re.DOTALL))}


def unassigned(files: Files, parameters: Collection[str]) -> Files:
    """The files without their first `name = value;` for each parameter, so that a value set beforehand holds."""
    pending = set(parameters)

    def drop(match: re.Match[str]) -> str:
        if match[1] not in pending or match[1] in re.findall(r"\w+", match[2]):
            return match[0]
        pending.remove(match[1])
        return "\n" * match[0].count("\n")

    return tuple(
        (name, _ASSIGNMENT.sub(drop, content.decode("latin-1")).encode("latin-1") if _is_script(name) else content)
        for name, content in files
    )
