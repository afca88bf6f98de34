"""Options that several commands share. Their values stay as typed until `Option.parse` checks them."""

import functools
from collections.abc import Callable, Iterable
from inspect import Parameter
from typing import Annotated, Any

import typer

from streamqa.api.options import signature_with
from streamqa.pipeline.options import Option

Command = Callable[..., None]

_report = functools.partial(typer.Option, metavar="PATH", rich_help_panel="Reports, where - is standard output")
JsonPath = Annotated[str | None, _report("--json", help="Write every result as JSON.")]
CsvPath = Annotated[str | None, _report("--csv", help="Write the scores as a table.")]
HtmlPath = Annotated[str | None, _report("--html", help="Write one page that works offline.")]


def with_options(options: Iterable[Option], group: str | None = None) -> Callable[[Command], Command]:
    """Give a command these flags. Those that the user gave reach its `**options`, by name."""
    by_name = {option.name: option for option in options}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            for name, option in by_name.items():
                if (value := arguments.pop(name)) not in (None, False, []):
                    arguments[name] = value if option.metavar else not option.default
            command(**arguments)

        parameters = [_parameter(option, group or option.group) for option in by_name.values()]
        run.__signature__ = signature_with(command, parameters)  # type: ignore[attr-defined]
        return run

    return decorate


def _parameter(option: Option, group: str) -> Parameter:
    sentences = [option.help, "Repeatable." * option.repeatable]
    if option.default is not None and option.metavar:
        parts = option.default if isinstance(option.default, tuple) else [option.default]
        sentences.append(f"Default: {','.join(str(part).removesuffix('.0') for part in parts)}.")
    flag = typer.Option(
        *option.flags, metavar=option.metavar, help=" ".join(filter(None, sentences)), rich_help_panel=group
    )
    kind: Any = list[str] | None if option.repeatable else str | None if option.metavar else bool
    default = None if option.metavar else False
    return Parameter(option.name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, flag])
