"""Many channels behind the real server and API, without their processes."""

from contextlib import closing, contextmanager
from dataclasses import replace

from streamqa.daemon.channel.aggregator import Aggregator
from streamqa.daemon.config.address import Address
from streamqa.daemon.config.reader import parse_config
from streamqa.daemon.supervision.record import ChannelRecord
from streamqa.daemon.web import status_page
from streamqa.daemon.web.handlers import Response, json_response
from streamqa.daemon.web.overview import Overview
from streamqa.daemon.web.server import Server
from streamqa.demo.programme import Programme
from streamqa.media.previews import to_jpeg
from streamqa.pipeline.results import Event
from tests.daemon.running import channel_toml
from tests.daemon.simulated import Clock, frame, status


def _view(config, trouble):
    """`trouble` is "down", "searching", a kind of event of the output b, or empty."""
    clock = Clock()
    aggregator, record = Aggregator(config, clock), ChannelRecord(config, clock)
    clock.now += 20
    run = status(aligned=trouble != "searching")
    a, b = run.outputs
    if trouble == "down":
        b = replace(b, aligned=False, input=replace(b.input, up=False, problem="no video is arriving"))
    elif trouble and trouble != "searching":
        aggregator.add(Event("b", 1, trouble, 0, 1, 0.0, 1.0, active=True, arrival=clock.now - 14))
    for output in (a, b):
        if output.aligned:
            aggregator.add(frame(output.name, 0, fsim=0.98))
    record.take(aggregator.snapshot(replace(run, outputs=(a, b))))
    return record.view()


@contextmanager
def wall_server(troubles):
    """`troubles` are by channel name."""
    config = parse_config("".join(channel_toml(name, "r.ts", {"a": "a.ts", "b": "b.ts"}) for name in troubles))
    overview = Overview(config, None, tuple(map(_view, config.channels, troubles.values())), True, "")
    history = ChannelRecord(config.channels[0]).history("a")
    jpeg = to_jpeg(Programme(256, 144).picture(0))
    routes = {
        "/api/channels": lambda _: json_response(overview.as_json(lambda channel, output: history)),
        "/api/incidents": lambda _: json_response({"enabled": False, "incidents": []}),
        "/thumbnail": lambda _: Response(jpeg, "image/jpeg"),
    }
    with closing(Server(Address(port=0), status_page.routes() | routes)) as server:
        yield server
