"""`streamqa watch`."""

import os
from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from streamqa.api.options import WATCH_OPTIONS
from streamqa.cli.options import CsvPath, HtmlPath, JsonPath, with_options
from streamqa.cli.terminal.interrupts import Interrupts
from streamqa.errors import StreamqaError

EXAMPLES = """Examples:
  streamqa watch --example
  streamqa watch ref.mp4 out.mp4 --html report.html
  streamqa watch ref.mov x264=a.mp4 av1=b.mkv -m fsim,vmaf
  streamqa watch ref.mp4 out.mp4 --fail-under fsim.p5=0.95 --fail-on freeze
  streamqa watch udp://239.0.0.1:5000 rtmp://encoder/live/news --duration 1:00
  streamqa watch 'raw.yuv#size=1920x1080&rate=50' 'mux.ts#program=2' --json -

Exit status: 0 passed, 1 a gate failed, 2 could not measure, 130 interrupted."""


@with_options(WATCH_OPTIONS.values())
def command(
    reference: Annotated[
        str | None, typer.Argument(metavar="REF", help="The original: a file, a still or a URL.", show_default=False)
    ] = None,
    outputs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="OUT...",
            help="What was made from it, as SOURCE or NAME=SOURCE. Several are compared with the first.",
            show_default=False,
        ),
    ] = None,
    json: JsonPath = None,
    csv: CsvPath = None,
    html: HtmlPath = None,
    example: Annotated[bool, typer.Option("--example", help="Make two small clips and score those.")] = False,
    **options: Any,
) -> None:
    """Score outputs against their reference, and report what went wrong where."""
    if example and reference is not None:
        raise StreamqaError("--example brings its own clips: give no sources with it")
    if not example and not outputs:
        raise StreamqaError("give a reference and an output, as in 'streamqa watch ref.mp4 out.mp4', or try --example")
    with Interrupts() as interrupts:
        from streamqa.api.settings import parse_settings
        from streamqa.cli.terminal.watch import watch_and_report

        settings = parse_settings(**options)
        paths = {"--json": json, "--csv": csv, "--html": html}
        if example:  # it runs in a folder of its own
            paths = {option: os.path.abspath(path) if path and path != "-" else path for option, path in paths.items()}
        with _example_clips() if example else nullcontext([reference or "", *(outputs or [])]) as sources:
            raise typer.Exit(watch_and_report(sources[0], sources[1:], settings, paths, interrupts))


@contextmanager
def _example_clips() -> Iterator[list[str]]:
    from tempfile import TemporaryDirectory

    from streamqa.cli.terminal.printing import print_notice
    from streamqa.demo.example import write_example

    print_notice("Making a reference, and an encode of it that starts late, drops a frame and freezes.")
    with TemporaryDirectory(prefix="streamqa-") as folder, chdir(folder):
        yield [clip.name for clip in write_example(Path(folder))]
