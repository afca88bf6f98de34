"""The little that alignment keeps of each picture."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from streamqa.kernels.thumbnails import halve_fields

THUMB_SHAPE = (72, 128)  # kept; fine enough to be resampled when the output is cropped or shifted
GRID_SHAPE = (36, 64)  # compared, frame by frame
SKETCH_SHAPE = (9, 16)  # searched, over the whole delay
BLACK_LEVEL = 10  # of 255; coding noise on true black stays under it down to x264 CRF 46
_SKETCH_ROWS, _SKETCH_COLUMNS = (np.eye(cells, dtype=np.float32).repeat(4, axis=1) / 4 for cells in SKETCH_SHAPE)
_FLASH_SHARE = 0.3  # of the spread: a flash moves the mean level by more, and flicker between fields does not
_STILL_SHARE = 1.0  # of the change from field to field: the most by which the next field of one parity may differ
_BLACK_SHARE = 0.97  # of the cells, so that black under a station logo is still black


@dataclass(slots=True, eq=False)
class Fingerprint:
    index: int  # among the input's pictures, in display order
    time: float  # seconds from the input's first picture
    period: float  # the input's usual seconds per frame
    fields: np.ndarray  # uint8 luma thumbnails of the even and of the odd rows, 0 to 255
    size: tuple[int, int] = (16, 9)  # width and height
    aspect: float = 16 / 9  # as displayed
    first_field: int | None = None  # 0 top, 1 bottom, None where tagged progressive
    damaged: bool = False  # the decoder concealed errors here, or in a picture that this one builds on
    after_gap: bool = False  # the timestamps of a steady stream skip just before it
    discontinuous: bool = False  # live only: the sender or the connection began anew just before it
    in_break: bool = False  # it lies in a signalled advert break
    jitter: float = 0.0  # seconds by which the timestamps of an even rate have lately been out
    duration: float = 0.0  # as its container declares; only a variable rate's last picture needs that
    arrival: float | None = None
    origin: Any = None  # the caller's own note on where the picture came from

    def thumb(self, field: int | None = None) -> np.ndarray:
        if field is not None:
            return self.fields[field].astype(np.float32)
        return np.add(self.fields[0], self.fields[1], dtype=np.float32) * np.float32(0.5)

    def grid(self, field: int | None = None) -> np.ndarray:
        return halve_fields(self.fields[field or 0], self.fields[1 if field is None else field])


def sketch_of(grid: np.ndarray) -> np.ndarray:
    return (_SKETCH_ROWS @ grid @ _SKETCH_COLUMNS.T).ravel()


def without_flicker(before: np.ndarray, own: np.ndarray, after: np.ndarray, most_levels: float) -> np.ndarray:
    """Where three fields of a nearly still picture alternate, the mean of two. Otherwise the middle one as it is."""
    if np.abs(after - before).mean() > _STILL_SHARE * np.abs(own - before).mean():
        return own
    flicker = (own - np.clip(own, np.minimum(before, after), np.maximum(before, after))) * np.float32(0.5)
    return own - flicker if abs(flicker.mean()) / _FLASH_SHARE <= flicker.std() < most_levels else own


def is_black(cells: np.ndarray) -> bool:
    return int(np.count_nonzero(cells < BLACK_LEVEL)) >= _BLACK_SHARE * cells.size
