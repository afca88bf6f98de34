from collections import Counter

import pytest

from streamqa.daemon.config.shard import Shard, parse_shard
from streamqa.errors import StreamqaError

CHANNELS = [f"channel {number}" for number in range(500)]


def owner(channel, count):
    (only,) = [index for index in range(1, count + 1) if Shard(index, count).owns(channel)]
    return only


@pytest.mark.parametrize("count", [1, 2, 5, 12])
def test_a_new_host_takes_its_share_and_nothing_else_moves(count):
    moved_to = [owner(name, count + 1) for name in CHANNELS if owner(name, count) != owner(name, count + 1)]
    assert set(moved_to) == {count + 1}
    assert len(moved_to) == pytest.approx(500 / (count + 1), rel=0.35)


def test_shares_are_about_even():
    shares = Counter(owner(name, 5) for name in CHANNELS)
    assert all(75 <= share <= 125 for share in shares.values())


def test_releases_agree():
    assert [owner(name, 4) for name in ("news", "sport", "film", "kids", "Télé 2", "music")] == [2, 2, 1, 1, 1, 1]


@pytest.mark.parametrize("text", ["0/2", "3/2", "1", "1/0", "-1/2", "a/b", "1/1001", ""])
def test_a_bad_shard_is_refused(text):
    with pytest.raises(StreamqaError, match="I from 1 to N"):
        parse_shard(text)
