"""Says why an output matched nothing, with only such hints as can help."""

from streamqa.align.delays import WIDEST_DELAY_SECONDS
from streamqa.pipeline.inputs.feed import Feed
from streamqa.pipeline.options import Options


def why_no_match(reference: Feed, output: Feed, options: Options, turn: str) -> str:
    """`turn` says how the output is rotated or mirrored, if it is."""
    problem = f"{output.source.label} has no picture in common with {reference.source.label}"
    if turn:
        return f"{problem}: it is shown {turn}{_lost_tag(reference, output)}"
    limit = options.max_delay
    if limit is None and (reference.live or output.live or reference.source.is_pipe):
        limit = WIDEST_DELAY_SECONDS if reference.live and output.live else options.delay_limit
    if limit is None:
        return f"{problem}, anywhere in it; to pair them as they come, use --align index"
    return (
        f"{problem}; if they are more than {limit:g} s apart raise --max-delay, "
        "or pair them as they come with --align index"
    )


def _lost_tag(reference: Feed, output: Feed) -> str:
    tags = [feed.meter.first and feed.meter.first.origin.picture_format.orientation for feed in (reference, output)]
    if bool(tags[0]) == bool(tags[1]):
        return ""
    tagged, other = ("reference", "output") if tags[0] else ("output", "reference")
    return f"; the {tagged} has a rotation tag ({tags[0] or tags[1]}) that the {other} lacks"
