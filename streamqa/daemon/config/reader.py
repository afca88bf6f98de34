"""From a file or from flags to a checked configuration, or to one line that says where the fault is."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from streamqa.api.ladders import check_reference
from streamqa.api.naming import name_outputs
from streamqa.daemon.config.address import parse_address
from streamqa.daemon.config.host_warnings import RELAYED_SCHEMES, protocol_problem
from streamqa.daemon.config.model import ChannelConfig, Config, Storage
from streamqa.daemon.config.schema import MAX_NAME_LENGTH, BadKeyError, ChannelTable, Document, validate
from streamqa.daemon.config.tls import Tls, certificate_expiry, server_context
from streamqa.daemon.config.toml_text import KeyPath, TomlText, read_text
from streamqa.errors import StreamqaError
from streamqa.media.secrets import redact
from streamqa.media.source import STANDARD_INPUT, Source, expand_variables, parse_source, split_settings
from streamqa.metrics.registry import METRICS
from streamqa.pipeline.options import CHANNEL_OPTIONS, Options

_FLAGS = {"reference": "--ref", "outputs": "--out", "metrics": "--metric"}


def read_file(path: Path) -> Config:
    try:
        return parse_config(read_text(path), path.absolute().parent)
    except StreamqaError as error:
        raise StreamqaError(f"{_one_line(str(path))}: {error}") from None


def parse_config(text: str, folder: Path | None = None) -> Config:
    """Read TOML text. Relative paths start at `folder`."""
    toml = TomlText(text)
    document = toml.parse()
    try:
        return _build(validate(document), folder)
    except BadKeyError as error:
        line = toml.line_of(error.path)
        place = [f"line {line}"] if line else []
        raise StreamqaError(_one_line(": ".join([*place, *_name_key(error.path, document), str(error)]))) from None


def read_flags(channel: dict[str, Any], state_dir: str | None) -> Config:
    """One channel called `default`, from keys that were given as flags. None means not given."""
    table = {"name": "default", **{key: value for key, value in channel.items() if value is not None}}
    table["outputs"] = {
        name: f"{source.location}#{source.settings_text}" if source.settings_text else source.location
        for name, source in name_outputs(table["outputs"]).items()
    }
    try:
        return _build(validate({"channel": [table], "state_dir": state_dir}), None)
    except BadKeyError as error:
        key, *names = map(str, error.path[2:] or error.path)
        flag = _FLAGS.get(key, f"--{key.replace('_', '-')}")
        raise StreamqaError(_one_line(f"{' '.join([flag, *names])}: {error}")) from None


def _name_key(path: KeyPath, document: dict[str, Any]) -> list[str]:
    parts = [redact(str(part))[:MAX_NAME_LENGTH] for part in path]
    if len(path) < 2 or not isinstance(path[1], int):
        return [".".join(parts)]
    table = document["channel"][path[1]]
    name = table.get("name") if isinstance(table, dict) else None
    channel = f'channel "{redact(name)[:MAX_NAME_LENGTH]}"' if isinstance(name, str) else f"channel {path[1] + 1}"
    return [channel, ".".join(parts[2:])] if parts[2:] else [channel]


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in redact(text))


@contextmanager
def _blaming(*path: str | int) -> Iterator[None]:
    try:
        yield
    except StreamqaError as error:
        raise BadKeyError(path, str(error)) from None


def _build(document: Document, folder: Path | None) -> Config:
    with _blaming("listen"):
        listen = parse_address(document.listen)
    channels: dict[str, ChannelConfig] = {}
    readers_of_stdin = 0
    for index, table in enumerate(document.channel):
        if table.name in channels:
            raise BadKeyError(("channel", index, "name"), "an earlier channel has this name")
        channel = channels[table.name] = _build_channel(table, ("channel", index), folder)
        readers_of_stdin += sum(source.location == STANDARD_INPUT for source in channel.inputs.values())
        if readers_of_stdin > 1:
            raise BadKeyError(("channel", index, "outputs"), "only one source can be standard input")
    with _blaming("password"):
        password = document.password and expand_variables(document.password, [])
    return Config(
        listen, tuple(channels.values()), _build_storage(document, folder), _build_tls(document, folder), password
    )


def _build_path(key: str, text: str, folder: Path | None) -> Path:
    if not text.isprintable():
        raise BadKeyError((key,), "holds a control character")
    return (folder or Path.cwd()) / os.path.expanduser(text)


def _build_tls(document: Document, folder: Path | None) -> Tls | None:
    if document.tls_cert is None and document.tls_key is None:
        return None
    if document.tls_cert is None or document.tls_key is None:
        given, other = ("tls_cert", "tls_key") if document.tls_cert else ("tls_key", "tls_cert")
        raise BadKeyError((given,), f"needs {other} beside it")
    with _blaming("tls_cert"):
        certificate = _build_path("tls_cert", expand_variables(document.tls_cert, []), folder)
        expires = certificate_expiry(certificate)
    with _blaming("tls_key"):
        key = _build_path("tls_key", expand_variables(document.tls_key, []), folder)
        return Tls(server_context(certificate, key), expires)


def _build_storage(document: Document, folder: Path | None) -> Storage | None:
    if document.state_dir is None:
        return None
    state_dir = _build_path("state_dir", document.state_dir, folder)
    return Storage(state_dir, document.retention_days * 86400, round(document.retention_megabytes * 1e6))


def _build_channel(table: ChannelTable, path: KeyPath, folder: Path | None) -> ChannelConfig:
    with _blaming(*path, "reference"):
        reference = _build_source(table.reference, folder)
        check_reference(reference)
    outputs = {}
    for name, text in table.outputs.items():
        with _blaming(*path, "outputs", name):
            outputs[name] = _build_source(text, folder)
    given = {name: getattr(table, name) for name in CHANNEL_OPTIONS}
    options = Options(**given, dip_threshold=table.dip_threshold, forever=True)
    with _blaming(*path, "dip_threshold"):
        _check_threshold(options.dip_threshold, options.metrics[0])
    return ChannelConfig(table.name, reference, outputs, table.window, options)


def _check_threshold(threshold: float | None, metric: str) -> None:
    low, high = METRICS[metric].range
    if threshold is not None and not low <= threshold <= high:
        raise StreamqaError(f"must be from {low:g} to {high:g}, the range of the first metric, {metric}")


def _build_source(text: str, folder: Path | None) -> Source:
    secrets: list[str] = []
    location, settings = split_settings(text.strip())  # a variable among the settings is looked up as they are read
    expanded = expand_variables(location, secrets).strip() + (f"#{settings}" if settings else "")
    source = parse_source(expanded, folder, tuple(secrets))
    if source.scheme not in RELAYED_SCHEMES and (problem := protocol_problem(source)):
        raise StreamqaError(problem)
    return source
