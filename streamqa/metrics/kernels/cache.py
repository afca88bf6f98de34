"""Compiled kernels on disk. A missing, read-only or damaged cache only costs time."""

import json
import os
import sys
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import llvmlite

from streamqa.metrics.kernels import target

FORMAT = 1
KEEP_SECONDS = 90 * 86400  # then a file goes at the next compile, so that removed installations leave nothing for ever
LOCK_WAIT_SECONDS = 60


@dataclass(frozen=True)
class Build:
    symbol: str
    returns: str  # "float", "int", "bool" or "none"
    sources: dict[str, int | None]  # the checksum of each file that the code may depend on
    code: bytes  # an object file

    def to_bytes(self) -> bytes:
        body = json.dumps([self.symbol, self.returns, self.sources]).encode() + b"\n" + self.code
        return zlib.crc32(body).to_bytes(4) + body

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Build":
        if stored[:4] != zlib.crc32(stored[4:]).to_bytes(4):
            raise ValueError("damaged machine code")
        header, code = stored[4:].split(b"\n", 1)
        symbol, returns, sources = json.loads(header)
        return cls(symbol, returns, sources, code)


def file_name(name: str, identity: str) -> str:
    key = repr((FORMAT, identity, sys.version, llvmlite.__version__, target.TRIPLE, target.CPU, target.FEATURES))
    return f"{name}-{zlib.crc32(key.encode()):08x}{zlib.adler32(key.encode()):08x}.kernel"


def read(name: str) -> Build | None:
    """The stored build, if its sources are unchanged."""
    for folder in _folders():
        with suppress(OSError, ValueError):
            build = Build.from_bytes((folder / name).read_bytes())
            if all(checksum(path) == expected for path, expected in build.sources.items()):
                return build
    return None


def make(name: str, compile_now: Callable[[], bytes]) -> Build:
    """A new build, stored if possible. Of several processes that ask at once, one compiles and the rest read."""
    folder = next(filter(_make_writable, _folders()), None)
    if folder is None:
        return Build.from_bytes(compile_now())
    with _locked(folder / f"{name.split('-')[0]}.lock"):
        if build := read(name):
            return build
        stored = compile_now()
        with suppress(OSError):
            _write(folder / name, stored)
        return Build.from_bytes(stored)


@cache
def checksum(path: str) -> int | None:
    try:
        return zlib.crc32(Path(path).read_bytes())
    except OSError:
        return None


def _folders() -> Iterator[Path]:
    """Where the cache may be, best first: as numba's own setting, systemd or the user's home says, else temporary."""
    systemd = os.environ.get("CACHE_DIRECTORY", "").split(":")[0]
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR", ""), systemd, user):
        if root and not root.startswith("~"):
            yield Path(root, "streamqa")
            if _make_writable(Path(root, "streamqa")):
                return
    with suppress(OSError):
        shared = Path(tempfile.gettempdir(), f"streamqa-cache-{_user_id()}")
        if _make_writable(shared) and _is_private(shared):  # else anyone could have put code there
            yield shared


def _write(path: Path, stored: bytes) -> None:
    partial = path.with_suffix(f".{os.getpid()}.partial")
    partial.write_bytes(stored)
    partial.replace(path)
    for old in (*path.parent.glob("*.kernel"), *path.parent.glob("*.partial")):
        if time.time() - old.stat().st_mtime > KEEP_SECONDS:
            old.unlink()


def _make_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return os.access(folder, os.W_OK | os.X_OK) and folder.is_dir()


def _is_private(folder: Path) -> bool:
    status = folder.lstat()
    return status.st_uid == _user_id() and not status.st_mode & 0o077


def _user_id() -> int:
    return os.getuid() if sys.platform != "win32" else 0


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Wait for whoever compiles the same kernel. The lock only saves work, so go on without it if need be."""
    with ExitStack() as stack:
        with suppress(OSError, ImportError):
            import fcntl

            file = stack.enter_context(path.open("a"))
            deadline = time.monotonic() + LOCK_WAIT_SECONDS
            while time.monotonic() < deadline:
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                except BlockingIOError:
                    time.sleep(0.05)
        yield
