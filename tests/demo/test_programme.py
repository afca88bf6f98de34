import av
import numpy as np

from streamqa.demo.example import shown_frames, write_example
from streamqa.demo.programme import RATE, Programme


def distances(first, second):
    """Mean squared difference of every picture in `first` from every picture in `second`."""
    first, second = (np.array(pictures, float).reshape(len(pictures), -1) for pictures in (first, second))
    return ((first**2).sum(1)[:, None] + (second**2).sum(1) - 2 * first @ second.T) / first.shape[1]


def test_no_picture_comes_near_another_within_a_minute():
    programme = Programme(256, 144)
    above_the_timecode = [programme.picture(frame)[:120:3, ::3, 1] for frame in range(60 * RATE)]
    apart = distances(above_the_timecode, above_the_timecode)
    np.fill_diagonal(apart, np.inf)
    assert apart.min() > 10


def test_the_example_output_starts_late_drops_a_frame_and_freezes(tmp_path):
    def pictures(path):
        with av.open(str(path)) as container:
            return [frame.to_ndarray(format="gray")[::3, ::3] for frame in container.decode(video=0)]

    reference, output = map(pictures, write_example(tmp_path / "new folder"))
    nearest = distances(output, reference).argmin(axis=1)
    assert nearest.tolist() == shown_frames()
    steps = np.diff(nearest)
    assert (nearest[0], (steps == 2).sum(), (steps == 0).sum()) == (12, 1, 20)
