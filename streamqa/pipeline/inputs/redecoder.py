"""Decodes a picture again when it was not kept the first time, as after a search."""

from collections import deque

from streamqa.align.fingerprint import Fingerprint
from streamqa.media.decoder import Decoded, Decoder
from streamqa.media.picture import planes_of
from streamqa.media.reader import Reader
from streamqa.pipeline.heartbeat import Heartbeat
from streamqa.pipeline.inputs.fingerprinter import Origin, Picture

_LONGEST_WAIT_PACKETS = 48  # past a picture's own packet; more than any reordering and decoder delay


class Redecoder:
    """A second decoder that goes forward through the input, and starts from a keyframe where it cannot."""

    def __init__(self, reader: Reader, threads: int, heartbeat: Heartbeat) -> None:
        self._reader, self._threads, self._heartbeat = reader, threads, heartbeat
        self._decoder: Decoder | None = None
        self._ready: deque[Decoded] = deque()
        self._index = -1  # of the last picture given

    def picture(self, fingerprint: Fingerprint, live: bool) -> Picture | None:
        origin: Origin = fingerprint.origin
        goes_on = (
            self._decoder is not None and self._index < fingerprint.index and origin.entries[0] <= self._reader.position
        )
        self._index = fingerprint.index
        found = self._decode_to(origin.serial) if goes_on else None
        # A recovery point gives its first pictures only when decoding began a keyframe earlier.
        for entry in dict.fromkeys((*origin.entries, *(() if live else (0,)))):
            if found is None:
                self._decoder = Decoder(self._threads)
                self._ready.clear()
                self._reader.seek(entry)
                found = self._decode_to(origin.serial)
        if found is None or (found.frame.width, found.frame.height) != origin.coded_size:
            return None
        return Picture(planes_of(found.frame, origin.picture_format))

    def rest(self, origin: Origin) -> None:
        """That picture was still kept. Once a keyframe has passed, this decoder's memory can be freed."""
        if self._decoder is not None and origin.entries[0] > self._reader.position:
            self._decoder = None
            self._ready.clear()

    def close(self) -> None:
        self._decoder = None
        self._reader.close()

    def _decode_to(self, serial: int) -> Decoded | None:
        assert self._decoder is not None
        ended = False
        while True:
            while self._ready:
                if (decoded := self._ready.popleft()).packet.serial == serial:
                    return decoded
            if ended or self._reader.position > serial + _LONGEST_WAIT_PACKETS:
                return None
            self._heartbeat.beat()
            packet = self._reader.read()
            ended = packet is None
            self._ready += self._decoder.decode(packet) if packet else self._decoder.finish()
