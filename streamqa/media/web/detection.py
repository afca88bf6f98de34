"""Tells a manifest from media by its first bytes, since names and content types cannot be trusted."""

import codecs
import os
import re

from streamqa.media.source import Source

HEAD_BYTES = 2048
_MPD = re.compile(r"<(\w+:)?MPD[\s>]|<!DOCTYPE\s+(?!html)", re.IGNORECASE)


def decode_text(data: bytes) -> str:
    """UTF-8, as the standards ask, or what an editor made of it."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def manifest_kind(head: bytes) -> str | None:
    text = decode_text(head[:HEAD_BYTES]).lstrip()
    if text.startswith("#EXTM3U"):
        return "hls"
    return "dash" if text.startswith("<") and _MPD.search(text) else None


def is_web_source(source: Source) -> bool:
    """Whether it is an http or https address, or a local manifest."""
    if source.path is None or not os.path.isfile(source.path):
        return source.is_http
    try:
        with source.path.open("rb") as file:
            return manifest_kind(file.read(HEAD_BYTES)) is not None
    except OSError:
        return False
