import shutil
from collections import Counter

import numpy as np
import pytest
from scipy.io import savemat

from streamqa.errors import StreamqaError
from streamqa.evaluate.published import identify, published_figures
from streamqa.evaluate.readers import open_database, open_databases
from tests.support.footage import outside_data
from tests.support.spreadsheets import write_workbook


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        (folder / name).touch()


def facts(database, index):
    pair = database.pairs[index]
    return database.label(pair.reference), database.label(pair.distorted), pair.score, pair.deviation, pair.kind


def published(folder, *score_files):
    for name in score_files:
        shutil.copy(outside_data(f"labels/{name}"), folder)
    return open_database(folder)


def test_tid_names_differ_in_letter_case_from_its_files(tmp_path):
    touch(tmp_path, "reference_images/I01.BMP", "reference_images/i25.bmp")
    touch(tmp_path, "distorted_images/i01_01_1.bmp", "distorted_images/I25_10_4.BMP")
    (tmp_path / "mos_with_names.txt").write_text("5.5 I01_01_1.bmp\r\n2.25 i25_10_4.bmp\r\n\r\n")
    (tmp_path / "mos_std.txt").write_text("0.1\r\n0.2\r\n")
    database = open_database(tmp_path)
    assert database.name == "tid2008"
    assert facts(database, 0) == (
        "reference_images/I01.BMP",
        "distorted_images/i01_01_1.bmp",
        5.5,
        0.1,
        "additive noise",
    )
    assert facts(database, 1) == ("reference_images/i25.bmp", "distorted_images/I25_10_4.BMP", 2.25, 0.2, "JPEG")
    assert identify(database) is None


def test_tid_scores_without_names_are_in_the_order_of_the_pictures(tmp_path):
    (tmp_path / "distorted_images").mkdir()
    (tmp_path / "mos.txt").write_text("\n".join(map(str, range(1700))))
    database = open_database(tmp_path)
    assert facts(database, 68 + 4 + 2)[1:3] == ("distorted_images/i02_02_3.bmp", 74)
    assert published_figures(identify(database), "fsim") == {"srocc": 0.8805}


def test_the_real_tid2013_scores(tmp_path):
    database = published(tmp_path, "mos_with_names.txt", "mos_std.txt")
    assert (database.name, identify(database)) == ("tid2013", None)
    assert list(Counter(pair.kind for pair in database.pairs).values()) == [125] * 24
    assert facts(database, 0)[2:4] == (5.51429, 0.13013)


def write_live(folder, file="dmos.mat", key="dmos", names=982):
    is_copy = np.arange(982) % 5 == 0
    savemat(folder / file, {key: np.where(is_copy, 0, np.arange(982.0) - 1), "orgs": is_copy.astype(np.uint8)})
    savemat(folder / "refnames_all.mat", {"refnames_all": np.array([f"r{i}.bmp" for i in range(names)], object)})


def test_live_leaves_out_the_copies_of_its_references(tmp_path):
    write_live(tmp_path)
    database = open_database(tmp_path)
    assert len(database.pairs) == 982 - 197
    assert facts(database, 0) == ("refimgs/r1.bmp", "jp2k/img2.bmp", 0, None, "jp2k")
    assert facts(database, 181) == ("refimgs/r227.bmp", "jpeg/img1.bmp", 226, None, "jpeg")
    assert facts(database, -1)[1] == "fastfading/img174.bmp"
    assert "dmos_realigned.mat" in database.warnings[0]
    write_live(tmp_path, "dmos_realigned.mat", "dmos_new")
    assert open_database(tmp_path).warnings == ()


@pytest.mark.parametrize("names", [500, 982 - 197])
def test_live_names_in_no_known_order_are_refused(tmp_path, names):
    write_live(tmp_path, names=names)
    with pytest.raises(StreamqaError, match="cannot be matched"):
        open_database(tmp_path)


def test_the_real_live_scores(tmp_path):
    database = published(tmp_path, "dmos_realigned.mat", "refnames_all.mat")
    assert identify(database) == "live"
    assert list(Counter(pair.kind for pair in database.pairs).values()) == [169, 175, 145, 145, 145]
    references = {database.label(pair.distorted): pair.reference.stem for pair in database.pairs}
    listed_in_its_info_file = {"wn/img24.bmp": "coinsinfountain", "wn/img1.bmp": "monarch", "wn/img145.bmp": "statue"}
    assert listed_in_its_info_file.items() <= references.items()


def test_csiq_as_its_spreadsheet_has_it(tmp_path):
    margin = [None] * 3
    headings = [*margin, "image", "dst_idx", "dst_type", "dst_lev", "dmos_std", "dmos"]
    rows = [[*margin, 1600, 1, "noise", 1, 0.06, 0.125], [*margin, "elk", 3, "jpeg 2000", 5, 0.1, 0.75]]
    write_workbook(
        tmp_path / "csiq.DMOS.xlsx", {"noise": [headings, rows[0]], "all_by_image": [[], [], [], headings, *rows]}
    )
    touch(tmp_path, "src_imgs/1600.png", "dst_imgs/awgn/1600.AWGN.1.png", "elk.png", "jpeg2000/elk.jpeg2000.5.png")
    database = open_database(tmp_path)
    assert facts(database, 0) == ("src_imgs/1600.png", "dst_imgs/awgn/1600.AWGN.1.png", 0.125, 0.06, "AWGN")
    assert facts(database, 1) == ("elk.png", "jpeg2000/elk.jpeg2000.5.png", 0.75, 0.1, "jpeg2000")


def test_the_real_csiq_scores(tmp_path):
    database = published(tmp_path, "csiq.DMOS.csv")
    assert identify(database) == "csiq"
    assert facts(database, 0)[2:4] == pytest.approx((0.0619894, 0.0612191))


@pytest.mark.parametrize("file", ["MOS.txt", "MOS.xls"])
def test_ivc_scores_without_names_are_in_the_order_of_the_pictures(tmp_path, file):
    (tmp_path / "color").mkdir()
    if file == "MOS.txt":
        (tmp_path / file).write_text("\r".join(["MOS", *map(str, range(185))]))
    else:
        write_workbook(tmp_path / file, {"scores": [["MOS"], *([score] for score in range(185))]})
    database = open_database(tmp_path)
    assert identify(database) == "ivc"
    assert facts(database, 20) == ("color/barba.bmp", "color/barba_jpeg_lumichr_r1.bmp", 20, None, "jpeg_lumichr")


def test_the_real_ivc_scores_name_the_pictures_in_that_order(tmp_path):
    named = published(tmp_path, "IVC.MOS.csv")
    (tmp_path / "color").mkdir()
    (tmp_path / "MOS.txt").write_text("\n".join(map(str, named.scores)))
    assert open_database(tmp_path / "MOS.txt").pairs == named.pairs


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "holds no CSV"),
        ({"a.csv": "", "b.csv": ""}, "name one of a.csv, b.csv"),
        ({"dmos.mat": "text"}, "not a readable MATLAB file"),
        ({"mos_with_names.txt": "5 i01_01_1.bmp\nx i01_01_2.bmp"}, "line 2"),
        ({"mos_with_names.txt": "5 i01_31_1.bmp"}, "a distortion that TID does not have"),
        ({"s.csv": "ref,dist,mos\na.png,b.png,\n"}, "line 2: the score cell is empty"),
        ({"s.csv": "ref,dist,mos\na.png,b.png,4,5\n"}, "line 2: it has more cells"),
    ],
)
def test_a_folder_that_cannot_be_read_is_refused_with_its_cause(tmp_path, files, cause):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(StreamqaError, match=cause):
        open_database(tmp_path)


def test_a_table_is_named_for_itself_or_its_folder_and_never_twice(tmp_path):
    (tmp_path / "lab").mkdir()
    for name in ("scores.csv", "may.csv"):
        (tmp_path / "lab" / name).write_text(
            "Reference Image;Distorted_Path;DMOS;SD;Distortion\na.png;b.png;4,5;1;blur\n"
        )
    databases = open_databases([tmp_path / "lab", tmp_path / "lab/may.csv", tmp_path / "lab/scores.csv"])
    assert [database.name for database in databases] == ["lab", "may", "lab-2"]
    assert facts(databases[0], 0) == ("a.png", "b.png", 4.5, 1, "blur")
