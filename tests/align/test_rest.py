import av

from streamqa.align.fingerprint import Fingerprint
from streamqa.align.live.rest import Rest
from streamqa.align.thumbnail import thumbnails
from tests.support.footage import encode
from tests.support.senders import programme_clip


def test_the_keyframes_of_a_small_frozen_picture_are_no_motion(tmp_path):
    source = programme_clip(tmp_path / "source.ts", 3, draw=lambda programme, frame: programme.picture(min(frame, 10)))
    rest = Rest()
    with av.open(str(encode(source, tmp_path / "coded.ts", "scale=192:108", "-g", 10, crf=28))) as container:
        for index, frame in enumerate(container.decode(video=0)):
            rest.add(Fingerprint(index, index / 25, 1 / 25, thumbnails(frame.to_ndarray()[:108], 16, 235)))
    assert 10 <= rest.still_from.index <= 20
