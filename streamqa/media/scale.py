"""Bicubic scaling, plane by plane, so that no level or colour is converted on the way."""

import threading
from dataclasses import replace

import numpy as np
from av.video.reformatter import Interpolation, VideoReformatter

from streamqa.media.picture import frame_of, plane_arrays
from streamqa.metrics.planes import Planes

_local = threading.local()


def scaled(picture: Planes, width: int, height: int, fields_apart: bool = False) -> Planes:
    if (picture.width, picture.height) == (width, height):
        return picture
    planes = []
    for index, plane in enumerate(picture.planes):
        shift_x, shift_y = picture.shift_of(index)
        shape = -(-height >> shift_y), -(-width >> shift_x)
        if fields_apart and picture.height != height:
            woven = np.empty(shape, plane.dtype)
            for field in (0, 1):
                woven[field::2] = _scaled_plane(plane[field::2], woven[field::2].shape, picture.bits, index)
            planes.append(woven)
        else:
            planes.append(_scaled_plane(plane, shape, picture.bits, index))
    return replace(picture, planes=tuple(planes))


def _scaled_plane(plane: np.ndarray, shape: tuple[int, ...], bits: int, index: int) -> np.ndarray:
    if not hasattr(_local, "scalers"):
        _local.scalers = VideoReformatter(), VideoReformatter()  # luma and chroma: a new size means new filter taps
    frame = frame_of(Planes((plane,), "grey", bits, full_range=True))
    frame = _local.scalers[min(index, 1)].reformat(
        frame, shape[1], shape[0], interpolation=Interpolation.BICUBIC, threads=1
    )
    return plane_arrays(frame, bits)[0]
