"""The folder of results: a report for each pair, and the summary of them all."""

import csv
import json
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streamqa.batch.jobs import Outcome
from streamqa.batch.pairs import ListedPair
from streamqa.errors import StreamqaError
from streamqa.pipeline.results import STATUSES
from streamqa.report.formats.atomic import is_stream, write_whole
from streamqa.report.formats.csv_format import text_cell
from streamqa.report.formats.destinations import Destinations
from streamqa.report.wording import tail_stats

EXIT_STATUSES = {"ok": 0, "failed": 1, "error": 2, "pending": 2}
COUNTS = (*STATUSES, "dropped")
VIEWER_COLUMNS = {"viewer": "score", "viewer_margin": "margin", "viewer_reading": "reading"}
SOUND_COLUMNS = ("sync_ms", "loudness", "reference_loudness", "true_peak")


@dataclass(frozen=True)
class Result:
    pair: ListedPair
    status: str  # a key of EXIT_STATUSES
    cause: str = ""
    cells: dict[str, Any] = field(default_factory=dict)  # what the summary takes from the report
    reused: bool = False


def summary_columns(metrics: Sequence[str]) -> list[str]:
    scores = [f"{metric}_{stat}" for metric in metrics for stat in ("mean", *tail_stats(metric))]
    pair = ["name", "status", "cause", "reference", "output", "report"]
    return [*pair, *scores, *COUNTS, "events", "bitrate", "warnings", *VIEWER_COLUMNS, *SOUND_COLUMNS]


class ResultFolder:
    def __init__(self, path: Path, metrics: Sequence[str], inputs: Iterable[Path]) -> None:
        self.path = path
        self.summary_path = path / "summary.csv"
        self._metrics = metrics
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = "it is a file" if os.path.isfile(path) else str(error.strerror).lower()
            raise StreamqaError(f"cannot make the folder {path}: {cause}") from None
        Destinations({"--out-dir": self.summary_path}, inputs)  # refuses now what could not be written later

    def earlier_result(self, pair: ListedPair, stamp: str | None) -> Result | None:
        """From a report that a run with the same inputs and options left here."""
        if stamp is None or not os.path.isfile(self._report_path(pair)):
            return None
        try:
            report = json.loads(self._report_path(pair).read_bytes())
            return self._result(pair, report, reused=True) if report["batch_stamp"] == stamp else None
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            return None

    def store(self, pair: ListedPair, outcome: Outcome) -> Result:
        path = self._report_path(pair)
        if outcome.overview is None:
            # An input may be away only for now, so the work of an earlier run is kept.
            stale = f" ({path.name} is from an earlier run)" if os.path.isfile(path) else ""
            return Result(pair, "error", outcome.cause + stale)
        try:
            if path.is_symlink() or is_stream(path):
                raise StreamqaError(f"cannot write {path}: it is not a plain file")
            with write_whole(path) as stream:
                stream.write(outcome.report_json)
        except (StreamqaError, OSError, UnicodeEncodeError) as error:
            return Result(pair, "error", str(error))
        return self._result(pair, outcome.overview, reused=False)

    def write_summary(self, results: Iterable[Result]) -> None:
        with write_whole(self.summary_path) as stream:
            table = csv.DictWriter(stream, summary_columns(self._metrics), lineterminator="\n")
            table.writeheader()
            for result in results:
                pair = result.pair
                row = {"name": pair.name, "status": result.status, "cause": result.cause, **result.cells}
                row |= {
                    "reference": pair.reference and pair.reference.label,
                    "output": pair.output and pair.output.label,
                }
                table.writerow({key: text_cell(cell) if isinstance(cell, str) else cell for key, cell in row.items()})

    def _report_path(self, pair: ListedPair) -> Path:
        return self.path / f"{pair.name}.json"

    def _result(self, pair: ListedPair, report: dict[str, Any], reused: bool) -> Result:
        output = report["outputs"][0]
        events = Counter(event["kind"] for event in output["events"])
        cells = {
            "report": self._report_path(pair).name,
            **{
                f"{metric}_{stat}": stats[stat]
                for metric, stats in output["summary"].items()
                for stat in ("mean", *tail_stats(metric))
            },
            **{status: output["counts"][status] for status in COUNTS},
            "events": ", ".join(f"{count} {kind}" for kind, count in events.items()),
            "bitrate": output["bitrate"],
            "warnings": "; ".join(output["warnings"]),
            **{column: (output.get("viewer") or {}).get(key) for column, key in VIEWER_COLUMNS.items()},
            **{column: (output.get("sound") or {}).get(column) for column in SOUND_COLUMNS},
        }
        failures = [f"{gate['detail']} ({gate['gate']})" for gate in report["gates"] if not gate["passed"]]
        return Result(pair, "failed" if failures else "ok", "; ".join(failures), cells, reused)
