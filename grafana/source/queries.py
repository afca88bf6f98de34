"""PromQL that more than one dashboard needs. `where` is the label matchers that choose the channels."""

HEALTH_STATES = {0: ("ok", "green"), 1: ("searching", "yellow"), 2: ("fault", "orange"), 3: ("down", "red")}
ONE_CHANNEL = 'channel="$channel"'


def health(where: str) -> str:
    """Each channel's state, as a key of HEALTH_STATES."""
    return f"max by (channel) (streamqa_channel_state{{{where}}})"


def score(where: str, stat: str) -> str:
    """Without `instance`, so that a channel is one line when it moves to another host."""
    return f'min by (channel, output, metric) (streamqa_score{{{where}, metric="$metric", stat="{stat}"}})'


def viewer_score(where: str) -> str:
    return f"min by (channel, output) (streamqa_viewer_score{{{where}}})"


def rate(series: str, where: str, by: str) -> str:
    return f"sum by ({by}) (rate(streamqa_{series}{{{where}}}[$__rate_interval]))"


def scored_share(where: str, by: str) -> str:
    matched = rate("frames_total", f'{where}, status="matched"', by)
    return f"1 - {rate('frames_skipped_total', where, by)} / ({matched} > 0)"
