"""The JSON report, written and read."""

import json
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from typing import Any, NoReturn, TextIO, TypeVar

from streamqa.errors import StreamqaError
from streamqa.pipeline.results import STATUSES, SoundSummary
from streamqa.report.formats.atomic import PathLike
from streamqa.report.frames import Frame, FrameTable
from streamqa.report.model import (
    SCHEMA,
    BdRate,
    Comparison,
    Curve,
    EventReport,
    GateResult,
    InputReport,
    OutputReport,
    ReportData,
    Rung,
    Verdict,
)
from streamqa.text.strict import finite, strict_json
from streamqa.viewer.score import ViewerScore

_Record = TypeVar("_Record")


def to_dict(report: ReportData, frames: bool) -> dict[str, Any]:
    document = _plain(report)
    for output in document["outputs"]:
        table = output.pop("frames")
        if frames:
            output["frames"] = [frame.to_dict() for frame in table]
        elif output["sound"]:
            del output["sound"]["timeline"]
    return document


def write_json(report: ReportData, stream: TextIO) -> None:
    """Frames are written one at a time and one to a line, so a long report needs no more memory than a short one."""
    _write(_plain(report), stream, indent="")
    stream.write("\n")


def _plain(value: Any) -> Any:
    """Records as dicts. Frame tables stay as they are."""
    if is_dataclass(value):
        names = sorted((field.name for field in fields(value)), key=lambda name: name != "name")
        return {name: _plain(getattr(value, name)) for name in names if name not in ("moments", "viewer_samples")}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, float):
        return finite(value)
    return [_plain(item) for item in value] if isinstance(value, list) else value


def _write(value: Any, stream: TextIO, indent: str) -> None:
    if not _is_nested(value):
        stream.write(strict_json(value.to_dict() if isinstance(value, Frame) else value))
        return
    if isinstance(value, dict):
        brackets, members = "{}", ((f"{strict_json(key)}: ", item) for key, item in value.items())
    else:
        brackets, members = "[]", (("", item) for item in value)
    stream.write(brackets[0])
    for index, (label, item) in enumerate(members):
        stream.write(f"{',' if index else ''}\n{indent}  {label}")
        _write(item, stream, indent + "  ")
    stream.write(f"\n{indent}{brackets[1]}")


def _is_nested(value: Any) -> bool:
    if isinstance(value, dict):
        return any(isinstance(item, dict | FrameTable) for item in value.values())
    return isinstance(value, FrameTable) or (isinstance(value, list) and any(isinstance(item, dict) for item in value))


def read_json(path: PathLike) -> ReportData:
    try:
        document = json.loads(Path(path).read_bytes(), parse_constant=_refuse_constant)
        schema = document["schema"]
        if schema <= SCHEMA:
            return _report(document)
    except OSError as error:
        raise StreamqaError(f"cannot read {path}: {str(error.strerror).lower()}") from error
    except KeyError as error:
        raise StreamqaError(f"{path} is not a report of streamqa watch: it has no {error}") from error
    except (TypeError, AttributeError) as error:
        raise StreamqaError(f"{path} is not a report of streamqa watch: a value in it has the wrong type") from error
    except (ValueError, OverflowError, RecursionError) as error:
        raise StreamqaError(f"{path} is not a report of streamqa watch: {error}") from error
    raise StreamqaError(f"{path} has schema {schema}, and this release reads up to {SCHEMA}: upgrade streamqa")


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"it holds {name}")


def _report(document: dict[str, Any]) -> ReportData:
    summarised = dict.fromkeys(name for output in document["outputs"] for name in output["summary"])
    metrics = document.get("metrics", list(summarised))
    return _record(
        ReportData,
        document,
        metrics=metrics,
        reference=_record(InputReport, document["reference"]),
        outputs=[_output(output, metrics) for output in document["outputs"]],
        comparisons=[_record(Comparison, comparison) for comparison in document.get("comparisons", [])],
        verdicts=[_record(Verdict, verdict) for verdict in document.get("verdicts", [])],
        curves=[_curve(curve) for curve in document.get("curves", [])],
        bd_rates=[_record(BdRate, row) for row in document.get("bd_rates", [])],
        gates=[_record(GateResult, gate) for gate in document.get("gates", [])],
    )


def _output(stored: dict[str, Any], metrics: list[str]) -> OutputReport:
    frames = FrameTable(metrics)
    for frame in stored["frames"]:
        if frame["status"] not in STATUSES:
            raise ValueError(f"frame {frame['frame']} has the status {frame['status']!r}")
        frames.append(_record(Frame, frame, ref_time=frame.get("ref_time")))
    events = [_record(EventReport, event) for event in stored["events"]]
    viewer = _record(ViewerScore, stored["viewer"]) if stored.get("viewer") else None
    sound = _record(SoundSummary, stored["sound"]) if stored.get("sound") else None
    return _record(
        OutputReport, stored, frames=frames, events=events, viewer=viewer, sound=sound, moments=[], viewer_samples=()
    )


def _curve(stored: dict[str, Any]) -> Curve:
    return _record(Curve, stored, rungs=[_record(Rung, rung) for rung in stored["rungs"]])


def _record(kind: type[_Record], stored: dict[str, Any], **replaced: Any) -> _Record:
    """Keys that a later release has added are passed over."""
    known = kind.__dataclass_fields__  # type: ignore[attr-defined]
    values = {key: value for key, value in stored.items() if key in known} | replaced
    for name, field in known.items():
        if name not in values and field.default is field.default_factory is MISSING:
            raise KeyError(name)
    return kind(**values)
