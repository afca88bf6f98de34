"""Text for people, coloured only on a terminal."""

import os
import sys
from collections.abc import Iterable
from typing import TextIO

from streamqa.report.formats.destinations import write_standard_stream
from streamqa.report.formats.terminal import Line, summary_lines
from streamqa.report.report import Report

_ANSI_STYLES = {"heading": "1", "faint": "2", "good": "32", "doubt": "33", "bad": "1;31"}
_WIDTH_OFF_TERMINAL = 80
_NARROWEST, _WIDEST = 40, 120


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


def print_summary(report: Report, stream: TextIO | None) -> None:
    if stream is not None:
        columns = os.get_terminal_size(stream.fileno()).columns if is_terminal(stream) else 0
        width = min(max(columns or _WIDTH_OFF_TERMINAL, _NARROWEST), _WIDEST)
        _print_lines(summary_lines(report, width, stream.encoding), stream)


def print_notice(text: str) -> None:
    _print_lines([Line(text, "faint")], sys.stderr)


def _print_lines(lines: Iterable[Line], stream: TextIO) -> None:
    styles = _ANSI_STYLES if is_terminal(stream) and not os.environ.get("NO_COLOR") else {}
    texts = [f"\x1b[{styles[line.tone]}m{line.text}\x1b[0m" if line.tone in styles else line.text for line in lines]
    write_standard_stream(stream, lambda opened: opened.write("\n".join(texts) + "\n"))
