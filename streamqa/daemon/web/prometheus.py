"""`/metrics`, written by prometheus-client in the format that the client asks for.

The library spends nearly all of its time on names and labels, which took 150 ms for 50 channels. So it writes each
series once, and later scrapes reuse that line with the new value.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from prometheus_client import Metric, ProcessCollector
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from streamqa.daemon.web.handlers import Request, Response
from streamqa.daemon.web.overview import Overview
from streamqa.daemon.web.series import HISTOGRAM, SERIES, Key, current_series

_MOST_FORMATS = 4


@dataclass(frozen=True)
class SeriesCollector(Collector):
    series: dict[str, dict[Key, float]]  # by their name in SERIES

    def collect(self) -> Iterator[Metric]:
        for name, samples in self.series.items():
            labels, help = SERIES[name]
            kind = "histogram" if name == HISTOGRAM else "counter" if name.endswith("_total") else "gauge"
            family = Metric(f"streamqa_{name.removesuffix('_total')}", help, kind)
            for (suffix, values), value in samples.items():
                names = [*labels.split(), "le"] if suffix == "_bucket" else labels.split()
                family.add_sample(f"streamqa_{name}{suffix}", dict(zip(names, values, strict=True)), value)
            yield family


@dataclass(frozen=True)
class _FamilyText:
    lines: dict[Key, str] = field(default_factory=dict)  # without their values
    template: str = ""  # the heading and those lines, with %r for each value


class Exporter:
    def __init__(self, overview: Callable[[], Overview]) -> None:
        self._overview = overview
        self._process = ProcessCollector(registry=None)
        self._texts_in: Callable[[str], dict[str, _FamilyText]] = lru_cache(_MOST_FORMATS)(lambda content_type: {})

    def scrape(self, request: Request) -> Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        texts, parts = self._texts_in(content_type), []
        for name, samples in current_series(self._overview()).items():
            text = texts.get(name, _FamilyText())
            if list(samples) != list(text.lines):
                text = texts[name] = _updated(text, name, samples, encode)
            parts.append(text.template % tuple(map(float, samples.values())))
        return Response("".join(parts).encode() + encode(self._process), content_type)  # this ends with any `# EOF`


def _updated(text: _FamilyText, name: str, keys: Iterable[Key], encode: Callable[[Collector], bytes]) -> _FamilyText:
    """With a line for each of the keys, and no others."""
    new = {key: 0.0 for key in keys if key not in text.lines}
    written = encode(SeriesCollector({name: new})).decode().removesuffix("# EOF\n").split("\n")[:-1]
    heading = "".join(f"{line}\n" for line in written if line.startswith("#"))
    new_lines = (line.rpartition(" ")[0] for line in written if not line.startswith("#"))
    known = text.lines | dict(zip(new, new_lines, strict=True))
    lines = {key: known[key] for key in keys}
    template = heading.replace("%", "%%") + "".join(f"{line.replace('%', '%%')} %r\n" for line in lines.values())
    return _FamilyText(lines, template)
