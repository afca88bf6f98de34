"""Stores a case's fingerprints and replays them through the aligner. The pairing benchmarks import it only here."""

import json
import time
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from dataclasses import fields
from functools import lru_cache
from pathlib import Path

import av
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.chains.grading import Outcome, Pair
from benchmarks.chains.looks import save_arrays
from benchmarks.chains.truth import SIDES, Truth, save_json, video
from streamqa.align.aligner import Aligner
from streamqa.align.decision import Decision
from streamqa.align.fingerprint import Fingerprint
from streamqa.align.time.timeline import Supply, Track
from streamqa.media.decoder import Decoder
from streamqa.media.reader import FileReader
from streamqa.media.source import parse_source
from streamqa.pipeline.inputs.archive import FileArchive
from streamqa.pipeline.inputs.fingerprinter import Fingerprinter

_COLUMNS = [field.name for field in fields(Fingerprint) if field.name not in ("fields", "origin")]
_SLACK_SECONDS = 1e-6  # for rounding in timestamps
_DECODE_ON_SECONDS = 4.0  # a picture that lies no further ahead is reached without a seek
_CACHED_PICTURES = 64
_LEAST_DISPLACEMENT = 0.002  # of the picture's width or height; half a pixel of the usual clip's height


def aligner_of(reference: Supply, output: Supply, max_delay: float | None = None) -> Aligner:
    return Aligner("out", Track(reference), Track(output), max_delay)


def fingerprints(path: Path, seconds: Counter | None = None) -> Iterator[Fingerprint]:
    """Adds the CPU time of decoding to `seconds`."""
    source, packet = parse_source(path), True
    reader, decoder, fingerprinter = FileReader(source, 0), Decoder(threads=1), Fingerprinter(source)
    while packet:
        start = time.thread_time()
        packet = reader.read()
        pictures = decoder.decode(packet) if packet else decoder.finish()
        if seconds is not None:
            seconds["decoding"] += time.thread_time() - start
        yield from (fingerprinter.inspect(picture)[0] for picture in pictures)
    reader.close()


def is_stored(case: Path) -> bool:
    return (case / f"{SIDES[-1]}-frames.json").exists()


def store(case: Path) -> None:
    for side in () if is_stored(case) else SIDES:
        _store_side(case, side)


def _store_side(case: Path, side: str) -> None:
    rows = []

    def thumbnails() -> Iterator[np.ndarray]:
        for frame in fingerprints(video(case, side)):
            rows.append([frame.origin.stamp, *(getattr(frame, name) for name in _COLUMNS)])
            yield frame.fields

    save_arrays(case / f"{side}-thumbnails.npy", thumbnails())
    save_json(case / f"{side}-frames.json", dict(zip(["stamp", *_COLUMNS], zip(*rows, strict=True), strict=True)))


class StoredSupply:
    live, can_seek = False, True

    def __init__(self, case: Path, side: str) -> None:
        self._columns = json.loads((case / f"{side}-frames.json").read_text())
        self._columns["size"] = list(map(tuple, self._columns["size"]))
        self.stamps: list[float] = self._columns.pop("stamp")  # the container's own, in seconds
        self.times: list[float] = self._columns["time"]
        self.seconds = self.times[-1] + self._columns["period"][-1]
        self._thumbnails = np.asarray(np.load(case / f"{side}-thumbnails.npy", mmap_mode="c"))
        self._video, self._decoding, self._decoded_stamp = video(case, side), iter(()), np.inf
        self._luma = lru_cache(_CACHED_PICTURES)(self._decode)
        self.archive = _StoredArchive(self)
        self.seek(0.0)

    def from_time(self, time: float) -> Iterator[Fingerprint]:
        for index in range(max(bisect_right(self.times, time + _SLACK_SECONDS) - 1, 0), len(self.times)):
            row = {name: column[index] for name, column in self._columns.items()}
            yield Fingerprint(fields=self._thumbnails[index], **row)

    def seek(self, time: float) -> None:
        self._unread = self.from_time(time)

    def take(self, wait: bool = True) -> Fingerprint | None:
        return next(self._unread, None)

    def luma(self, fingerprint: Fingerprint) -> tuple[np.ndarray, float]:
        return self._luma(self.stamps[fingerprint.index]), 255.0

    def _decode(self, stamp: float) -> np.ndarray:
        if not 0 < stamp - self._decoded_stamp < _DECODE_ON_SECONDS:
            self._decoding = self._pictures_from(stamp)
        picture = next(picture for picture in self._decoding if picture.time > stamp - _SLACK_SECONDS)
        self._decoded_stamp = stamp
        return picture.to_ndarray(format="yuv420p")[: picture.height]

    def _pictures_from(self, stamp: float) -> Iterator[av.VideoFrame]:
        with av.open(self._video) as container:
            (stream := container.streams.video[0]).thread_count = 1
            if stamp - self.stamps[0] > _DECODE_ON_SECONDS:
                container.seek(int((stamp - 1) * av.time_base))  # a second early, for pictures that are reordered
            for packet in container.demux(stream):
                try:
                    yield from packet.decode()
                except av.InvalidDataError:  # the recordings have lost packets
                    continue


class _StoredArchive(FileArchive):
    """The product's archive, so that its blocks are the same, but with no decoder."""

    def __init__(self, supply: StoredSupply) -> None:
        self._fingerprints = supply.from_time
        super().__init__(None, None, 1, None)


@threadpool_limits.wrap(1)  # as in the product, since threads make small matrix products many times slower
def replayed(case: Path, truth: Truth) -> Outcome:
    aligner, outcome = aligner_of(*(StoredSupply(case, side) for side in SIDES)), Outcome()
    pairs, views, decided, reference_in_fields = outcome.pairs, set(), set(), False
    while not aligner.finished:
        for told in aligner.advance():
            if not isinstance(told, Decision):
                outcome.events += [(told.kind, told.time, told.duration)] * (not told.active)
                continue
            reference_in_fields = told.due.scan.split if told.due else reference_in_fields
            in_fields = reference_in_fields, told.output.scan.split
            pairs.append(Pair(told.place.frame, told.ref_frame, told.status, told.certain, told.confidence, *in_fields))
            decided.add(told.output.frame.index)
            if told.status == "matched":
                views.add((*told.view.across, *told.view.down))
    outcome.warnings = [*filter(None, aligner.present_remarks().values()), *aligner.final_remarks()]
    displaced = (view for view in views if np.abs(np.subtract(view, (0, 1, 0, 1))).max() > _LEAST_DISPLACEMENT)
    outcome.geometry = [f"view {np.round(view, 3).tolist()}" for view in displaced]
    if not views:
        outcome.failure = "refused"
    elif len(decided) != len(truth.output):
        outcome.failure = f"crashed, or decided only {len(decided)} of {len(truth.output)} frames"
    return outcome
