"""Tables, notices and a counting progress bar, for the commands that work through a list."""

import os
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from streamqa.cli.terminal.printing import is_terminal
from streamqa.report.formats.destinations import write_standard_stream

_GAP = "  "
_WIDTH_OFF_TERMINAL = 120
_NARROWEST_PROSE = 24


def width_of(stream: TextIO | None) -> int:
    columns = os.get_terminal_size(stream.fileno()).columns if stream and stream.isatty() else 0
    return min(columns or _WIDTH_OFF_TERMINAL, _WIDTH_OFF_TERMINAL)


def print_lines(lines: Sequence[str], stream: TextIO | None) -> None:
    """Control characters in users' text are not passed to the terminal."""
    shown = ("".join(character if character.isprintable() else "?" for character in line) for line in lines)
    write_standard_stream(stream, lambda opened: opened.write("\n".join(shown) + "\n"))


def warn(text: str) -> None:
    print_lines([f"warning: {text}"], sys.stderr)


def figure_table(rows: Sequence[Sequence[str]], width: int) -> list[str]:
    """Names flush left and figures flush right. Columns that do not fit go into another table below."""
    widths = _column_widths(rows)
    groups: list[list[int]] = [[]]
    for column in range(1, len(widths)):
        if groups[-1] and sum(widths[index] + len(_GAP) for index in (*groups[-1], column)) + widths[0] > width:
            groups.append([])
        groups[-1].append(column)
    lines = []
    for group in groups:
        lines += [_GAP.join([row[0].ljust(widths[0]), *(row[i].rjust(widths[i]) for i in group)]) for row in rows]
        lines.append("")
    return lines[:-1]


def prose_table(rows: Sequence[Sequence[str]], width: int) -> list[str]:
    """All flush left. The last column wraps, and starts a new line at each line break."""
    widths = _column_widths(rows)[:-1]
    lines = []
    for *cells, prose in rows:
        start = "".join(cell.ljust(cell_width) + _GAP for cell, cell_width in zip(cells, widths, strict=True))
        room = max(width - len(start), _NARROWEST_PROSE)
        parts = [part for paragraph in prose.split("\n") for part in textwrap.wrap(paragraph, room)]
        lines += [(" " * len(start) if index else start) + part for index, part in enumerate(parts)]
    return lines


def _column_widths(rows: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(len, column)) for column in zip(*rows, strict=True)]


@contextmanager
def counting(total: int, noun: str) -> Iterator[Callable[[], None]]:
    """A bar on standard error, if that is a terminal, and the function that moves it on by one."""
    if not is_terminal(sys.stderr):
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = (BarColumn(), MofNCompleteColumn(), noun, TimeRemainingColumn(), "left")
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("", total=total)
        yield lambda: progress.advance(task)
