"""The short form of the programmes of benchmarks/corpus.py."""

from benchmarks.chains.clips import Footage, clips
from benchmarks.chains.grading import grade, watched
from benchmarks.corpus import programme


def test_a_seeded_programme_with_faults_anywhere_is_paired_rightly(tmp_path):
    footage = [Footage(clip, tmp_path) for clip in clips() if clip.name in ("talking head", "bikes", "bunny")]
    result = grade(programme(footage, tmp_path / "seed-1", seconds=60, size=(192, 108), faults=5), watched)
    assert result.visible_faults >= 3
    assert result.faults == ""
    assert result.uncertain_moving < 0.02 * result.moving
