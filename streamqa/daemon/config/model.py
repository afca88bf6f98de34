"""A checked configuration, as the daemon and its channels use it."""

from dataclasses import dataclass, field
from pathlib import Path

from streamqa.daemon.config.address import Address
from streamqa.daemon.config.tls import Tls
from streamqa.media.source import Source
from streamqa.pipeline.options import Options
from streamqa.pipeline.results import REFERENCE


@dataclass(frozen=True)
class Storage:
    folder: Path
    max_age_seconds: float
    max_bytes: int


@dataclass(frozen=True)
class ChannelConfig:
    name: str
    reference: Source
    outputs: dict[str, Source]  # the first is the baseline
    window: float
    options: Options

    @property
    def inputs(self) -> dict[str, Source]:
        return {REFERENCE: self.reference, **self.outputs}


@dataclass(frozen=True)
class Config:
    listen: Address
    channels: tuple[ChannelConfig, ...]
    storage: Storage | None = None
    tls: Tls | None = None
    password: str | None = field(default=None, repr=False)
