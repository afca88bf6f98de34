"""Runs a batch, with a line for each pair, a progress bar, the totals and the exit status."""

import sys
from collections import Counter
from contextlib import closing
from pathlib import Path

from streamqa.api.settings import Settings
from streamqa.batch.pairs import read_pairs
from streamqa.batch.results import EXIT_STATUSES, Result, ResultFolder
from streamqa.batch.run import Batch
from streamqa.batch.runners import ClusterRunner, LocalRunner, Runner
from streamqa.cli.terminal.interrupts import Interrupts
from streamqa.cli.terminal.tables import counting, print_lines, warn
from streamqa.metrics.registry import METRICS
from streamqa.pipeline.cpus import usable_cpus
from streamqa.report import wording
from streamqa.text.plurals import count
from streamqa.text.sync import sync_words

_STATUS_WORDS = {"ok": "ok", "failed": "failed a gate", "error": "could not be measured", "pending": "not yet scored"}


def run_batch(
    pairs_file: Path,
    out_dir: Path,
    settings: Settings,
    scheduler: str | None,
    timeout_seconds: float | None,
    interrupts: Interrupts,
) -> int:
    options = settings.options
    pairs, warnings = read_pairs(pairs_file)
    if scheduler is None and not all(METRICS[name].scorer for name in options.metrics):
        from streamqa.media.filter_metrics import refuse_what_cannot_run

        refuse_what_cannot_run(options.metrics)
    folder = ResultFolder(out_dir, options.metrics, inputs=[pairs_file])
    for warning in warnings:
        warn(warning)
    batch = Batch(pairs, folder, settings, timeout_seconds)
    interrupts.call(batch.stop)

    cpus = (options.workers or usable_cpus()) if scheduler is None else 1
    runner: Runner = LocalRunner(cpus) if scheduler is None else ClusterRunner(scheduler, options.workers, warn)
    results = {pair.name: Result(pair, "pending") for pair in pairs}
    try:
        with closing(runner), counting(len(pairs), "pairs") as advance:
            for done, result in enumerate(batch.results(runner, cpus), 1):
                results[result.pair.name] = result
                advance()
                if not result.reused or result.status != "ok":
                    count = f"{done:{len(str(len(pairs)))}}/{len(pairs)}"
                    print_lines([f"{count} {_describe(result, options.metrics[0])}"], sys.stderr)
    finally:
        folder.write_summary(results.values())
    print_lines([_totals(list(results.values())), f"Summary: {folder.summary_path}"], sys.stdout)
    return interrupts.exit_status or max(EXIT_STATUSES[result.status] for result in results.values())


def _describe(result: Result, metric: str) -> str:
    mean = result.cells.get(f"{metric}_mean")
    parts = [
        result.cells.get("viewer_reading") and f"{result.cells['viewer_reading']}, {result.cells['viewer']:.1f}",
        mean is not None and f"{metric} {wording.score(metric, mean)}",
        (sync_ms := result.cells.get("sync_ms")) is not None and sync_words(sync_ms),
        result.cause or result.cells["events"],
        result.cells.get("warnings") and f"warning: {result.cells['warnings']}",
    ]
    return f"{result.status:6} {result.pair.name}: {'; '.join(part for part in parts if part)}"


def _totals(results: list[Result]) -> str:
    counts = Counter(result.status for result in results)
    text = ", ".join(f"{counts[status]:,} {words}" for status, words in _STATUS_WORDS.items() if counts[status])
    reused = sum(result.reused for result in results)
    return f"{count(len(results), 'pair')}: {text}." + (f" Skipped {reused:,} unchanged." if reused else "")
