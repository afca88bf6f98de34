import unicodedata

import pytest

from streamqa.tables.listed_files import Folder


@pytest.fixture
def clip(tmp_path):
    (tmp_path / "Clips").mkdir()
    path = tmp_path / "Clips" / "Café #1.mp4"
    path.touch()
    return path


@pytest.mark.parametrize(
    "text", ["Clips/Café #1.mp4", "clips\\CAFÉ #1.MP4", unicodedata.normalize("NFD", "./Clips/Café #1.mp4")]
)
def test_a_path_written_on_another_system_is_found(tmp_path, clip, text):
    assert Folder(tmp_path).source(text).path == clip
    with_settings = Folder(tmp_path).source(f"{text}#range=full")
    assert (with_settings.path, with_settings.range) == (clip, "full")


def test_paths_never_start_at_the_working_folder(tmp_path, clip, monkeypatch):
    monkeypatch.chdir(clip.parent)
    assert Folder(tmp_path).source(clip.name).path == tmp_path / clip.name
    assert Folder(tmp_path / "elsewhere").source(str(clip)).path == clip


def test_two_spellings_are_not_guessed_between(tmp_path):
    (tmp_path / "a.png").touch()
    (tmp_path / "A.PNG").touch()
    assert Folder(tmp_path).find("A.PNG").name == "A.PNG"
    assert not Folder(tmp_path).find("a.PNG").exists()


def test_a_url_stays_one(tmp_path):
    assert Folder(tmp_path).source("https://cdn.example/a.mp4").location == "https://cdn.example/a.mp4"
