"""Runs an evaluation, with its checks, progress bar, tables and reports."""

import sys
import textwrap
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from streamqa.cli.terminal.tables import counting, figure_table, print_lines, prose_table, width_of
from streamqa.evaluate import sheets
from streamqa.evaluate.formats import write_csv, write_json
from streamqa.evaluate.measure import Scorer
from streamqa.evaluate.page import write_html
from streamqa.evaluate.readers import open_databases
from streamqa.evaluate.results import Evaluation, analyse
from streamqa.media.filter_metrics import refuse_what_cannot_run
from streamqa.pipeline.cpus import usable_cpus
from streamqa.pipeline.options import Options
from streamqa.report.formats.destinations import Destinations


def evaluate_and_report(
    locations: Sequence[Path], options: Options, fit_parameters: int, paths: dict[str, str | None]
) -> None:
    refuse_what_cannot_run(options.metrics)
    databases = open_databases(locations)
    for database in databases:
        database.check(fit_parameters)
    pictures = [source.path for database in databases for source in database.sources if source.path]
    destinations = Destinations(paths, inputs=[*(database.score_file for database in databases), *pictures])

    scorer = Scorer(options.metrics, options.downsample, options.workers or usable_cpus())
    with counting(sum(len(database.pairs) for database in databases), "pairs") as advance:
        results = [analyse(database, scorer.measure(database, advance), fit_parameters) for database in databases]
    evaluation = Evaluation(results, fit_parameters)
    try:
        writers = {"--json": write_json, "--csv": write_csv, "--html": write_html}
        destinations.write({option: partial(writer, evaluation) for option, writer in writers.items()})
    finally:
        stream = sys.stderr if destinations.use_stdout else sys.stdout
        print_lines(list(_lines(evaluation, width_of(stream)))[:-1], stream)


def _lines(evaluation: Evaluation, width: int) -> Iterator[str]:
    for result in evaluation.databases:
        for sheet in (sheets.overall_sheet(result), sheets.kinds_sheet(result), sheets.significance_sheet(result)):
            yield from _sheet_lines(sheet, width)
        if result.warnings:
            yield from (f"warning: {warning}" for warning in result.warnings)
            yield ""
    yield from _sheet_lines(sheets.means_sheet(evaluation), width)


def _sheet_lines(sheet: sheets.Sheet, width: int) -> list[str]:
    if not sheet.rows:
        return []
    table = (prose_table if sheet.is_prose else figure_table)([sheet.headings, *sheet.rows], width - 2)
    return [sheet.title, *(f"  {line}".rstrip() for line in (*table, *textwrap.wrap(sheet.note, width - 2))), ""]
