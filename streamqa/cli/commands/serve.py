"""`streamqa serve`: the daemon."""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamqa.cli.options import with_options
from streamqa.daemon.system.signals import Signals
from streamqa.errors import StreamqaError
from streamqa.pipeline.options import CHANNEL_OPTIONS
from streamqa.text.plurals import count

if TYPE_CHECKING:
    from streamqa.daemon.config.model import Config
    from streamqa.daemon.config.shard import Shard

EXAMPLES = """Examples:
  streamqa serve --ref udp://239.0.0.1:5000 --out x264=rtmp://encoder/live/news
  streamqa serve streamqa.toml --check

'streamqa export .' writes an example configuration, the systemd unit,
dashboards and alert rules."""

_ONE_CHANNEL = "One channel, without a file"
_one_channel = partial(typer.Option, rich_help_panel=_ONE_CHANNEL)
_daemon = partial(typer.Option, rich_help_panel="The daemon")


@with_options(CHANNEL_OPTIONS.values(), _ONE_CHANNEL)
def command(
    config: Annotated[
        Path | None, typer.Argument(metavar="[CONFIG.toml]", readable=False, help="The channels to watch.")
    ] = None,
    listen: Annotated[
        str | None, _daemon(metavar="HOST:PORT", help="Serve at this address. Default: the file's, or 127.0.0.1:9847.")
    ] = None,
    shard: Annotated[
        str | None, _daemon(metavar="I/N", help="Watch only this host's share: the Ith of N, counted from 1.")
    ] = None,
    check: Annotated[bool, _daemon("--check", help="Validate the configuration and exit.")] = False,
    ref: Annotated[str | None, _one_channel(metavar="URL", help="Read the reference here.")] = None,
    out: Annotated[list[str] | None, _one_channel(metavar="NAME=URL", help="Read an output here. Repeatable.")] = None,
    window: Annotated[
        float | None, _one_channel(metavar="SECONDS", help="Average the rolling scores over this long. Default: 10.")
    ] = None,
    state_dir: Annotated[str | None, _one_channel(metavar="DIR", help="Keep incidents here.")] = None,
    **options: Any,
) -> None:
    """Watch live channels, with Prometheus series, a status page and incident evidence.

    SIGHUP reloads the file; SIGTERM or Ctrl-C stops.
    """
    signals = None if check else Signals()
    from streamqa.daemon.config.shard import parse_shard
    from streamqa.daemon.main_loop import serve

    flags = {"reference": ref, "outputs": out or None, "window": window}
    flags |= {name: CHANNEL_OPTIONS[name].parse(value) for name, value in options.items()}
    read_config = partial(_read_config, config, flags, state_dir, listen)
    share = None if shard is None else parse_shard(shard)
    if signals:
        serve(read_config, share, signals)
    else:
        _print_check(read_config(), share)


def _read_config(path: Path | None, flags: dict[str, Any], state_dir: str | None, listen: str | None) -> "Config":
    from streamqa.daemon.config.address import parse_address
    from streamqa.daemon.config.reader import read_file, read_flags

    if path and any(value is not None for value in (*flags.values(), state_dir)):
        raise StreamqaError("give either a configuration file or one channel's flags (--ref, --out, ...), not both")
    if not path and not (flags["reference"] and flags["outputs"]):
        raise StreamqaError("give a configuration file, or --ref URL and --out NAME=URL")
    config = read_file(path) if path else read_flags(flags, state_dir)
    try:
        return config if listen is None else replace(config, listen=parse_address(listen))
    except StreamqaError as error:
        raise StreamqaError(f"--listen {error}") from None


def _print_check(config: "Config", shard: "Shard | None") -> None:
    from streamqa.daemon.config.host_warnings import host_warnings, unopenable_inputs
    from streamqa.daemon.service import assigned_channels, check_capacity

    channels = assigned_channels(config, shard)
    for problem in unopenable_inputs(channels):
        raise StreamqaError(problem)
    warnings = list(host_warnings(config, channels))
    try:
        check_capacity(channels)
    except StreamqaError as error:
        if shard:
            raise
        warnings.append(str(error))  # the file itself is sound, and may be meant for several hosts
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    for channel in channels:
        print(f"{channel.name}: {', '.join(channel.options.metrics)}")
        for name, source in channel.inputs.items():
            print(f"  {name}: {source.label}")
    for warning in warnings:
        print(f"streamqa: warning: {warning}", file=sys.stderr)
    total = len(config.channels)
    guards = " over TLS" * bool(config.tls) + " with a password" * bool(config.password)
    share = f", {len(channels)} of them on shard {shard}" if shard else ""
    print(f"The configuration is valid: {count(total, 'channel')}{share}, served at {config.listen}{guards}.")
