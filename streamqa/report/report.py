"""The public `Report`: the model, with methods that load and write it."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from streamqa.report.formats import json_format
from streamqa.report.formats.atomic import PathLike
from streamqa.report.formats.csv_format import write_csv
from streamqa.report.formats.destinations import write_report
from streamqa.report.model import ReportData


@dataclass(frozen=True, kw_only=True)
class Report(ReportData):
    """The result of a run. Its attributes are the keys of the JSON report."""

    @staticmethod
    def load(path: PathLike) -> "Report":
        """Read a JSON report that this or any earlier release wrote."""
        return Report(**vars(json_format.read_json(path)))

    def to_dict(self, frames: bool = True) -> dict[str, Any]:
        """The JSON report as plain Python values. Without `frames`, it is small however long the run was."""
        return json_format.to_dict(self, frames)

    def write_json(self, path: PathLike) -> None:
        write_report(path, partial(json_format.write_json, self))

    def write_csv(self, path: PathLike) -> None:
        write_report(path, partial(write_csv, self))

    def write_html(self, path: PathLike) -> None:
        from streamqa.report.formats.html.page import write_html  # Jinja is slow to load

        write_report(path, partial(write_html, self))
