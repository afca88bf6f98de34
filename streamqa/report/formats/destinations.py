"""Where a command's reports go: checked before the work starts, and written when it is done."""

import io
import os
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from streamqa.errors import StreamqaError
from streamqa.report.formats.atomic import PathLike, check_writable, is_stream, write_whole

Writer = Callable[[TextIO], object]

# A sequence or a playlist reads files that no argument names, and `--json out.mp4` is an easy slip.
_MEDIA_SUFFIXES = frozenset(
    {".avi", ".bmp", ".dpx", ".exr", ".flv", ".h264", ".hevc", ".ivf", ".jpeg", ".jpg", ".m2ts", ".m3u8", ".m4s"}
    | {".m4v", ".mkv", ".mov", ".mp4", ".mpg", ".mxf", ".png", ".tif", ".tiff", ".ts", ".webm", ".y4m", ".yuv"}
)


class Destinations:
    """Report paths by the option that gave them, such as `{"--json": "-", "--csv": None}`."""

    def __init__(self, paths: Mapping[str, PathLike | None], inputs: Iterable[PathLike] = ()) -> None:
        self._paths = {option: path for option, path in paths.items() if path is not None}
        input_files = {_identity(path) for path in inputs}
        taken: dict[Hashable, str] = {}
        for option, path in self._paths.items():
            if os.fspath(path) == os.devnull:
                continue
            if os.fspath(path) != "-":
                _check_file(path, input_files)
            place = "-" if _is_stdout(path) else _identity(path)
            if taken.setdefault(place, option) != option:
                shown = "standard output" if place == "-" else path
                raise StreamqaError(f"{taken[place]} and {option} cannot both be written to {shown}")
        self.use_stdout = "-" in taken

    def write(self, writers: Mapping[str, Writer]) -> None:
        """Write each report that was asked for. One that fails does not stop the others."""
        failures = []
        for option, path in self._paths.items():
            try:
                write_report(path, writers[option])
            except StreamqaError as error:
                failures.append(error)
        if failures:
            raise failures[0]


def write_report(path: PathLike, writer: Writer) -> None:
    if _is_stdout(path):
        write_standard_stream(sys.stdout, writer, encoding="utf-8")
    else:
        with write_whole(path) as stream:
            writer(stream)


def write_standard_stream(stream: TextIO | None, writer: Writer, encoding: str | None = None) -> None:
    """Write to standard output or error. A reader that has left, as `head` does, is no failure."""
    if stream is None:
        return
    try:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=encoding, errors="replace")
        writer(stream)
        stream.flush()
    except OSError as error:
        with open(os.devnull, "w") as nowhere:  # or Python fails again when it flushes at exit
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(error, BrokenPipeError):
            raise StreamqaError(f"cannot write to standard output: {str(error.strerror).lower()}") from error


def _check_file(path: PathLike, input_files: set[Hashable]) -> None:
    if _identity(path) in input_files and not os.path.isdir(path):
        raise StreamqaError(f"cannot write {path}: it is one of the inputs")
    check_writable(path)
    if Path(path).suffix.lower() in _MEDIA_SUFFIXES and os.path.exists(path) and not is_stream(path):
        raise StreamqaError(f"cannot write {path}: a report would replace a video or picture file")


def _identity(path: PathLike) -> Hashable:
    """Equal for all names of one file, whether it exists yet or not."""
    try:
        found = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return found.st_dev, found.st_ino


def _is_stdout(path: PathLike) -> bool:
    if os.fspath(path) != os.devnull:
        with suppress(OSError):
            return os.fspath(path) == "-" or os.path.samestat(os.stat(path), os.fstat(1))
    return False
