"""Write a file whole or not at all."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from streamqa.errors import StreamqaError

PathLike = str | os.PathLike[str]
_DESCRIPTOR_PREFIXES = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


@contextmanager
def write_whole(path: PathLike) -> Iterator[TextIO]:
    """A UTF-8 text stream that takes the place of `path` only when the block ends without an error.

    A link is written through. A device or a pipe cannot be replaced, so it is written directly.
    """
    with _naming_failures(path):
        if is_stream(path):
            with _open_text(path, "a") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        with _draft_beside(target) as draft:
            with _open_text(draft, "x") as stream:
                with suppress(OSError):  # there is no older file, or the file system has no modes
                    draft.chmod(stat.S_IMODE(target.stat().st_mode))
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)


def check_writable(path: PathLike) -> None:
    """Refuse now what `write_whole` would refuse later, leaving nothing behind."""
    with _naming_failures(path):
        if not os.fspath(path):
            raise StreamqaError("cannot write a report to an empty path")
        if os.path.isdir(path) or os.fspath(path).endswith(os.sep):
            raise StreamqaError(f"cannot write {path}: it is a folder")
        with suppress(FileNotFoundError):
            os.stat(path)  # raises for a name that is too long and for a loop of links
            if not os.access(path, os.W_OK):
                raise StreamqaError(f"cannot write {path}: it is read-only")
            if is_stream(path):
                return
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise StreamqaError(f"cannot write {path}: its folder does not exist")
        with _draft_beside(target) as draft:
            draft.touch(exist_ok=False)


def is_stream(path: PathLike) -> bool:
    """Whether `path` is a device, a pipe or an open descriptor, as opposed to a file that can be replaced."""
    if os.path.abspath(path).startswith(_DESCRIPTOR_PREFIXES):
        return True
    return os.path.exists(path) and not os.path.isfile(path)


def _open_text(path: PathLike, mode: str) -> TextIO:
    return open(path, mode, encoding="utf-8", errors="replace", newline="")  # type: ignore[return-value]


@contextmanager
def _draft_beside(target: Path) -> Iterator[Path]:
    draft = target.with_name(f".streamqa-{os.urandom(6).hex()}.tmp")
    try:
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def _naming_failures(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StreamqaError(f"cannot write {path}: {(error.strerror or str(error)).lower()}") from error
