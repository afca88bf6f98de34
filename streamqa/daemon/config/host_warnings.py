"""Warnings about a valid configuration that cannot work on this host yet, such as a missing file."""

import os
import re
from collections.abc import Iterable, Iterator

from streamqa.daemon.config.model import ChannelConfig
from streamqa.media.source import Source

RELAYED_SCHEMES = ("srt", "rist")
_BUILT_IN_SCHEMES = ("", "udp", "rtp", "tcp", "http", "https", "rtmp", "rtsp")
_UNICAST = re.compile(r"(?:udp|rtp)://@?(?!22[4-9]\.|23\d\.|\[ff)([^/?@]*:\d+)", re.IGNORECASE)


def protocol_problem(source: Source) -> str | None:
    if source.scheme in _BUILT_IN_SCHEMES:
        return None
    from streamqa.media.live.relay import relay_problem  # loads FFmpeg, which the supervisor otherwise does without

    return relay_problem(source)


def host_warnings(channels: Iterable[ChannelConfig]) -> Iterator[str]:
    receivers: dict[str, str] = {}
    for channel in channels:
        for name, source in channel.inputs.items():
            place = f'channel "{channel.name}": {name}'
            unicast = _UNICAST.match(source.location)
            if source.path and "%" not in source.location and not os.path.exists(source.path):
                yield f"{place}: {source.label} does not exist yet"
            elif unicast and receivers.setdefault(unicast[1], place) != place:
                yield f"{place}: only one input can receive on a unicast port, and {receivers[unicast[1]]} has it too"
            elif problem := protocol_problem(source):
                yield f"{place}: {problem}"
