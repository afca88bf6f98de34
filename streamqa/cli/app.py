"""The `streamqa` program: gathers the commands and turns a refusal or a bug into one line and exit status 2."""

import gc
import os
import pkgutil
import sys
from contextlib import suppress
from importlib import import_module
from typing import Annotated

import typer

from streamqa.cli import commands
from streamqa.cli.help import GroupedHelp
from streamqa.errors import StreamqaError, describe_bug
from streamqa.version import __version__

MAIN_COMMANDS = ("watch", "serve", "demo")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"streamqa {__version__}")
        raise typer.Exit


def _top_level(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """Score video against its reference, with frames paired by what they show.

    Start with: streamqa watch ref.mp4 out.mp4

    Each command has its own --help, with examples.
    """


def build_app(first_argument: str = "") -> typer.Typer:
    """With every command, or only the one that the argument names, since each takes time to build."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,  # they would print local variables, which hold URLs with passwords
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 80},
    )
    app.callback()(_top_level)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    names = [first_argument] if first_argument in names else names
    for name in sorted(names, key=lambda name: (*MAIN_COMMANDS, name).index(name)):
        module = import_module(f"{commands.__name__}.{name}")
        summary = module.command.__doc__.partition("\n")[0]
        app.command(name, cls=GroupedHelp, short_help=summary, epilog=module.EXAMPLES)(module.command)
    return app


def _put_off_first_collection() -> None:
    """Start-up makes many objects and little garbage. A run of months must collect as usual, though."""
    usual = gc.get_threshold()
    gc.callbacks.append(lambda *_: gc.set_threshold(*usual))
    gc.set_threshold(200_000)


def _restart_if_paths_are_ascii() -> None:
    """Lists and configurations name files in Unicode, and an ASCII locale could open none with an accent."""
    if sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        terminal = {"PYTHONIOENCODING": "ascii:backslashreplace"}
        os.execve(sys.executable, sys.orig_argv, terminal | os.environ | {"PYTHONUTF8": "1"})


def _without_secrets(message: str) -> str:
    from streamqa.media.source import parse_source

    for argument in sys.argv[1:]:
        for text in (argument, argument.partition("=")[2]):  # an output may be named
            with suppress(Exception):
                message = parse_source(text).scrub(message)
    return message


def main() -> None:
    _restart_if_paths_are_ascii()
    # The pipeline wants no BLAS threads; never starting them is quicker than parking them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _put_off_first_collection()
    try:
        build_app(*sys.argv[1:2])(prog_name="streamqa")
    except StreamqaError as error:
        print(f"streamqa: {error}", file=sys.stderr)
        sys.exit(2)
    except UnicodeEncodeError as error:
        letters = ascii(error.object[error.start : error.end])
        print(f"streamqa: {letters} cannot be written in {error.encoding}; use a UTF-8 locale", file=sys.stderr)
        sys.exit(2)
    except Exception as error:  # exit status 1 would pass for a failed gate
        print(f"streamqa: internal error: {_without_secrets(describe_bug(error))}", file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()  # or the exit spends a tenth of a second looking for cycles among the modules
