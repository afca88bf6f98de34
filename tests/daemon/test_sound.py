"""The sound of a real daemon's channel, from its series to an incident that can be heard."""

import io
import json

import av
import numpy as np
import pytest

from streamqa.pipeline.event_kinds import SOUND_KINDS
from tests.daemon.running import ServeProcess, channel_toml
from tests.support.senders import programme_clip, wait_until
from tests.support.sound import programme, shifted, with_sound

pytestmark = pytest.mark.live


def test_each_fault_is_blamed_on_its_output_alone(tmp_path):
    pictures, sound = programme_clip(tmp_path / "pictures.ts", 9), programme(9)
    sounds = {"reference": sound, "good": sound / 2, "late": shifted(sound, -0.2), "mute": 0 * sound}
    clips = {name: str(with_sound(pictures, tmp_path / f"{name}.ts", it, codec="mp2")) for name, it in sounds.items()}
    channel = channel_toml("news", clips.pop("reference"), clips, metrics=["psnr"], display="none", every=5)

    def active(samples, output):
        return [kind for kind in SOUND_KINDS if samples.value("event_active", output=output, kind=kind)]

    def incidents():
        listed = json.loads(daemon.get("/api/incidents"))["incidents"]
        return [each for each in listed if each["kind"] == "lip_sync"]

    with ServeProcess(f"state_dir = {json.dumps(str(tmp_path / 'state'))}\n{channel}", tmp_path) as daemon:
        daemon.wait_for(lambda it: active(it, "late") == ["lip_sync"] and active(it, "mute") == ["silence"], 60)
        incident, *_ = wait_until(incidents, 30)
        clip = daemon.get(f"/{incident['evidence']['output_clip']['url']}")
        daemon.wait_for(lambda it: it.value("frames_total", output="good", status="matched") > 400, 60)  # it has looped
        samples = daemon.wait_for(lambda it: len(it.values("sound_sync_seconds")) == 2)

    assert [samples.value("sound_sync_seconds", output=name) for name in clips] == [
        pytest.approx(0, abs=0.002),
        pytest.approx(-0.2, abs=0.002),
        None,
    ]
    assert [samples.value("input_silent", input=name) for name in sounds] == [0, 0, 0, 1]
    levels = [samples.value("input_loudness_lufs", input=name) for name in ("reference", "good")]
    assert levels == pytest.approx([-25, -31], abs=1.5)
    assert [samples.value("events_total", output="good", kind=kind) for kind in SOUND_KINDS] == [0] * 4
    assert [
        samples.value("events_total", output=name, kind=kind)
        for name, kind in zip(["late", "mute"], SOUND_KINDS, strict=False)
    ] == [1, 1]
    assert (incident["input"], incident["detail"]) == ("late", "sound is 200 ms late")
    with av.open(io.BytesIO(clip)) as container:
        assert np.concatenate([frame.to_ndarray() for frame in container.decode(audio=0)], axis=1).std() > 0.02
