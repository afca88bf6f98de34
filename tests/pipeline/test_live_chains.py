"""The whole pipeline on real sockets, against what goes wrong in live chains."""

import json
import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import count as count_from
from itertools import pairwise
from types import SimpleNamespace

import pytest

from streamqa.media.decoder import Decoder
from streamqa.media.source import parse_source
from streamqa.pipeline.options import Options
from streamqa.pipeline.outputs import jobs
from streamqa.pipeline.results import UNREFERENCED, Event
from streamqa.pipeline.run import Pipeline
from tests.media.live.reading import SideBySide
from tests.support.footage import encode, ffmpeg, run_streamqa
from tests.support.senders import (
    HOST,
    FfmpegSender,
    HlsSender,
    HttpSender,
    UdpSender,
    free_port,
    programme_clip,
    wait_until,
)

pytestmark = pytest.mark.live
situation = SideBySide()
AT_ONCE = 5  # more would have two cores miss the deadlines when several search together
LOCK_SECONDS = 5
TRUE_PAIR_DB = 27  # a picture scores over 30 against its source, and under 25 against the next
PICTURE_FAULTS = {"drop", "repeat", "freeze", "black", "foreign"}
SECOND_KEYFRAMES = ("-g", 25, "-sc_threshold", 0)


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    """Longer than any situation, as a loop would make the delay ambiguous."""
    folder = tmp_path_factory.mktemp("chains")
    reference = programme_clip(folder / "reference.ts", 50, 800_000)
    return SimpleNamespace(
        reference=reference,
        output=encode(reference, folder / "output.ts", "null", *SECOND_KEYFRAMES, crf=25),
        larger=encode(reference, folder / "larger.ts", "scale=320:180", *SECOND_KEYFRAMES, crf=25),
    )


class Watched:
    def __init__(self, pipeline):
        self.status, self.frames, self.events = pipeline.status, [], []
        self.thread = threading.Thread(target=self._collect, args=[pipeline])
        self.thread.start()

    def _collect(self, pipeline):
        for item in pipeline.results():
            if isinstance(item, Event):
                self.events.append(item)
            else:
                self.frames.append(replace(item, pair=None))

    @property
    def output(self):
        return self.status().outputs[0]

    @property
    def kinds(self):
        return {event.kind for event in self.events}

    def locks(self, delay, within=LOCK_SECONDS):
        wait_until(lambda: (found := self.output.delay) is not None and abs(found - delay) < 0.3, within)

    def next_frames(self, count, within=15):
        """From the first that the reference holds."""
        start = len(self.frames)
        wait_until(lambda: self.frames[start:] and self.frames[-1].status != UNREFERENCED, within)
        start = next(index for index in count_from(start) if self.frames[index].status != UNREFERENCED)
        wait_until(lambda: len(self.frames) >= start + count, within)
        return self.frames[start : start + count]

    def pairs_exactly(self, count=50):
        frames = self.next_frames(count)
        assert {frame.status for frame in frames} == {"matched"}
        assert min(frame.scores["psnr"] for frame in frames if not frame.skipped) > TRUE_PAIR_DB


@contextmanager
def watching(reference, output, *playing, **options):
    """The senders in `playing` start once the pipeline listens."""
    options = Options(**{"metrics": ("psnr",), "forever": True, "workers": 1, "display": "none"} | options)
    with Pipeline(parse_source(reference), {"out": parse_source(output)}, options) as pipeline, ExitStack() as senders:
        watched = Watched(pipeline)
        try:
            for sender in playing:
                senders.enter_context(sender)
            yield watched
        except AssertionError as error:
            error.add_note(f"{watched.status()}\n{watched.events}\n{watched.frames[-3:]}")
            raise
        finally:
            pipeline.stop()
            watched.thread.join()


@contextmanager
def chain(reference_clip, output_clip, delay, **options):
    """The leading sender is joined in the middle of a group of pictures, and the timestamps are unrelated."""
    epoch = time.monotonic() - 0.4
    reference = UdpSender(reference_clip, epoch=epoch, delay=max(-delay, 0))
    output = UdpSender(output_clip, epoch=epoch, delay=max(delay, 0), first_timestamp=7777)
    with watching(reference.url, output.url, reference, output, **options) as watched:
        yield watched, reference, output


def delayed_by(delay):
    def delayed(folder, clips):
        with chain(clips.reference, clips.output, delay) as (watched, _, _):
            watched.locks(delay, abs(delay) + LOCK_SECONDS)
            watched.pairs_exactly()
            assert not watched.kinds & PICTURE_FAULTS

    delayed.__name__ = f"output_is_{abs(delay)}_s_{'behind' if delay > 0 else 'ahead'}"
    return delayed


for seconds in (25, -25, 5, -5, 0.2):
    situation(delayed_by(seconds))


@situation
def delay_grows_and_shrinks(folder, clips):
    with chain(clips.reference, clips.output, 1) as (watched, _, output):
        watched.locks(1, 1 + LOCK_SECONDS)
        for delay in (4, 0.5):
            watched.pairs_exactly()
            output.stop()
            output.delay = delay
            output.start()
            watched.locks(delay)
            watched.next_frames(25)
        watched.pairs_exactly()


@situation
def encoder_restarts_with_another_size_and_pid(folder, clips):
    with chain(clips.reference, clips.output, 1) as (watched, _, output):
        watched.locks(1, 1 + LOCK_SECONDS)
        watched.pairs_exactly()
        output.stop()
        with UdpSender(clips.larger, output.port, epoch=output.epoch, delay=2, pid=300):
            watched.locks(2)
            watched.pairs_exactly()
        assert "format_change" in watched.kinds


def stops_and_returns(clips, side):
    with chain(clips.reference, clips.output, 1) as (watched, *senders):
        watched.locks(1, 1 + LOCK_SECONDS)
        watched.pairs_exactly()
        senders[side].stop()
        wait_until(lambda: "input_lost" in watched.kinds, 5)
        assert (watched.output.aligned, watched.output.delay) == (False, None)
        assert (watched.status().reference.up, watched.output.input.up) == (side == 1, side == 0)
        time.sleep(3)
        senders[side].start()
        watched.locks(1, 1 + LOCK_SECONDS)
        watched.pairs_exactly()
        lost = [(event.input, event.active) for event in watched.events if event.kind == "input_lost"]
        assert lost == [(("reference", "out")[side], active) for active in (True, False)]
        assert not watched.kinds & PICTURE_FAULTS


@situation
def reference_stops_and_returns(folder, clips):
    stops_and_returns(clips, 0)


@situation
def output_stops_and_returns(folder, clips):
    stops_and_returns(clips, 1)


@situation
def output_never_starts(folder, clips):
    reference = UdpSender(clips.reference)
    with watching(reference.url, f"tcp://{HOST}:{free_port()}", reference) as watched:
        wait_until(lambda: "input_lost" in watched.kinds, 8)
        assert watched.status().reference.up
        assert (watched.output.input.problem, watched.frames) == ("Connection refused", [])


@situation
def hls_comes_in_bursts_of_six_seconds(folder, clips):
    reference, output = UdpSender(clips.reference), HlsSender(clips.output, folder, segment_seconds=6)
    with watching(reference.url, output.url, reference, output) as watched:
        wait_until(lambda: watched.output.aligned, 8 + LOCK_SECONDS)
        watched.events.clear()  # the playlist was not there at first
        frames = watched.next_frames(400, 25)
        assert {frame.status for frame in frames} == {"matched"}
        assert min(frame.scores["psnr"] for frame in frames if frame.scores) > TRUE_PAIR_DB
        assert all(2.5 < frame.delay < 5.5 for frame in frames[-150:]), "steady at half a segment and the fetching"
        assert {event.kind for event in watched.events if event.active or event.kind != "input_lost"} == set()
        assert watched.output.aligned


@situation
def one_packet_in_a_hundred_is_lost(folder, clips):
    with chain(clips.reference, clips.output, 1) as (watched, _, output):
        watched.locks(1, 1 + LOCK_SECONDS)
        clean = min(frame.scores["psnr"] for frame in watched.next_frames(50) if frame.scores)
        output.loss = 0.01
        frames = watched.next_frames(600, 35)
        assert output.datagrams_lost > 3
        assert {frame.status for frame in frames} == {"matched"}
        assert min(frame.scores["psnr"] for frame in frames if frame.scores) < clean - 3
        assert "decode_error" in watched.kinds
        assert not watched.kinds & {"freeze", "black", "foreign", "input_lost"}
        output.loss = 0
        watched.next_frames(50)
        watched.pairs_exactly()


@situation
def reference_alone_loses_packets(folder, clips):
    with chain(clips.reference, clips.output, 1) as (watched, reference, _):
        watched.locks(1, 1 + LOCK_SECONDS)
        watched.pairs_exactly()
        reference.loss = 0.01
        wait_until(lambda: reference.datagrams_lost > 8, 30)
        reference.loss = 0
        time.sleep(3)
        watched.pairs_exactly()
        assert {frame.status for frame in watched.frames} == {"matched", UNREFERENCED}
        assert min(frame.scores["psnr"] for frame in watched.frames if frame.scores) > TRUE_PAIR_DB
        assert {event.input for event in watched.events} == {"reference"}


@situation
def reference_is_the_second_programme_of_a_multiplex(folder, clips):
    multiplex, urls = folder / "multiplex.ts", [f"udp://{HOST}:{free_port()}" for _ in range(2)]
    other = ("-f", "lavfi", "-i", "testsrc2=s=256x144:d=50")
    coding = ("-c:v:0", "libx264", "-preset", "ultrafast", "-g", 25, "-c:v:1", "copy", "-c:v:2", "copy")
    ffmpeg(*other, "-i", clips.reference, "-i", clips.output, "-map", 0, "-map", 1, "-map", 2, *coding, multiplex)
    copy = ("-c", "copy", "-flush_packets", 1, "-f", "mpegts")
    programmes = ("-map", "0:0", "-map", "0:1", "-program", "st=0", "-program", "st=1")
    sender = FfmpegSender(multiplex, *programmes, *copy, urls[0], "-map", "0:2", *copy, urls[1])
    with watching(*urls, sender) as watched:
        wait_until(lambda: watched.status().reference.matched_stream == 257, 30)
        time.sleep(3)
        watched.pairs_exactly()
        assert not watched.kinds & PICTURE_FAULTS


@situation
def reference_itself_goes_black_then_still(folder, clips):
    def draw(programme, frame):
        return programme.picture(275 if 275 < frame < 400 else frame) * (not 150 <= frame < 225)

    reference = programme_clip(folder / "reference.ts", 26, 800_000, draw)
    with chain(reference, encode(reference, folder / "output.ts", "null", *SECOND_KEYFRAMES), 1) as (watched, _, _):
        watched.locks(1, 1 + LOCK_SECONDS)
        wait_until(lambda: watched.status().reference.black and watched.output.input.black)
        wait_until(lambda: (status := watched.status().reference).still and not status.black)
        wait_until(lambda: not watched.status().reference.still)
        watched.pairs_exactly()
        assert {frame.status for frame in watched.frames} == {"matched"}
        assert watched.kinds == set()


@situation
def files_loop_at_their_own_rate(folder, clips):
    short = programme_clip(folder / "reference.mp4", 4, 800_000)
    with watching(short, encode(short, folder / "output.mp4")) as watched:
        watched.locks(0)
        watched.pairs_exactly(250)
        assert watched.kinds == set()


@situation
def watch_is_given_live_urls(folder, clips):
    epoch = time.monotonic()
    with UdpSender(clips.reference, epoch=epoch) as reference, HttpSender(clips.output, epoch=epoch, delay=1) as output:
        output_url = output.url.replace("//", "//user:hunter22@")
        done = run_streamqa(
            "watch", reference.url, output_url, "-m", "psnr", "--duration", 4, "--json", "-", timeout=45
        )
    assert done.returncode == 0, done.stderr
    assert "hunter22" not in done.stdout + done.stderr
    (report,) = json.loads(done.stdout)["outputs"]
    assert (report["counts"]["matched"], report["events"]) == (100, []), done.stdout[:2000]
    assert report["summary"]["psnr"]["min"] > TRUE_PAIR_DB


def slow_down(owner, name):
    """To ten calls a second. Sleeping plays a slow machine, and leaves the processor to the other situations."""
    function = getattr(owner, name)
    setattr(owner, name, lambda *arguments: time.sleep(0.1) or function(*arguments))


@situation
def scoring_cannot_keep_up(folder, clips):
    slow_down(jobs, "score_pair")
    with chain(clips.reference, clips.output, 1) as (watched, _, _):
        watched.locks(1, 3 + LOCK_SECONDS)
        watched.next_frames(150, 20)
        frames = watched.next_frames(200)
        scored = [frame.frame for frame in frames if frame.scores]
        assert all(frame.skipped != bool(frame.scores) for frame in frames)
        assert 30 < len(scored) < 110
        assert max(after - before for before, after in pairwise(scored)) <= 13
        assert watched.status().lag < 5
        assert (watched.kinds, watched.status().overloaded) == (set(), False)


@situation
def decoding_cannot_keep_up(folder, clips):
    slow_down(Decoder, "decode")
    with chain(clips.reference, clips.output, 1) as (watched, _, _):
        wait_until(lambda: watched.status().overloaded, 25)
        wait_until(lambda: watched.status().lag < 3, 5)
        start = len(watched.frames)

        def statuses():  # a frame whose reference was skipped has none to be paired with
            return [frame.status for frame in watched.frames[start:] if frame.status != UNREFERENCED]

        wait_until(lambda: len(statuses()) >= 20, 25)
        assert set(statuses()) == {"matched"}
        assert not watched.kinds & PICTURE_FAULTS


def play(name, folder, clips):
    situation.situations[name](folder, clips)


@pytest.fixture(scope="module")
def played(tmp_path_factory, clips):
    """Each in a process of its own, as channels are: a search in one would otherwise hold up all the others."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    with ProcessPoolExecutor(AT_ONCE, context, max_tasks_per_child=1) as pool:
        played = {}
        for name in situation.situations:
            played[name] = pool.submit(play, name, tmp_path_factory.mktemp(name), clips)
            time.sleep(1)  # starting is the costly part
    return played


@pytest.mark.parametrize("name", situation.situations)
def test_the_right_result_when(played, name):
    played[name].result()
