"""`streamqa metrics`."""

import math
import sys

EXAMPLES = """Example:
  streamqa metrics"""


def command() -> None:
    """List the metrics: range, direction, use and paper."""
    from streamqa.cli.terminal.tables import print_lines, prose_table, width_of
    from streamqa.media.filter_metrics import filter_problem
    from streamqa.metrics.registry import DEFAULT_METRICS, METRICS

    rows = [["metric", "range", "better", "use, and paper"]]
    for name, metric in METRICS.items():
        low, high = metric.range
        extent = f"from {low:g}" if math.isinf(high) else f"{low:g} to {high:g} {metric.unit}".strip()
        notes = [metric.use, f"({metric.paper})", None if metric.scorer else filter_problem(name)]
        rows.append([name, extent, "higher" if metric.higher_is_better else "lower", "\n".join(filter(None, notes))])
    footer = f"Choose with -m NAME[,NAME]. The default is {','.join(DEFAULT_METRICS)}."
    print_lines([*prose_table(rows, width_of(sys.stdout)), "", footer], sys.stdout)
