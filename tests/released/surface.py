"""Lists what programs can rely on, one fact to a line, by using the product as they do.

To pin a new release: python -m tests.released.surface > tests/released/VERSION.txt
"""

import csv
import dataclasses
import inspect
import json
import tempfile
import time
import urllib.request
from pathlib import Path

import typer

import streamqa
from streamqa.cli.app import build_app
from tests.daemon.running import ServeProcess, channel_toml
from tests.support.footage import CARPHONE, encode, run_streamqa

_JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "text", list: "list", dict: "object"}
_FREEZE = "split[a][b];[a][b]freezeframes=first=50:last=75:replace=50"


def make_clips(folder):
    encode(CARPHONE, folder / "ref.mp4", crf=12)
    encode(CARPHONE, folder / "a.mp4", crf=28)
    encode(CARPHONE, folder / "frozen.mp4", _FREEZE)
    return folder


def json_keys(where, value):
    """The path and type of every value that is not null."""
    if value is not None:
        yield f"{where}: {_JSON_TYPES[type(value)]}"
    for key, item in value.items() if isinstance(value, dict) else ():
        yield f"{where}.{key}"
        yield from json_keys(f"{where}.{key}", item)
    for item in value if isinstance(value, list) else ():
        yield from json_keys(f"{where}[]", item)


def columns(where, path):
    with path.open(encoding="utf-8-sig") as file:
        yield from (f"{where} column {name}" for name in next(csv.reader(file)))


def arguments(where, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        position = "by keyword" if each.kind == each.KEYWORD_ONLY else f"{each.kind.name.lower()} {place}"
        yield f"{where}({each.name}) {position}{'' if each.default is each.empty else ', optional'}"


def members(where, value):
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield f"{where}.{field.name}"
            yield from members(f"{where}.{field.name}", getattr(value, field.name))
    elif hasattr(value, "__getitem__") and not isinstance(value, str | bytes | dict) and len(value):
        yield from members(f"{where}[]", value[0])


def python(clips):
    for name in streamqa.__all__:
        yield f"python {name}"
        if inspect.isfunction(function := getattr(streamqa, name)):
            yield from arguments(f"python {name}", function)
    yield from (f"python StreamqaError is a {base.__name__}" for base in streamqa.StreamqaError.__mro__)
    for name in ("load", "to_dict", "write_json", "write_csv", "write_html"):
        yield from arguments(f"python Report.{name}", getattr(streamqa.Report, name))
    outputs = [clips / "frozen.mp4", clips / "a.mp4"]
    report = streamqa.watch(clips / "ref.mp4", outputs, metrics="psnr", fail_on="any", duration=3)
    yield f"python Report.passed is {report.passed} after a freeze"
    yield from members("python Report", report)


def flags(_):
    program = typer.main.get_command(build_app())
    for name, command in {"streamqa": program, **program.commands}.items():
        yield f"flags {name}"
        for each in (each for each in command.params if each.param_type_name == "option"):
            form = "" if each.is_flag else " VALUE, repeatable" if each.multiple else " VALUE"
            yield from (f"flags {name} {flag}{form}" for flag in each.opts)
    listing = run_streamqa("metrics").stdout.partition("\n\n")[0].splitlines()[1:]
    yield from (f"flags --metric {line.split()[0]}" for line in listing if line[0].isalpha())


def watch(clips):
    gates = "--fail-under psnr=20 --fail-on any"
    for line in (
        f"ref.mp4 a.mp4 frozen.mp4 {gates} --json r.json --csv r.csv",
        f"ref.mp4 a.mp4 -m psnr --duration 1 {gates}",
        "ref.mp4 missing.mp4",
        "ref.mp4 a.mp4 --no-such-flag",
    ):
        yield f"watch {line} exits with {run_streamqa('watch', *line.split(), cwd=clips).returncode}"
    report = json.loads((clips / "r.json").read_text())
    yield from json_keys("watch report", report)
    yield from (f"watch gate {gate['gate']}" for gate in report["gates"])
    yield from (f"watch option {name} is {value}" for name, value in report["options"].items())
    yield from columns("watch", clips / "r.csv")


def batch(clips):
    (clips / "pairs.csv").write_text("reference,output\nref.mp4,frozen.mp4\n")
    done = run_streamqa("batch", "pairs.csv", "--out-dir", "batch", "-m", "psnr", "--fail-on", "freeze", cwd=clips)
    yield f"batch exits with {done.returncode} after a failed gate"
    yield from json_keys("batch report", json.loads((clips / "batch/frozen.json").read_text()))
    yield from columns("batch", clips / "batch/summary.csv")


def evaluate(clips):
    rows = ["reference,distorted,score,type,std"]
    for name, crf in [("still", 1), *((f"still{crf}", crf) for crf in range(20, 50, 2))]:
        encode(CARPHONE, clips / f"{name}.mkv", "trim=end_frame=1", crf=crf)
        rows += [f"still.mkv,{name}.mkv,{60 - crf + crf % 3},kind{crf % 4},1"] * (crf > 1)
    (clips / "scores.csv").write_text("\n".join(rows))
    done = run_streamqa("evaluate", "scores.csv", "-m", "psnr,ssim", "--json", "e.json", "--csv", "e.csv", cwd=clips)
    yield f"evaluate exits with {done.returncode}"
    yield from json_keys("evaluate report", json.loads((clips / "e.json").read_text()))
    yield from columns("evaluate", clips / "e.csv")


def serve(clips, seconds=40):
    """Polls a daemon whose channel freezes on every loop, so facts come as its state allows."""
    outputs = {"a": "a.mp4", "b": "frozen.mp4"}
    channel = channel_toml("news", "ref.mp4", outputs, metrics=["psnr"], max_delay=1, dip_threshold=20)
    with ServeProcess(f'state_dir = "state"\n{channel}', clips) as daemon:
        for path in ("/", "/metrics", "/healthz", "/api/channels", "/api/incidents"):
            yield from _route(daemon, path)
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            yield from _series(daemon.samples())
            channels, incidents = (json.loads(daemon.get(f"/api/{name}")) for name in ("channels", "incidents"))
            yield from json_keys("serve /api/channels", channels)
            yield from json_keys("serve /api/incidents", incidents)
            if channels["channels"][0]["outputs"][0]["aligned"]:
                yield from _route(daemon, "/thumbnail?channel=news&input=a")
            for incident in incidents["incidents"]:
                for role, evidence in incident["evidence"].items():
                    yield from _route(daemon, f"/{evidence['url']}", f"/evidence of {role}")
            time.sleep(0.3)


def _route(daemon, path, name=None):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(daemon.url + path, timeout=10) as response:
            shown = ("Content-Type", "Cache-Control", "X-Content-Type-Options", "Content-Security-Policy")
            yield from (
                f"serve {name or path} {key}: {response.headers[key]}" for key in shown if key in response.headers
            )
    except urllib.error.HTTPError:
        pass  # a picture may not be ready; the next poll asks again


def _series(samples):
    yield from (f"serve {line[2:]}" for line in samples.text.splitlines() if line.startswith("# TYPE "))
    for sample in samples.all:
        yield f"serve series {sample.name} by {','.join(sorted(sample.labels))}".removesuffix(" by ")
        for label in sample.labels.keys() & {"stat", "status", "kind", "better", "le"}:
            yield f"serve series {sample.name} has {label}={sample.labels[label]}"


PARTS = (python, flags, watch, batch, evaluate, serve)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        clips = make_clips(Path(folder))
        print(*sorted({fact for part in PARTS for fact in part(clips)}), sep="\n")
