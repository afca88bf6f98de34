"""A command's `--help` as plain text: its options under headings, then examples that can be copied as they stand."""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand

_WIDEST_TERM = 24  # columns; a longer flag gets a line to itself
_FIRST, _LAST = "Arguments", "Other options"


class GroupedHelp(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(str(each.metavar) for each in self.params if each.param_type_name == "argument")]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = defaultdict(list)
        parameter: Any
        for parameter in self.get_params(ctx):
            if parameter.param_type_name == "argument":
                groups[_FIRST].append((parameter.metavar.strip("[.]"), parameter.help))
            else:
                flags = ", ".join(sorted(parameter.opts, key=len))
                term = flags if parameter.is_flag else f"{flags} {parameter.metavar}"
                groups[getattr(parameter, "rich_help_panel", None) or _LAST].append((term, parameter.help))
        for heading in sorted(groups, key=lambda heading: (heading != _FIRST, heading == _LAST)):
            with formatter.section("Options" if heading == _LAST and set(groups) <= {_FIRST, _LAST} else heading):
                formatter.write_dl(groups[heading], col_max=_WIDEST_TERM)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        formatter.write(f"\n{self.epilog}\n")
