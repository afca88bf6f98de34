"""Turns an output with `#variant=all` into one output for each rung."""

from streamqa.errors import StreamqaError
from streamqa.media.source import ALL_VARIANTS, Source
from streamqa.pipeline.options import MAX_OUTPUTS


def is_ladder(source: Source) -> bool:
    return source.variant == ALL_VARIANTS


def check_reference(source: Source) -> None:
    if is_ladder(source):
        raise StreamqaError(f"{source.label}: the reference is one rung, so it cannot have #variant=all")


def rungs_of(name: str, source: Source) -> dict[str, Source]:
    """From the top, named as `NAME/720p`. It reads the manifest."""
    from streamqa.media.web_input import rung_sources  # loads FFmpeg and the HTTP client

    return {f"{name}/{rung_name}": rung for rung_name, rung in rung_sources(source).items()}


def with_rungs(outputs: dict[str, Source], name: str) -> dict[str, Source]:
    """The outputs, with that ladder's rungs in its place."""
    rungs, entries = rungs_of(name, outputs[name]), list(outputs.items())
    if clash := next((rung for rung in rungs if rung in outputs), None):
        raise StreamqaError(f"two outputs are named {clash!r}")
    if len(outputs) + len(rungs) - 1 > MAX_OUTPUTS:
        raise StreamqaError(f"the {len(rungs)} rungs of {name} make more than the limit of {MAX_OUTPUTS} outputs")
    place = list(outputs).index(name)
    return dict([*entries[:place], *rungs.items(), *entries[place + 1 :]])
