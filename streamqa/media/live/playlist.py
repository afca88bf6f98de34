"""Learns the segment length of an HLS stream, which FFmpeg knows but does not tell."""

import re
from itertools import islice
from urllib.parse import urljoin

import av

from streamqa.media.live.watchdog import PYAV_TIMEOUT_SECONDS
from streamqa.media.source import Source

ASSUMED_SEGMENT_SECONDS = 10.0
_TARGET_DURATION = re.compile(r"^#EXT-X-TARGETDURATION:\s*(\d{1,3})\b", re.MULTILINE)
_FIRST_VARIANT = re.compile(r"^#EXT-X-STREAM-INF.*\n(?:\s*#.*\n)*\s*(\S+)", re.MULTILINE)
_MOST_KILOBYTES = 64


def segment_seconds(source: Source) -> float:
    """The longest segment that the playlist allows, or that its first variant does."""
    url, protocols = (
        (f"file:{source.path.absolute()}", "file") if source.path else (source.location, "http,https,tcp,tls")
    )
    try:
        text = _head(url, protocols)
        if variant := _FIRST_VARIANT.search(text):
            beside = f"file:{source.path.parent / variant[1]}" if source.path else urljoin(url, variant[1])
            text = _head(beside, protocols)
    except (av.FFmpegError, OSError, ValueError):
        return ASSUMED_SEGMENT_SECONDS
    target = _TARGET_DURATION.search(text)
    return max(float(target[1]), 1.0) if target else ASSUMED_SEGMENT_SECONDS


def _head(url: str, protocols: str) -> str:
    """Fetched by FFmpeg, so that passwords, proxies and TLS work as they do for the stream."""
    options = {"protocol_whitelist": f"{protocols},httpproxy"}
    with av.open(url, "r", "data", container_options=options, timeout=PYAV_TIMEOUT_SECONDS) as container:
        return b"".join(map(bytes, islice(container.demux(), _MOST_KILOBYTES))).decode(errors="replace")
