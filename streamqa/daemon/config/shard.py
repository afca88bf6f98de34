"""Which of several hosts watches a channel."""

import re
from dataclasses import dataclass
from hashlib import blake2b

from streamqa.errors import StreamqaError

MAX_SHARDS = 1000


@dataclass(frozen=True)
class Shard:
    index: int = 1  # from 1
    count: int = 1

    def __str__(self) -> str:
        return f"{self.index}/{self.count}"

    def owns(self, channel: str) -> bool:
        """Rendezvous hashing: a new last shard takes its share from the others, and nothing else moves.

        Hosts that run different releases must agree, so this may never change.
        """

        def claim(index: int) -> bytes:
            return blake2b(f"{index}:{channel}".encode(), digest_size=8).digest()

        own_claim = claim(self.index)
        return all(claim(index) <= own_claim for index in range(1, self.count + 1))


def parse_shard(text: str) -> Shard:
    found = re.fullmatch(r"\s*([0-9]{1,6})\s*/\s*([0-9]{1,6})\s*", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]) <= MAX_SHARDS:
        raise StreamqaError(f"--shard must be I/N with I from 1 to N and N up to {MAX_SHARDS}, such as 1/2 and 2/2")
    return Shard(int(found[1]), int(found[2]))
