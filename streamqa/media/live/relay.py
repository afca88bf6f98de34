"""SRT and RIST through another program, where PyAV was built without them."""

import os
import re
import select
import shutil
import subprocess
from contextlib import suppress
from functools import cache

import av

from streamqa.errors import StreamqaError
from streamqa.media.live.watchdog import Watchdog
from streamqa.media.source import Source

_INSTALL = {"srt": "srt-live-transmit (Debian: apt install srt-tools)", "rist": "FFmpeg (Debian: apt install ffmpeg)"}
# The shell kills the relay when its own input closes, which happens however our process ends.
_TETHER = "trap '' INT TERM; \"$@\" </dev/null & exec >/dev/null 2>&1; read -r _; kill -9 $!; wait"
_LATENCY = re.compile(r"(?<=[?&])((?:rcv|peer)?latency)=(\d{1,12})(?=&|$)")
_LOG_PREFIX = re.compile(r"^\[[^]]*\] |^[\d:.]+/.*?:SRT\.\w+: ")
_KEPT_LOG_BYTES = 4096
_PASSPHRASE = re.compile(r"[?&]passphrase=([^&]+)")
_SHORTEST_PASSPHRASE = 10
_REJECTIONS = {  # by libsrt's words, as a caller and as a listener
    rb"Incorrect passphrase|BADSECRET": "the two sides have different SRT passphrases",
    rb"Password required|UNSECURE": "only one of the two sides has an SRT passphrase",
}


def relay_problem(source: Source) -> str | None:
    """Why the source could never be opened on this machine, so that it can be said before anything starts."""
    try:
        relay_command(source)
    except StreamqaError as error:
        return str(error)
    return None


def relay_command(source: Source) -> list[str] | None:
    """A command that copies the source to its standard output, or None where PyAV needs no help."""
    scheme = source.scheme
    if not scheme or scheme in ("rtsp", "rtsps") or _pyav_speaks(scheme):  # RTSP is a format to FFmpeg
        return None
    if scheme not in _INSTALL:
        raise StreamqaError(f"{source.label}: {scheme}:// is not a protocol that streamqa can read")
    if not hasattr(select, "poll"):
        raise StreamqaError(f"{source.label}: this PyAV has no {scheme}://, and a relay for it needs Linux or macOS")
    passphrase = _PASSPHRASE.search(source.location)
    if scheme == "srt" and passphrase and len(passphrase[1]) < _SHORTEST_PASSPHRASE:
        raise StreamqaError(f"{source.label}: an SRT passphrase has at least {_SHORTEST_PASSPHRASE} characters")
    if scheme == "srt" and (transmit := shutil.which("srt-live-transmit")):
        # A URL means the same whoever opens it: FFmpeg counts latency in microseconds, this tool in milliseconds.
        url = _LATENCY.sub(lambda found: f"{found[1]}={int(found[2]) // 1000}", source.location)
        return [transmit, "-q", "-a:no", "-loglevel:warn", url, "file://con"]
    if (ffmpeg := shutil.which("ffmpeg")) and scheme in _ffmpeg_protocols(ffmpeg):
        copy = ["-map", "0", "-c", "copy", "-f", "data", "-flush_packets", "1", "pipe:1"]
        return [ffmpeg, "-v", "error", "-nostdin", "-probesize", "32", "-f", "data", "-i", source.location, *copy]
    raise StreamqaError(f"{source.label}: this PyAV has no {scheme}://; install {_INSTALL[scheme]}")


@cache
def _pyav_speaks(scheme: str) -> bool:
    """An unknown protocol is reported first. A known one is then refused by the whitelist, so nothing is opened."""
    try:
        av.open(f"{scheme}://", container_options={"protocol_whitelist": "none"}).close()
    except av.FFmpegError as error:
        return not isinstance(error, av.ProtocolNotFoundError)
    return True


@cache
def _ffmpeg_protocols(ffmpeg: str) -> list[str]:
    try:
        return subprocess.run([ffmpeg, "-protocols"], capture_output=True, text=True, timeout=20).stdout.split()
    except (OSError, subprocess.TimeoutExpired):
        return []


class Relay:
    """One run of the command, as a file for PyAV to read. It ends when the command does or the watchdog expires."""

    def __init__(self, command: list[str], watchdog: Watchdog) -> None:
        pipe = subprocess.PIPE
        self._shell = subprocess.Popen(["/bin/sh", "-c", _TETHER, "sh", *command], stdin=pipe, stdout=pipe, stderr=pipe)
        assert self._shell.stdout and self._shell.stderr
        self._stream, self._log = self._shell.stdout.fileno(), self._shell.stderr.fileno()
        self._poll = select.poll()
        for descriptor in (self._stream, self._log):
            self._poll.register(descriptor, select.POLLIN)
        self._watchdog = watchdog
        self._logged = b""
        self.received = False

    def read(self, size: int) -> bytes:
        while not self._watchdog.expired():
            ready = dict(self._poll.poll(100))
            if self._log in ready:
                self._read_log()
                if not self.received and self.rejection:  # a listener would go on waiting
                    break
            elif self._stream in ready:
                data = os.read(self._stream, size)
                self.received |= bool(data)
                return data
        return b""

    def _read_log(self) -> None:
        if text := os.read(self._log, _KEPT_LOG_BYTES):
            self._logged = (self._logged + text)[-_KEPT_LOG_BYTES:]
        else:
            self._poll.unregister(self._log)

    @property
    def rejection(self) -> str:
        """Why the handshake was refused, if it was."""
        return next((cause for words, cause in _REJECTIONS.items() if re.search(words, self._logged)), "")

    @property
    def complaint(self) -> str:
        """The last line that it logged, which may hold secrets."""
        lines = [line for line in self._logged.decode(errors="replace").strip().splitlines() if "!W:SRT" not in line]
        return _LOG_PREFIX.sub("", lines[-1]) if lines else ""

    def close(self) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._shell.communicate(timeout=2)
