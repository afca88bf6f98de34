"""The keys of the configuration, with their types and limits."""

import unicodedata
from difflib import get_close_matches
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainValidator, ValidationError, create_model

from streamqa.daemon.config.address import Address
from streamqa.daemon.config.toml_text import KeyPath
from streamqa.pipeline.options import CHANNEL_OPTIONS, MAX_OUTPUTS, Option
from streamqa.pipeline.results import REFERENCE

MAX_CHANNELS = 5000
MAX_WINDOW_SECONDS = 600
MAX_EVERY = 1000
MAX_NAME_LENGTH = 100
MAX_SOURCE_LENGTH = 8192

_BREAKING = ("Cc", "Cs", "Zl", "Zp")  # controls and line breaks, but not the joiners of emoji and of Persian
_REASONS = {
    "missing": "is missing",
    "string_type": "must be text in quotes",
    "string_too_short": "is empty",
    "string_too_long": "is longer than the limit of {max_length} characters",
    "float_type": "must be a number, without quotes",
    "finite_number": "must be a finite number",
    "greater_than": "must be more than {gt:g}",
    "greater_than_equal": "must be {ge:g} or more",
    "less_than_equal": "must be {le:g} or less",
    "too_short": "is empty",
    "too_long": "has too many entries; the limit is {max_length}",
    "list_type": "must be a list; start each channel with [[channel]], in double brackets",
    "model_type": "must be a table; start each channel with [[channel]]",
    "dict_type": 'must be a table: [channel.outputs], then lines of NAME = "SOURCE"',
    "value_error": "{error}",
}


class BadKeyError(Exception):
    def __init__(self, path: KeyPath, reason: str) -> None:
        super().__init__(reason)
        self.path = path


def _check_name(name: str) -> str:
    if any(unicodedata.category(character) in _BREAKING for character in name) or name != name.strip():
        raise ValueError("a name cannot hold control characters, or start or end with a space")
    if "://" in name:
        raise ValueError("a name cannot be a URL, because names are shown everywhere")
    return name


def _read_option(option: Option, value: Any) -> Any:
    """As a flag is read, but TOML has types, so a number must be written as one."""
    found = option.read(list(value.items()) if isinstance(value, dict) else value)
    if type(found) in (int, float) and isinstance(value, str | bool):
        raise ValueError(f"must be a {'whole ' * isinstance(found, int)}number, without quotes")
    if option.name == "every" and found > MAX_EVERY:
        raise ValueError(f"must be {MAX_EVERY} or less")
    return found


Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH), AfterValidator(_check_name)]
SourceText = Annotated[str, Field(min_length=1, max_length=MAX_SOURCE_LENGTH)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class ChannelKeys(_Table):
    name: Name
    reference: SourceText
    outputs: Annotated[dict[Name, SourceText], Field(min_length=1, max_length=MAX_OUTPUTS)]
    window: float = Field(10.0, ge=1, le=MAX_WINDOW_SECONDS)
    dip_threshold: float | None = None


_OPTION_KEYS: dict[str, Any] = {
    name: (Annotated[Any, PlainValidator(partial(_read_option, option))], option.default)
    for name, option in CHANNEL_OPTIONS.items()
}
if TYPE_CHECKING:
    ChannelTable = ChannelKeys
else:
    ChannelTable = create_model("ChannelTable", __base__=ChannelKeys, **_OPTION_KEYS)


class Document(_Table):
    listen: str = str(Address())
    state_dir: str | None = Field(None, min_length=1, max_length=2048)
    tls_cert: str | None = Field(None, min_length=1, max_length=2048)
    tls_key: str | None = Field(None, min_length=1, max_length=2048)
    password: str | None = Field(None, min_length=1, max_length=1024)
    retention_days: float = Field(14.0, gt=0, le=36500)
    retention_megabytes: float = Field(2000.0, gt=0, le=1e9)
    channel: list[ChannelTable] = Field(min_length=1, max_length=MAX_CHANNELS)


def validate(document: dict[str, Any]) -> Document:
    _check_output_names(document.get("channel"))
    try:
        return Document.model_validate(document)
    except ValidationError as failure:
        errors = failure.errors(include_input=False, include_url=False)
    # A misspelt key also leaves one missing, and the spelling is the cause.
    error = min(errors, key=lambda error: error["type"] != "extra_forbidden")
    path = tuple(part for part in error["loc"] if part != "[key]")
    if error["type"] == "extra_forbidden":
        raise BadKeyError(path, _explain_unknown(path))
    if error["type"] == "missing" and path == ("channel",):
        raise BadKeyError(path, "is missing; add a [[channel]] with name, reference and outputs")
    reason = _REASONS.get(error["type"])
    raise BadKeyError(path, reason.format(**error.get("ctx", {})) if reason else error["msg"])


def _check_output_names(channels: object) -> None:
    """TOML puts every key below [channel.outputs] into it, so a key of the channel can land there unnoticed."""
    keys = {*ChannelTable.model_fields, *Document.model_fields}
    for index, table in enumerate(channels if isinstance(channels, list) else ()):
        outputs = table.get("outputs") if isinstance(table, dict) else None
        for name, source in outputs.items() if isinstance(outputs, dict) else ():
            path = ("channel", index, "outputs", name)
            if name == REFERENCE:
                raise BadKeyError(path, "that name is the reference's; rename it, or move it above [channel.outputs]")
            if name in keys and "://" not in str(source):
                raise BadKeyError(path, "this is a key, not an output; move it above [channel.outputs]")


def _explain_unknown(path: KeyPath) -> str:
    key, in_channel = str(path[-1]), len(path) > 1
    known = list((ChannelTable if in_channel else Document).model_fields)
    if in_channel and key in Document.model_fields:
        return "unknown key in a channel; move it above the first [[channel]]"
    if not in_channel and key in ChannelTable.model_fields:
        return "unknown key at the top; it belongs under a [[channel]]"
    close = get_close_matches(key[:MAX_NAME_LENGTH].lower(), known, n=1, cutoff=0.7)
    return f"unknown key; did you mean {close[0]}?" if close else f"unknown key; the keys are {', '.join(known)}"
