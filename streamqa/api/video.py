"""`streamqa.watch`: score outputs against their reference."""

from collections.abc import Callable
from inspect import Parameter
from typing import Any

from streamqa.api.ladders import check_reference, is_ladder, with_rungs
from streamqa.api.naming import Outputs, SourceText, name_outputs
from streamqa.api.options import WATCH_OPTIONS, signature_with
from streamqa.api.settings import Settings, parse_settings
from streamqa.errors import StreamqaError
from streamqa.media.source import Source, parse_source
from streamqa.pipeline.results import FrameResult, RunStatus
from streamqa.pipeline.run import Pipeline
from streamqa.report.builder import ReportBuilder
from streamqa.report.report import Report


def watch(reference: SourceText, *outputs: Outputs, pictures: bool = False, **options: Any) -> Report:
    """Score each output against the reference, as `streamqa watch` does with the options of the same names.

    An output is a path, a URL, `"NAME=SOURCE"`, a list of those, or a dict from names to sources. With `pictures`, the
    worst moments are kept for `Report.write_html`. Raises StreamqaError when nothing could be measured. A gate that
    fails raises nothing: see `Report.passed`.
    """
    settings = parse_settings(**options)
    return Measurement(parse_source(reference), name_outputs(outputs), settings, pictures).run()


# So that `help` and `inspect.signature` list each option.
watch.__signature__ = signature_with(  # type: ignore[attr-defined]
    watch, [Parameter(name, Parameter.KEYWORD_ONLY, default=option.default) for name, option in WATCH_OPTIONS.items()]
)


class Measurement:
    """One run, which another thread or a signal handler may follow and stop."""

    def __init__(self, reference: Source, outputs: dict[str, Source], settings: Settings, pictures: bool = False):
        check_reference(reference)
        self._reference, self._outputs, self._settings, self._pictures = reference, outputs, settings, pictures
        self._pipeline = Pipeline(reference, outputs, settings.options)
        self._stopped = False
        self.opened = False  # whether every input has answered

    def status(self) -> RunStatus:
        """Only once `opened`."""
        return self._pipeline.status()

    def stop(self) -> None:
        """Make `run` return what it has, as a report that is not complete."""
        self._stopped = True
        self._pipeline.stop()

    def run(self, on_frame: Callable[[FrameResult], None] | None = None) -> Report:
        self._read_ladders()
        builder = ReportBuilder(list(self._outputs), self._settings.options, self._pictures)
        with self._pipeline as pipeline:
            self.opened = True
            for item in pipeline.results():
                builder.add(item)
                if on_frame and isinstance(item, FrameResult):
                    on_frame(item)
            complete = not self._stopped
            status = pipeline.status()
        report = builder.report(status, self._settings.gates, complete)
        if complete and len(report.unscored_outputs) == len(report.outputs):
            raise StreamqaError(unscored_message(report))
        return report

    def _read_ladders(self) -> None:
        """Here and not when it is made, since an origin may be slow to answer."""
        for name in [name for name, source in self._outputs.items() if is_ladder(source)]:
            self._outputs = with_rungs(self._outputs, name)
            self._pipeline = Pipeline(self._reference, self._outputs, self._settings.options)
        if self._stopped:
            self._pipeline.stop()


def unscored_message(report: Report) -> str:
    output = next(output for output in report.outputs if not output.summary)
    return "; ".join([f"{output.source}: no frame could be scored", *output.warnings])
