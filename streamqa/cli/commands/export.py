"""`streamqa export`: the files for running the daemon."""

from pathlib import Path
from typing import Annotated

import typer

EXAMPLES = """Example:
  streamqa export ."""


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write systemd/ and grafana/.")],
    force: Annotated[bool, typer.Option("--force", help="Replace files that are there and differ.")] = False,
) -> None:
    """Write the systemd unit, an example configuration, dashboards and alert rules."""
    from streamqa.daemon.system.export import export, hidden_from_service

    for path in export(folder, force):
        print(path)
    if hidden := hidden_from_service():
        typer.echo(
            f"streamqa: note: the systemd unit cannot run this install, because a service does not see {hidden}. "
            "For the unit, install streamqa under /opt and export from there.",
            err=True,
        )
