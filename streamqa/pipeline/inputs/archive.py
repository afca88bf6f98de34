"""The whole of a file for a search: a sketch of every frame, on disk, and any stretch decoded again on demand."""

import math
import os
import tempfile
import weakref
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from itertools import islice, takewhile
from typing import IO

import numpy as np

from streamqa.align.fingerprint import SKETCH_SHAPE, Fingerprint, sketch_of
from streamqa.align.time.timeline import Track
from streamqa.errors import StreamqaError
from streamqa.media.decoder import Decoder
from streamqa.media.reader import Reader
from streamqa.media.source import Source
from streamqa.pipeline.heartbeat import Heartbeat
from streamqa.pipeline.inputs.fingerprinter import Fingerprinter
from streamqa.pipeline.inputs.skipping import Skipper

_BLOCK_FRAMES = 1000
_OVERLAP_FRAMES = 100  # more than a probe spans at any change of rate
_RECORD = np.dtype([("time", np.float64), ("sketch", np.float16, math.prod(SKETCH_SHAPE))])


class FileArchive:
    """Nothing is read until a search needs it, and no frame is sketched twice. One thread uses it at a time."""

    def __init__(self, reopen: Callable[[], Reader], source: Source, threads: int, heartbeat: Heartbeat) -> None:
        self._reopen, self._source, self._threads, self._heartbeat = reopen, source, threads, heartbeat
        self._file: IO[bytes] | None = None
        self._frames = 0
        self._unread = self._fingerprints(0.0)

    def blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        first = 0
        while True:
            file = self._sketch_up_to(first + _BLOCK_FRAMES + _OVERLAP_FRAMES)
            if first >= self._frames:
                return
            file.seek(first * _RECORD.itemsize)
            records = np.frombuffer(file.read((_BLOCK_FRAMES + _OVERLAP_FRAMES) * _RECORD.itemsize), _RECORD)
            yield records["time"], records["sketch"].astype(np.float32)
            first += _BLOCK_FRAMES

    def excerpt(self, start: float, end: float) -> Track:
        with closing(self._fingerprints(start)) as frames:
            return Track.of(list(takewhile(lambda frame: frame.time <= end, frames)))

    def length_seconds(self) -> float:
        """Of all its pictures, from their packets where that can be done."""
        last = next(self._fingerprints(math.inf), None)
        return last.time + last.period if last else 0.0

    def _sketch_up_to(self, end: int) -> IO[bytes]:
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 - closed with this object
            weakref.finalize(self, self._file.close)
        records = [(frame.time, sketch_of(frame.grid())) for frame in islice(self._unread, max(end - self._frames, 0))]
        self._file.seek(0, os.SEEK_END)
        self._file.write(np.array(records, _RECORD).tobytes())
        self._frames += len(records)
        return self._file

    def _fingerprints(self, start: float) -> Generator[Fingerprint, None, None]:
        decoder, fingerprinter = Decoder(self._threads), Fingerprinter(self._source)
        skipper = Skipper(fingerprinter, start)
        with closing(self._reopen()) as reader:
            skipper.skip(reader.read, self._reopen, self._heartbeat)
            while True:
                self._heartbeat.beat()
                packet = skipper.backlog.popleft() if skipper.backlog else reader.read()
                for decoded in skipper.wanted(decoder.decode(packet) if packet else decoder.finish(), not packet):
                    try:
                        yield fingerprinter.inspect(decoded)[0]
                    except StreamqaError:  # a damaged header, which the feed passes over too
                        continue
                if packet is None:
                    return
