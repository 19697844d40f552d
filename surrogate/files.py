"""Reading users' files within a size limit, and writing ours so that a crash never leaves half of one."""

import codecs
import json
import math
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from surrogate.errors import InputError

type PathLike = str | os.PathLike[str]

_MARKS = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)}


def read_bytes(path: PathLike, *, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    too_large = InputError(f"{path}: the file is over the limit of {limit / 1e6:g} MB; give a smaller one")
    try:
        if Path(path).stat().st_size > limit:
            raise too_large
        with Path(path).open("rb") as stream:
            content = stream.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if len(content) > limit:  # a pipe has no size until it has been read
        raise too_large
    return content


def decode(content: bytes) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else from Windows-1252."""
    for encoding, marks in _MARKS.items():
        if content.startswith(marks):
            return content.decode(encoding, errors="replace")
    head = content[:200]
    if head.count(0) > len(head) // 4:
        return content.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("utf-8-sig", errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    # Code-page text is hardly ever valid UTF-8, so a file that is mostly valid is UTF-8 with a stray byte.
    return text if 2 * text.count("\ufffd") <= beyond_ascii else content.decode("cp1252", errors="replace")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path with the same suffix, which takes the place of `path` once the block has written it."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{secrets.token_hex(4)}.{target.name}")
    try:
        yield scratch
        with scratch.open("rb+") as stream:
            os.fsync(stream.fileno())
        scratch.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from None
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically, making the folder if need be."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def json_text(content: object) -> str:
    """Strict JSON, in which a number that is not finite becomes null."""

    def finite(value: object) -> object:
        if isinstance(value, dict):
            return {key: finite(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [finite(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(finite(content), indent=2) + "\n"
