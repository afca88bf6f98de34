"""The CSV report: a row for each frame of each output."""

import csv
from typing import TextIO

from streamqa.report.model import ReportData


def write_csv(report: ReportData, stream: TextIO) -> None:
    table = csv.writer(stream, lineterminator="\n")
    table.writerow(["output", "frame", "time", "ref_frame", "ref_time", "status", "bytes", *report.metrics])
    for output in report.outputs:
        name = text_cell(output.name)
        for frame in output.frames:
            place = [frame.frame, frame.time, frame.ref_frame, frame.ref_time]
            table.writerow([name, *place, frame.status, frame.bytes, *map(frame.scores.get, report.metrics)])


def text_cell(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
