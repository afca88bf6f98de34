"""Warnings about a valid configuration that cannot work on this host yet, or leaves it open to others."""

import os
import re
import time
from collections.abc import Iterable, Iterator

from streamqa.daemon.config.model import ChannelConfig, Config
from streamqa.media.source import Source

RELAYED_SCHEMES = ("srt", "rist")
_BUILT_IN_SCHEMES = ("", "udp", "rtp", "tcp", "http", "https", "rtmp", "rtsp")
_UNICAST = re.compile(r"(?:udp|rtp)://@?(?!22[4-9]\.|23\d\.|\[ff)([^/?@]*:\d+)", re.IGNORECASE)


def protocol_problem(source: Source) -> str | None:
    if source.scheme in _BUILT_IN_SCHEMES:
        return None
    from streamqa.media.live.relay import relay_problem  # loads FFmpeg, which the supervisor otherwise does without

    return relay_problem(source)


def unopenable_inputs(channels: Iterable[ChannelConfig]) -> Iterator[str]:
    """`--check` refuses these. The daemon only warns, so that they do not cost it the other channels."""
    for channel in channels:
        for name, source in channel.inputs.items():
            if source.program is not None:
                from streamqa.media.versions import LISTS_PROGRAMMES  # loads FFmpeg

                if not LISTS_PROGRAMMES:
                    yield (
                        f'channel "{channel.name}": {name}: #program= needs PyAV 19 (Python 3.12 or later); '
                        "write #pid=, or leave it out and the programme that matches is taken"
                    )


def _server_warnings(config: Config) -> Iterator[str]:
    if not config.listen.is_loopback and not config.password:
        yield f"{config.listen} has no password, so anyone who can reach it sees the pictures and clips; set `password`"
    elif not config.listen.is_loopback and not config.tls:
        yield f"the password crosses the network to {config.listen} in the clear; set `tls_cert` and `tls_key`"
    if config.tls and config.tls.expires < time.time():
        yield f"the certificate in tls_cert expired on {time.strftime('%Y-%m-%d', time.gmtime(config.tls.expires))}"


def host_warnings(config: Config, channels: Iterable[ChannelConfig]) -> Iterator[str]:
    channels = list(channels)
    yield from _server_warnings(config)
    yield from unopenable_inputs(channels)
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
