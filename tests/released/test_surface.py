"""All that a release offered to programs is still there. Additions pass, and the lists are never edited."""

from contextlib import closing
from pathlib import Path

import pytest

from tests.released import surface

FACTS = {fact for path in Path(__file__).parent.glob("*.txt") for fact in path.read_text().splitlines()}


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    return surface.make_clips(tmp_path_factory.mktemp("released"))


@pytest.mark.parametrize(
    "part", [pytest.param(part, marks=[pytest.mark.live] * (part is surface.serve)) for part in surface.PARTS]
)
def test_nothing_released_has_gone(clips, part):
    missing = {fact for fact in FACTS if fact.split()[0] == part.__name__}
    assert missing
    with closing(part(clips)) as facts:
        for fact in facts:
            missing.discard(fact)
            if not missing:
                break
    assert sorted(missing) == []
