"""What the tests of live inputs share."""

import math
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import av
import pytest

from streamqa.media.live.reader import LiveReader
from streamqa.media.packets import PacketRing
from streamqa.media.source import parse_source
from tests.daemon.running import debian_tool
from tests.support.senders import wait_until


def private_namespace(flag):
    """The start of a command that has a network or mounts of its own."""
    command = [debian_tool("unshare"), "--map-root-user", flag]
    if subprocess.run([*command, "true"]).returncode:
        pytest.skip("this user may not make namespaces")
    return command


@contextmanager
def reading(source, *opened):
    ring = PacketRing(60)
    reader = LiveReader(parse_source(source), ring, *opened)
    reader.start()
    try:
        yield reader, ring
    finally:
        reader.stop()


def packets(ring):
    return ring.between(-math.inf, math.inf)


def latest_pictures(ring):
    """What the newest connection has brought, decoded."""
    held = packets(ring)
    if not held:
        return []
    format = held[-1].format
    decoder, pictures = av.CodecContext.create(format.codec, "r"), []
    decoder.extradata, decoder.thread_count = format.parameters["extradata"], 1
    for packet in held:
        if packet.format is format:
            with suppress(av.InvalidDataError):  # until the first keyframe
                pictures += decoder.decode(packet.coded)
    return pictures


def assert_receives(reader, ring, size=(256, 144), seconds=15):
    """Wait for a second of new pictures of that size."""
    before = ring.total_packets

    def arrived():
        if ring.total_packets < before + 25:
            return False
        pictures = latest_pictures(ring)[-25:]
        return len(pictures) == 25 and {(picture.width, picture.height) for picture in pictures} == {size}

    try:
        wait_until(lambda: arrived() or time.sleep(0.2), seconds)
    except AssertionError:
        pytest.fail(f"no pictures: {reader.problem!r}, {ring.total_packets} packets, {reader.reconnects} reconnects")
    assert (reader.up, reader.problem) == (True, "")


class SideBySide:
    """Situations that spend their time waiting, played all at once and reported as a test each."""

    def __init__(self):
        self.situations = {}

    def __call__(self, situation):
        self.situations[situation.__name__] = situation
        return situation

    def play(self, folders, *arguments):
        """Run each with a folder of its own. The futures that come back raise what their situations raised."""
        played = {}
        with ThreadPoolExecutor(len(self.situations)) as pool:
            for name, situation in self.situations.items():
                played[name] = pool.submit(situation, folders.mktemp(name), *arguments)
                time.sleep(0.1)  # starting is the costly part
        return played
