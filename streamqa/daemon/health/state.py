"""One word for a channel and for each of its outputs, which follows from their faults."""

from streamqa.daemon.supervision.record import STARTING, ChannelView
from streamqa.pipeline.results import REFERENCE, OutputStatus

STATE_NUMBERS = {"ok": 0, "starting": 1, "searching": 1, "fault": 2, "down": 3}  # in `streamqa_channel_state`


def channel_state(view: ChannelView) -> tuple[str, str]:
    """Its state, and the worst thing about it."""
    if not view.running:
        return "starting" if view.problem == STARTING else "down", view.problem
    if faults := view.snapshot.faults:
        return "down" if faults[0].kind == "down" else "fault", faults[0].text
    outputs = view.snapshot.status.outputs
    for output in outputs:
        if output.lost_upstream:
            return "down", f"{output.name} has not yet returned after the reference's outage"
    for name, state in view.inputs.items():
        if not state.up:
            return "starting", f"opening {name}"
    for output in outputs:
        if not output.aligned:
            return "searching", f"looking for {output.name} in the {REFERENCE}"
    return "ok", ""


def output_state(view: ChannelView, output: OutputStatus) -> str:
    """A fault of the reference is not the output's."""
    if not output.input.up:
        return "down"
    if any(fault.input == output.name for fault in view.snapshot.faults):
        return "fault"
    return "ok" if output.aligned else "searching"
