"""The CSV report: a row for each frame of each output."""

import csv
from typing import TextIO

from streamqa.report.model import ReportData

_FLAG_COLUMNS = ("certain", "blank", "has_alternative")


def write_csv(report: ReportData, stream: TextIO) -> None:
    table = csv.writer(stream, lineterminator="\n")
    columns = ["output", "frame", "time", "ref_frame", "ref_time", "status", "bytes", *report.metrics]
    table.writerow([*columns, "confidence", *_FLAG_COLUMNS])
    for output in report.outputs:
        name = text_cell(output.name)
        for frame in output.frames:
            place = [frame.frame, frame.time, frame.ref_frame, frame.ref_time]
            scores = map(frame.scores.get, report.metrics)
            flags = (int(getattr(frame, column)) for column in _FLAG_COLUMNS)
            table.writerow([name, *place, frame.status, frame.bytes, *scores, frame.confidence, *flags])


def text_cell(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
