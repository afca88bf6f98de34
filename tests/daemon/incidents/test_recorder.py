import os
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace

import av
import pytest

from tests.daemon.incidents.scene import DAY, UNIX_START, Scene, storage_in
from tests.media.live.reading import private_namespace


@pytest.fixture
def scene(tmp_path, clip):
    return Scene(storage_in(tmp_path / "state"), clip)


def pictures(scene, role):
    (stored,) = scene.store.latest()
    with av.open(str(scene.store.evidence_file(stored.folder, stored.evidence[role]["file"]))) as container:
        return [frame.to_ndarray(format="gray") for frame in container.decode(video=0)]


def test_an_event_becomes_an_incident_with_pictures_and_clips_that_run_in_step(scene):
    scene.black(1)
    (stored,) = scene.store.latest()
    incident = stored.incident
    assert (incident.channel, incident.input, incident.kind, incident.events) == ("news", "a", "black", {"black": 1})
    assert (incident.started - UNIX_START, incident.ended - UNIX_START, incident.ongoing) == (8, 9, False)
    assert incident.scores["ssim"] == {"mean": 0.98, "worst": 0.98}
    assert pictures(scene, "output_picture")[0].max() < 5 < pictures(scene, "reference_picture")[0].mean()
    assert pictures(scene, "heat_map")[0].mean() > 150
    reference, output = pictures(scene, "reference_clip"), pictures(scene, "output_clip")
    assert len(output) == pytest.approx((4 + 1 + 3) * 25, abs=1)
    assert stored.evidence["reference_clip"]["moment"] == stored.evidence["output_clip"]["moment"] == 4
    assert (reference[100] == output[100]).all()


def test_the_worst_score_follows_each_metrics_direction(scene):
    scene.play(5)
    scene.play(1, ssim=0.5)
    scene.event("dip", 1)
    scene.play(4)
    scores = scene.incidents()[0].scores
    assert (scores["ssim"]["worst"], scores["mse"]["worst"]) == (0.5, 50)
    assert scores["ssim"]["mean"] == pytest.approx((0.5 + 7 * 0.98) / 8, abs=0.002)


def test_a_storm_is_one_incident_named_and_pictured_by_its_gravest_event(scene, tmp_path):
    for _ in range(50):
        scene.play(0.4)
        scene.event("decode_error", input="a")
    assert [incident.kind for incident in scene.incidents()] == ["decode_error"]
    scene.black()
    scene.event("drop")
    scene.wait(6)
    (incident,) = scene.incidents()
    assert (incident.kind, incident.events) == ("black", {"decode_error": 50, "black": 1, "drop": 1})
    assert pictures(scene, "output_picture")[0].max() < 5
    assert len(os.listdir(tmp_path / "state/evidence")) == 1


def test_events_far_apart_or_on_other_outputs_stay_apart_and_the_reference_counts_once(scene):
    scene.event("drop")
    scene.event("drop", output="b")
    for output in "ab":
        scene.event("input_lost", output=output, input="reference")
    scene.wait(31)
    scene.event("drop")
    scene.wait(4)
    found = sorted((incident.input, incident.events) for incident in scene.incidents() if incident.input != "a")
    assert found == [("b", {"drop": 1}), ("reference", {"input_lost": 1})]
    assert len(scene.incidents()) == 4


def test_lip_sync_that_an_encoder_comes_back_with_is_an_incident_of_its_own(tmp_path, clip):
    scene = Scene(storage_in(tmp_path), clip)
    scene.play(4)
    scene.event("input_lost", 2)
    dip = scene.event("dip", active=True)
    scene.play(1)
    scene.event("lip_sync", active=True, detail="sound is 200 ms late")
    scene.event("dip", 1, serial=dip)
    scene.play(8)
    assert [(each.kind, each.events, each.ongoing) for each in scene.incidents()] == [
        ("lip_sync", {"lip_sync": 1}, True),
        ("input_lost", {"input_lost": 1, "dip": 1}, False),
    ]


def test_a_lasting_event_is_stored_while_it_lasts_and_counted_once(scene):
    scene.play(5)
    scene.play(1, "repeated")
    serial = scene.event("freeze", 1, active=True)
    scene.play(7, "repeated")
    scene.wait(3592)
    (incident,) = scene.incidents()
    assert (incident.ongoing, incident.ended - incident.started) == (True, 3600)
    scene.event("freeze", 3600, serial=serial)
    scene.wait(6)
    assert scene.incidents() == [replace(incident, ongoing=False)]
    assert incident.events == {"freeze": 1}


def test_closing_stores_what_is_pending(scene):
    scene.play(5)
    scene.event("black", 1, active=True)
    scene.recorder.close()
    assert [(incident.kind, incident.ongoing) for incident in scene.incidents()] == [("black", False)]
    assert len(pictures(scene, "output_clip")) == 125


def test_a_month_of_faults_keeps_only_what_is_young_enough(tmp_path, clip):
    scene = Scene(storage_in(tmp_path, days=7), clip)
    for _ in range(60):
        scene.event("drop")
        scene.wait(4)
        scene.wait(DAY / 2 - 4)
    assert [(incident.started - UNIX_START) / DAY for incident in scene.incidents()] == [
        29.5 - n / 2 for n in range(14)
    ]


def test_the_size_limit_takes_the_oldest_with_their_files(tmp_path, clip):
    scene = Scene(storage_in(tmp_path, megabytes=3), clip)
    for _ in range(5):
        scene.black()
        scene.wait(60)
    assert [round(incident.started - UNIX_START) for incident in scene.incidents()] == [300, 227, 154]
    assert 2e6 < sum(path.stat().st_size for path in tmp_path.glob("evidence/*/*")) <= 3e6


def survive_bad_disks(folder, clip):
    def mount(*options):
        subprocess.run(["mount", *options, folder], check=True)

    mount("-t", "tmpfs", "-o", "size=4m", "tmpfs")
    scene = Scene(storage_in(folder), clip)
    scene.black()
    (folder / "filler").write_bytes(bytes(2_900_000))
    for spoil, cause, mend in [
        (lambda: None, "No space left", (folder / "filler").unlink),
        (lambda: mount("-o", "remount,ro"), "Read-only", lambda: mount("-o", "remount,rw")),
    ]:
        spoil()
        stored = len(scene.incidents())
        scene.wait(60)
        scene.black()
        assert cause in scene.recorder.problem
        assert len(scene.incidents()) == stored
        assert len(os.listdir(folder / "evidence")) == 1
        mend()
        scene.wait(11)
        assert (scene.recorder.problem, len(scene.incidents())) == ("", stored + 1)

    scene.wait(60)
    scene.black()
    with suppress(OSError), (folder / "filler").open("wb", buffering=0) as filler:
        while True:
            filler.write(bytes(4096))
    scene.now += 15 * DAY
    scene.store.prune()
    assert (scene.incidents(), os.listdir(folder / "evidence")) == ([], []), "a full disk still lets the expired go"


def test_a_full_or_read_only_disk_is_reported_and_its_incidents_follow_when_it_mends(tmp_path, clip):
    script = f"from pathlib import Path; from {__name__} import *; survive_bad_disks(Path(sys.argv[1]), sys.argv[2])"
    subprocess.run([*private_namespace("--mount"), sys.executable, "-c", script, tmp_path, clip], check=True)
