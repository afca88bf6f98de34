"""The public databases, as their authors pack them. Each reader takes the score file."""

import os
import re
from itertools import product
from pathlib import Path

import numpy as np

from streamqa.errors import StreamqaError
from streamqa.evaluate.database import Database, RatedPair
from streamqa.media.source import Source
from streamqa.tables.listed_files import Folder
from streamqa.tables.table import Table, parse_number, read_cells, read_table

TID_KINDS = (
    *("additive noise", "colour noise", "correlated noise", "masked noise", "high-frequency noise", "impulse noise"),
    *("quantisation noise", "blur", "denoising", "JPEG", "JPEG 2000", "JPEG transmission errors"),
    *("JPEG 2000 transmission errors", "pattern noise", "block distortions", "mean shift", "contrast change"),
    *("saturation change", "multiplicative noise", "comfort noise", "compressed noise", "dithering"),
    *("chromatic aberration", "sparse sampling"),
)
TID_SHAPES = {"tid2008": (25, 17, 4), "tid2013": (25, 24, 5)}  # references, kinds, levels
LIVE_FOLDERS = {"jp2k": 227, "jpeg": 233, "wn": 174, "gblur": 174, "fastfading": 174}  # in the order of its arrays
CSIQ_KINDS = {"noise": "AWGN", "awgn": "AWGN", "jpeg": "JPEG", "jpeg 2000": "jpeg2000", "blur": "BLUR"}
IVC_KINDS = {  # every reference also has j2000 and jpeg
    "avion": (),
    "barba": ("flou", "jpeg_lumichr", "lar"),
    "boats": ("flou", "lar"),
    "clown": ("jpeg_lumichr", "lar"),
    "fruit": ("flou", "jpeg_lumichr", "lar"),
    "house": ("lar",),
    "isabe": ("jpeg_lumichr",),
    "lenat": ("flou", "lar"),
    "mandr": ("jpeg_lumichr", "lar"),
    "pimen": ("lar",),
}
_TID_NAME = re.compile(r"(i\d\d)_(\d\d)_(\d)\.\w+", re.IGNORECASE)
_IVC_NAME = re.compile(r"([a-z]+)_(\w+)_[rf]\d(\.bmp)?", re.IGNORECASE)


def read_tid(file: Path) -> Database:
    folder = Folder(file.parent)
    scores, names = _scores_and_names(file, _TID_NAME)
    if not names:
        shape = next((shape for shape in TID_SHAPES.values() if np.prod(shape) == len(scores)), None)
        if shape is None:
            raise StreamqaError(f"{file}: it has {len(scores)} scores, where TID2008 has 1700 and TID2013 has 3000")
        names = [f"i{a + 1:02}_{b + 1:02}_{c + 1}.bmp" for a, b, c in product(*map(range, shape))]
    deviations, warnings = _tid_deviations(folder.find("mos_std.txt"), len(scores))
    pairs, name = [], "tid2008"
    for picture, score, deviation in zip(names, scores, deviations, strict=True):
        reference, kind, level = re.split("[_.]", picture)[:3]
        if not 1 <= int(kind) <= len(TID_KINDS):
            raise StreamqaError(f"{file}: {picture} names a distortion that TID does not have")
        if int(kind) > TID_SHAPES["tid2008"][1] or int(level) > TID_SHAPES["tid2008"][2]:
            name = "tid2013"
        pairs.append(
            RatedPair(
                _picture(folder, f"reference_images/{reference.upper()}.BMP"),
                _picture(folder, f"distorted_images/{picture}"),
                score,
                deviation,
                TID_KINDS[int(kind) - 1],
            )
        )
    if "2013" in file.resolve().parent.name:  # a part of TID2013 may look like TID2008
        name = "tid2013"
    return Database(name, file, tuple(pairs), True, warnings)


def _tid_deviations(file: Path, count: int) -> tuple[list[float | None], tuple[str, ...]]:
    if not os.path.isfile(file):
        return [None] * count, ()
    deviations, _ = _scores_and_names(file, _TID_NAME)
    if len(deviations) != count:
        return [None] * count, (f"{file} has {len(deviations)} lines for {count} scores, so there is no outlier ratio",)
    return list(deviations), ()


def read_live(file: Path) -> Database:
    folder = Folder(file.parent)
    arrays = _matlab_arrays(file)
    pictures = [f"{kind}/img{number + 1}.bmp" for kind, count in LIVE_FOLDERS.items() for number in range(count)]
    scores = arrays.get("dmos_new", arrays.get("dmos", np.empty(0)))
    if len(scores) != len(pictures) or scores.dtype.kind not in "fiu" or not np.isfinite(scores).all():
        raise StreamqaError(f"{file}: it does not hold the {len(pictures)} scores of LIVE's second release")
    is_copy = arrays["orgs"] != 0 if len(arrays.get("orgs", ())) == len(scores) else scores == 0
    deviations = arrays["dmos_std"].tolist() if len(arrays.get("dmos_std", ())) == len(scores) else [None] * len(scores)
    rated = [index for index in range(len(pictures)) if not is_copy[index]]  # the rest are copies of the references
    references = _live_references(folder.find("refnames_all.mat"), pictures, rated)
    pairs = tuple(
        RatedPair(
            _picture(folder, f"refimgs/{references[index]}"),
            _picture(folder, pictures[index]),
            float(scores[index]),
            deviations[index],
            pictures[index].partition("/")[0],
        )
        for index in rated
    )
    older = f"{file} holds LIVE's first scores; the published figures use those in dmos_realigned.mat"
    return Database("live", file, pairs, False, () if "dmos_new" in arrays else (older,))


def _live_references(file: Path, pictures: list[str], rated: list[int]) -> dict[int, str]:
    names = ["".join(map(str, np.ravel(cell))) for cell in _matlab_arrays(file).get("refnames_all", ())]
    if len(names) == len(pictures):
        return dict(enumerate(names))
    if len(names) == len(rated):
        # A copy in circulation lists the rated pictures only, and img10 before img2. That the order is understood
        # shows in the last folder, where each reference has five pictures in a row.
        kinds = list(LIVE_FOLDERS)
        order = sorted(rated, key=lambda index: (kinds.index(pictures[index].partition("/")[0]), pictures[index]))
        references = dict(zip(order, names, strict=True))
        last = [references[index] for index in rated if pictures[index].startswith(kinds[-1])]
        if all(len(set(last[start : start + 5])) == 1 for start in range(0, len(last), 5)):
            return references
    raise StreamqaError(f"{file}: it names {len(names)} references, which cannot be matched to {len(pictures)} scores")


def _matlab_arrays(file: Path) -> dict[str, np.ndarray]:
    from scipy.io import loadmat

    try:
        with file.open("rb") as stream:
            return {name: np.ravel(value) for name, value in loadmat(stream).items()}
    except Exception as error:  # SciPy's reader raises nearly anything for a damaged file
        raise StreamqaError(f"{file}: {getattr(error, 'strerror', None) or 'not a readable MATLAB file'}") from None


def read_csiq(file: Path) -> Database:
    folder = Folder(file.parent)
    required = {"image": ["image"], "dst_type": ["dst_type"], "dst_lev": ["dst_lev"], "dmos": ["dmos"]}
    table = read_table(file, required, {"dmos_std": ["dmos_std"]}, sheet="all_by_image")
    pairs = []
    for row, score, deviation in zip(table.rows, _filled(table, "dmos"), table.numbers("dmos_std"), strict=True):
        image, kind = row.cells["image"], row.cells["dst_type"].lower()
        kind = CSIQ_KINDS.get(kind, kind)
        name = f"{image}.{kind}.{row.cells['dst_lev']}.png"
        # Its two archives unpack into these folders, or straight beside the scores.
        reference = _picture(folder, f"src_imgs/{image}.png", f"{image}.png")
        distorted = _picture(folder, f"dst_imgs/{kind.lower()}/{name}", f"{kind}/{name}", f"dst_imgs/{name}")
        pairs.append(RatedPair(reference, distorted, score, deviation, kind))
    return Database("csiq", file, tuple(pairs), False, table.warnings)


def read_ivc(file: Path) -> Database:
    folder = Folder(file.parent)
    if file.name.lower().startswith("ivc"):
        table = read_table(file, {"dist_img": ["dist_img"], "mos": ["mos"]})
        scores, names = _filled(table, "mos"), [row.cells["dist_img"] for row in table.rows]
    else:
        scores, names = _scores_and_names(file, _IVC_NAME)
        names = names or _ivc_pictures()
    if len(scores) != len(names):
        raise StreamqaError(f"{file}: it has {len(scores)} scores, where IVC has {len(names)}")
    pairs = []
    for name, score in zip(names, scores, strict=True):
        if not (parts := _IVC_NAME.fullmatch(name)):
            raise StreamqaError(f"{file}: {name!r} is not the name of an IVC picture")
        files = (f"{parts[1]}.bmp", name if parts[3] else f"{name}.bmp")
        reference, distorted = (_picture(folder, f"color/{file}", file) for file in files)
        pairs.append(RatedPair(reference, distorted, score, kind=parts[2]))
    return Database("ivc", file, tuple(pairs), True)


def _ivc_pictures() -> list[str]:
    """The colour pictures in the order of their names, which is that of the scores."""
    return sorted(
        f"{reference}_{kind}_{'f' if kind == 'flou' else 'r'}{level}"
        for reference, kinds in IVC_KINDS.items()
        for kind, level in product(("j2000", "jpeg", *kinds), range(1, 6))
    )


def _scores_and_names(file: Path, picture_name: re.Pattern[str]) -> tuple[list[float], list[str]]:
    """From lines of one number each, beside its picture's name on all of them or on none."""
    scores: list[float] = []
    names: list[str] = []
    for line, cells in read_cells(file):
        numbers = [number for cell in cells if (number := parse_number(cell)) is not None]
        named = [cell for cell in cells if picture_name.fullmatch(cell)]
        if not (scores or numbers or named):
            continue  # a heading
        if len(numbers) != 1 or len(named) > 1 or (scores and bool(named) != bool(names)):
            raise StreamqaError(
                f"{file}, line {line}: expected one score{' and one picture' if names or named else ''}"
            )
        scores += numbers
        names += named
    return scores, names


def _filled(table: Table, column: str) -> list[float]:
    values = table.numbers(column)
    for row, value in zip(table.rows, values, strict=True):
        if row.problem or value is None:
            raise table.refusal(row, row.problem or f"the {column} cell is empty")
    return [value for value in values if value is not None]


def _picture(folder: Folder, *places: str) -> Source:
    return Source(str(folder.find(*places)))
