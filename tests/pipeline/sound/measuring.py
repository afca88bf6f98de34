import pytest

import streamqa
from streamqa.pipeline.event_kinds import SOUND_KINDS

QUICK = {"metrics": ["psnr"], "every": 1000, "workers": 1, "display": "none"}


def measure(reference, output, **options):
    return streamqa.watch(str(reference), str(output), **QUICK, **options).outputs[0]


def sound_events(output):
    return [(event.kind, event.detail) for event in output.events if event.kind in SOUND_KINDS]


def silences(output):
    return [(event.time, event.time + event.duration) for event in output.events if event.kind == "silence"]


def about(*seconds):
    return pytest.approx(seconds, abs=0.02)


def assert_in_sync(output, early_ms=0):
    assert output.sound.sync_range_ms == pytest.approx([early_ms] * 2, abs=2)
    assert [kind for kind, _ in sound_events(output)] == ["lip_sync"] * (not -60 <= early_ms <= 40)
    assert [warning for warning in output.warnings if "sound" in warning] == []
