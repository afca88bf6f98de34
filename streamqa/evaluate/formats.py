"""The evaluation as JSON, and each pair's values as CSV."""

import csv
import json
from typing import TextIO

from streamqa.evaluate.results import Evaluation
from streamqa.report.formats.csv_format import text_cell


def write_json(evaluation: Evaluation, stream: TextIO) -> None:
    json.dump(evaluation.to_dict(), stream, indent=2, allow_nan=False)
    stream.write("\n")


def write_csv(evaluation: Evaluation, stream: TextIO) -> None:
    rows = [{"database": result.database.name, **row} for result in evaluation.databases for row in result.pair_rows()]
    table = csv.writer(stream, lineterminator="\n")
    table.writerow(rows[0])
    table.writerows([text_cell(cell) if isinstance(cell, str) else cell for cell in row.values()] for row in rows)
