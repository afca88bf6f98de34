"""The channels, and the faults done to them. A fault returns the seconds until it was seen, and was over."""

import socket
import time
from contextlib import ExitStack, contextmanager

from tests.daemon.running import ServeProcess, channel_toml
from tests.support.footage import encode
from tests.support.senders import HOST, UdpSender, programme_clip

LOOP_SECONDS = 30
PICTURE_FAULTS = {"freeze": (9, 12), "black": (16, 19), "foreign": (23, 26)}  # seconds into each loop
SCRIPTED_DELAY = 1.0
WINDOW = 2
RETENTION_MEGABYTES = 10


def _draw_with_faults(programme, frame):
    kind = next((kind for kind, (start, end) in PICTURE_FAULTS.items() if start <= frame / 25 < end), None)
    if kind == "foreign":
        return programme.slate(frame)
    picture = programme.picture(PICTURE_FAULTS["freeze"][0] * 25 - 1 if kind == "freeze" else frame)
    return picture * 0 if kind == "black" else picture


class Plant(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.reference = programme_clip(folder / "reference.mp4", LOOP_SECONDS, 800_000)
        self.encodes = [
            encode(self.reference, folder / f"{size}.mp4", f"scale={size}", "-g", 25) for size in ("256x144", "192x108")
        ]
        scripted = programme_clip(folder / "scripted.mp4", LOOP_SECONDS, draw=_draw_with_faults)
        self.senders = {
            ("inputs", "reference"): UdpSender(self.reference),
            ("inputs", "out"): UdpSender(self.encodes[0], delay=2.0, first_timestamp=95_400),  # wraps in 44 s
            ("pictures", "reference"): UdpSender(self.reference),
            ("pictures", "clean"): UdpSender(self.encodes[0], delay=0.5),
            ("pictures", "scripted"): UdpSender(scripted, delay=SCRIPTED_DELAY),
        }

    def config(self, extra=False):
        def channel(name, metric, **sources):
            sources = sources or {side: sender.url for (owner, side), sender in self.senders.items() if owner == name}
            keys = {"metrics": [metric], "window": WINDOW, "max_delay": 8, "every": 4, "display": "none"}
            return channel_toml(name, sources.pop("reference"), sources, **keys)

        files = {"reference": str(self.reference), "out": str(self.encodes[0])}
        channels = [channel("inputs", "fsim"), channel("pictures", "ssim_simpl"), channel("process", "psnr", **files)]
        top = f'state_dir = "state"\nretention_megabytes = {RETENTION_MEGABYTES}\n'
        return top + "".join(channels) + channel("extra", "psnr", **files) * extra

    def __enter__(self):
        with ExitStack() as stack:
            self.daemon = stack.enter_context(ServeProcess(self.config(), self.folder))
            self.daemon.wait_for(lambda samples: all(samples.values("channel_up")), 120)
            self.epoch = time.monotonic()
            for sender in self.senders.values():
                sender.epoch = self.epoch
                stack.enter_context(sender)
            self.daemon.wait_for(lambda samples: len(samples.values("score", stat="mean")) == 4, 180)
            self.push(stack.pop_all())
        return self


@contextmanager
def _stopped(sender):
    sender.stop()
    try:
        yield
    finally:
        sender.start()


def _recovery(watch, channel, delay=None):
    def is_well(samples):
        own = {"channel": channel}
        scoring = samples.value("aligned", **own) and samples.values("score", **own)
        right_delay = scoring and (delay is None or abs(samples.value("delay_seconds", **own) - delay) < 0.3)
        return right_delay and not any(samples.values("event_active", **own))

    return watch.seconds_until(f"{channel} is well again", is_well)


def _growth(watch, name, **labels):
    """A test of whether a counter has grown since now."""
    before = watch.samples.value(name, **labels)
    return lambda samples: samples.value(name, **labels) > before


def _lose_sender(watch, chance, side):
    with _stopped(watch.plant.senders["inputs", side]):
        seen = watch.seconds_until("input_up 0", lambda now: now.value("input_up", channel="inputs", input=side) == 0)
        watch.seconds_until("no score", lambda samples: not samples.values("score", channel="inputs"))
        time.sleep(chance.uniform(0, 2))
    return seen, _recovery(watch, "inputs", watch.plant.senders["inputs", "out"].delay)


def output_dies(watch, chance):
    return _lose_sender(watch, chance, "out")


def reference_dies(watch, chance):
    return _lose_sender(watch, chance, "reference")


def encoder_changes(watch, chance):
    """It restarts at once, with another size, PID, clock and delay."""
    sender = watch.plant.senders["inputs", "out"]
    changed = _growth(watch, "events_total", channel="inputs", kind="format_change")
    with _stopped(sender):
        (sender.clip,) = set(watch.plant.encodes) - {sender.clip}
        sender.pid, sender.first_timestamp = chance.choice([256, 300, 481]), chance.uniform(10, 90_000)
        sender.delay = chance.choice([delay for delay in (-2.0, 0.2, 2.0, 4.0) if delay != sender.delay])
    seen = watch.seconds_until("format_change", changed)
    return seen, seen + _recovery(watch, "inputs", sender.delay)


def packets_are_lost(watch, chance):
    sender = watch.plant.senders["inputs", "out"]
    errors, before = _growth(watch, "events_total", channel="inputs", kind="decode_error"), sender.datagrams_lost
    sender.loss = 0.02
    try:
        watch.seconds_until("a datagram is lost", lambda _: sender.datagrams_lost > before)
        seen = watch.seconds_until("decode_error", errors, 30)  # losing a table or a whole frame is no decoding error
        assert watch.samples.value("aligned", channel="inputs") == 1, "the lock did not hold"
    finally:
        sender.loss = 0.0
    return seen, _recovery(watch, "inputs", sender.delay)


def process_is_killed(watch, chance):
    restarted = _growth(watch, "channel_restarts_total", channel="process")
    watch.plant.daemon.children()["process"].kill()
    seen = watch.seconds_until("a restart", restarted)
    return seen, seen + _recovery(watch, "process")


def process_is_stopped(watch, chance):
    restarted = _growth(watch, "channel_restarts_total", channel="process")
    child = watch.plant.daemon.children()["process"]
    child.suspend()
    seen = watch.seconds_until("channel_up 0", lambda samples: samples.value("channel_up", channel="process") == 0)
    waited = watch.seconds_until("a restart", restarted, 25)
    assert not child.is_running(), "the stopped process is still there"
    return seen, waited + _recovery(watch, "process")


def channel_is_added(watch, chance):
    plant = watch.plant
    plant.daemon.reload(plant.config(extra=True))
    try:
        seen = _recovery(watch, "extra")
    finally:
        plant.daemon.reload(plant.config())
    over = watch.seconds_until("its series go", lambda samples: 'channel="extra"' not in samples.text)
    assert "extra" not in plant.daemon.children(), "its process is still there"
    return seen, over


def reload_is_refused(watch, chance):
    def reload(text, succeeds):
        watch.plant.daemon.reload(text)
        return watch.seconds_until("a verdict", lambda now: now.value("config_last_reload_successful") == succeeds)

    return reload(watch.plant.config() + "nonsense", 0), reload(watch.plant.config(), 1)


def clients_stall(watch, chance):
    address = (HOST, int(watch.plant.daemon.address.rpartition(":")[2]))
    stalls = [b"", b"GET /metr", b"GET /api/channels HTTP/1.1\r\nHost: a\r\n\r\n"]
    descriptors = watch.supervisor.num_fds
    with ExitStack() as clients:
        for _ in range(400):
            clients.enter_context(socket.create_connection(address, timeout=10)).sendall(chance.choice(stalls))
        seen = watch.seconds_until("a scrape among them", lambda _: descriptors() > 200)
        time.sleep(chance.uniform(1, 5))
        assert descriptors() < 350, "connections are not limited"
    return seen, watch.seconds_until("they are let go", lambda _: descriptors() < 50)


# The lanes run side by side, each one fault at a time.
LANES = (
    [output_dies, reference_dies, encoder_changes, packets_are_lost],
    [process_is_killed, process_is_stopped],
    [channel_is_added, reload_is_refused, clients_stall],
)
