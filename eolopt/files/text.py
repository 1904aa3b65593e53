"""Bytes in and out: the one place that decodes input, and the one that replaces a file."""

import codecs
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eolopt.core.errors import ScenarioError, TooLargeError

FALLBACK_ENCODING = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SCRATCH_MODE = 0o777 if os.name == "nt" else 0o700
"""On Windows, any other mode may keep the folder from inheriting the access that colleagues have to its parent."""
_scratch_folders: set[Path] = set()


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's content, and refuse one of more than `limit` bytes."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe reports no size, so it is read up to the limit.
            content = b"" if size > limit else file.read(size or limit + 1)
    except (OSError, ValueError) as error:
        raise ScenarioError(f"{path}: cannot be read ({_cause(error)}). Check the path.") from None
    if max(size, len(content)) > limit:
        raise TooLargeError(
            f"{path}: it has {max(size, len(content)):,} bytes; the limit is {limit:,}. "
            "Split it, or keep large data in a table or in arrays."
        )
    return content


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """Return the text, with plain line ends, and its encoding: the marked one, the given one, UTF-8 or Windows-1252."""
    encoding = next((found for mark, found in _MARKS if content.startswith(mark)), encoding)
    if encoding is None:
        encoding = _unmarked_utf16(content[:400])
    attempts = [encoding] if encoding else ["utf-8", FALLBACK_ENCODING]
    for attempt in attempts:
        try:
            text = content.decode(attempt)
        except UnicodeError as error:
            _refuse_damaged(content, name, error)
            continue
        except LookupError:
            raise ScenarioError(f"{name}: {attempt!r} is not an encoding. Use one such as cp1251.") from None
        # Ctrl-Z ends some DOS exports.
        text = text.lstrip("\ufeff").rstrip("\x1a\0")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        if "\0" not in text:
            return text, attempt
    raise ScenarioError(f"{name}: this is not text in {encoding or 'UTF-8, UTF-16 or Windows-1252'}. Save it as UTF-8.")


def _unmarked_utf16(head: bytes) -> str | None:
    """Return the kind of UTF-16 that a file's first bytes show by their zeros, or None if they have few."""
    if head.count(0) <= len(head) // 4:
        return None
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def _refuse_damaged(content: bytes, name: str, error: UnicodeError) -> None:
    """Refuse UTF-8 with a stray byte, which would be garbled throughout if it were read as a code page."""
    if isinstance(error, UnicodeDecodeError) and error.encoding == "utf-8":
        text = content.decode("utf-8", "replace")
        bad = text.count("\ufffd")
        beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
        if beyond_ascii > 3 * bad:
            line = content.count(b"\n", 0, error.start) + 1
            raise ScenarioError(f"{name}:{line}: a byte here is not UTF-8, though the rest is. Retype that line.")


@contextmanager
def _scratch_folder(parent: Path) -> Iterator[Path]:
    """Make a folder that is removed afterwards.

    `tempfile` will not do on Windows. Its folders admit only their owner, which a file keeps when it is moved out of
    one, and before Python 3.13 it tries for days to write where it may not.
    """
    folder = parent / f".eolopt-{secrets.token_hex(6)}"
    folder.mkdir(_SCRATCH_MODE)
    _scratch_folders.add(folder)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _scratch_folders.discard(folder)


@contextmanager
def replacing(path: Path, overwrite: bool = True) -> Iterator[Path]:
    """Give a scratch path, and move it over `path` only once it is completely written."""
    try:
        target = path.resolve()
        with _scratch_folder(target.parent) as folder:
            scratch = folder / f"new{path.suffix.lower()}"
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            if not overwrite:
                target.touch(exist_ok=False)  # Claims the name in one step, so that no other file is lost.
            if target.is_file():
                shutil.copymode(target, scratch)
            scratch.replace(target)
    except OSError as error:
        raise ScenarioError(
            f"{path}: cannot be written ({_cause(error)}). "
            "Check that the folder exists, has room and may be written, and that no program holds the file open."
        ) from None


def discard_scratch() -> None:
    """Remove the scratch folders that are in use, for a process that must end without unwinding."""
    for folder in list(_scratch_folders):
        shutil.rmtree(folder, ignore_errors=True)


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
