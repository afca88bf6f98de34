"""Reads finished sources to their end."""

import zlib
from contextlib import closing

import pytest

from streamqa.errors import StreamqaError
from streamqa.media.decoder import Decoder
from streamqa.media.reader import FileReader
from streamqa.media.source import parse_source
from streamqa.media.web.detection import is_web_source
from streamqa.media.web_input import WebInput


def packets(text):
    source = parse_source(text)
    if not is_web_source(source):
        return list(iter(FileReader(source, 0).read, None))
    with closing(WebInput(source)) as web:
        container = web.open()
        return list(iter(web.reader(container.streams.video[0].index, container).read, None))


def pictures(text):
    """A checksum of each picture."""
    decoder = Decoder(1)
    decoded = [*(each for packet in packets(text) for each in decoder.decode(packet)), *decoder.finish()]
    assert not any(each.damaged for each in decoded)
    return [zlib.crc32(each.frame.to_ndarray()) for each in decoded]


def listing(text):
    with closing(WebInput(parse_source(text))) as web:
        return web.content.listing


def refusal(text):
    with pytest.raises(StreamqaError) as raised:
        packets(text)
    assert "\n" not in str(raised.value)
    return str(raised.value)
