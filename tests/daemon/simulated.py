"""A channel's results and clock, made up, for the parts of the daemon that only count."""

from streamqa.daemon.config.reader import parse_config
from streamqa.media.web.delivery import Delivery
from streamqa.pipeline.results import FrameResult, InputStatus, OutputStatus, RunStatus
from streamqa.viewer.score import ViewerScore
from tests.daemon.running import channel_toml


class Clock:
    now = 1000.0

    def __call__(self):
        return self.now


def two_outputs(**keys):
    return parse_config(
        channel_toml("news", "r.ts", {"a": "a.ts", "b": "b.ts"}, **{"metrics": ["fsim", "mse"], **keys})
    )


def frame(output, number, fsim=0.9, mse=10.0):
    return FrameResult(output, number, number / 25, "matched", number, number / 25, {"fsim": fsim, "mse": mse})


def status(aligned=True, is_web=False, **input_state):
    delivery = Delivery({"200": 3, "404": 1}, download_ratio=0.1, missing_segments=1) if is_web else None
    usual = {"up": True, "loudness": -23.0, "silent": False, "delivery": delivery}
    state = InputStatus("udp://127.0.0.1:1", **usual | input_state)
    viewer = ViewerScore(76.2, 1.1, "good", "vmaf_v1.0.16_3d0h", 15)
    return RunStatus(
        state, tuple(OutputStatus(name, state, aligned, 1.5, viewer=viewer, sync=-0.12) for name in "ab"), lag=0.5
    )
