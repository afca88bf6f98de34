import os

import pytest

from streamqa import StreamqaError
from streamqa.report.formats.atomic import write_whole
from streamqa.report.formats.destinations import Destinations


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path):
    (report := tmp_path / "report.json").write_text("old")
    with pytest.raises(KeyboardInterrupt), write_whole(report) as stream:
        stream.write("half")
        raise KeyboardInterrupt
    assert (report.read_text(), os.listdir(tmp_path)) == ("old", ["report.json"])


def test_a_replaced_file_keeps_its_mode_and_its_links(tmp_path):
    (report := tmp_path / "report.json").touch(0o640)
    (link := tmp_path / "latest.json").symlink_to(report)
    with write_whole(link) as stream:
        stream.write("new")
    assert (report.read_text(), report.stat().st_mode & 0o777, link.is_symlink()) == ("new", 0o640, True)


def test_an_input_is_known_under_any_name(tmp_path):
    (source := tmp_path / "in").write_text("video")
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    for name in ("in", "soft", "hard", f"../{tmp_path.name}/in"):
        with pytest.raises(StreamqaError, match="one of the inputs"):
            Destinations({"--json": tmp_path / name}, [source])


def test_a_picture_that_no_argument_names_is_not_replaced(tmp_path):
    (frame := tmp_path / "0001.PNG").write_text("picture")
    with pytest.raises(StreamqaError, match="would replace a video or picture"):
        Destinations({"--json": frame}, [tmp_path / "%04d.PNG"])


def test_a_full_disk_costs_only_its_own_report(tmp_path):
    destinations = Destinations({"--json": "/dev/full", "--csv": tmp_path / "a.csv"})
    with pytest.raises(StreamqaError, match="cannot write /dev/full: no space left"):
        destinations.write(dict.fromkeys(["--json", "--csv"], lambda stream: stream.write("text")))
    assert (tmp_path / "a.csv").read_text() == "text"
