"""Keeps passwords, tokens and stream keys out of everything that is shown or stored."""

import re
from urllib.parse import unquote

MASK = "***"
_URL = re.compile(r"[a-z][a-z0-9+.-]+://\S+", re.IGNORECASE)
# Any other parameter may be a credential, so only these keep their values.
_HARMLESS_PARAMETERS = re.compile(
    r"buffer_size|fifo_size|latency|listen|localaddr|localport|mode|overrun_nonfatal|pkt_size|reuse|sources|"
    r"(listen_|rw_)?timeout|ttl"
)
# A long path segment that mixes letters and digits, or one that holds a parameter, as signed CDN links have.
_TOKEN_SEGMENT = re.compile(r".*[=~].*|(?=.*\d)(?=.*[a-zA-Z])[\w%+-]{20,}(\..*)?")
_SHORTEST_SCRUBBED = 4  # shorter values would mask ordinary words of a message


def split_secrets(url: str) -> tuple[str, list[str]]:
    """The URL as it may be shown, and the parts that were taken out of it."""
    scheme, _, rest = url.partition("://")
    secrets: list[str] = []

    def hide(value: str) -> str:
        secrets.append(value)
        return MASK if value else ""

    # Cut at the last @, because people leave /, ?, # and @ unescaped in passwords.
    login, at, rest = rest.rpartition("@")
    if "?" in login and "=" in login.partition("?")[2]:  # the @ may as well be inside a token
        return f"{scheme}://{hide(login + at + rest)}", [*secrets, *re.split(r"[/?&=:@]", login + at + rest)]
    user, colon, password = login.partition(":")
    login = f"{user}:{hide(password)}" if colon else hide(user)

    rest, hash_sign, fragment = rest.partition("#")
    address, question_mark, query = rest.partition("?")
    host, *segments = address.split("/")
    if scheme.lower().startswith("rtmp"):
        kept = 1 if len(segments) > 1 else 0  # the application; what follows it is the stream key
        segments[kept:] = [hide(segment) for segment in segments[kept:]]
    segments = [hide(segment) if _TOKEN_SEGMENT.fullmatch(segment) else segment for segment in segments]

    parameters = []
    for parameter in query.split("&"):
        name, equals, value = parameter.partition("=")
        if not equals:
            parameters.append(hide(name))
        else:
            parameters.append(parameter if _HARMLESS_PARAMETERS.fullmatch(name) else f"{name}={hide(value)}")
    shown = f"{scheme}://{login}{at}{'/'.join([host, *segments])}{question_mark}{'&'.join(parameters)}"
    return shown + hash_sign + hide(fragment), secrets


def redact(text: str) -> str:
    """The text with the secrets of every URL in it masked."""
    return _URL.sub(lambda url: split_secrets(url.group())[0], text)


def scrub(message: str, url: str) -> str:
    """The message without the secrets of this URL, even where it quotes them on their own."""
    shown, secrets = split_secrets(url)
    pieces = [redact(piece) for piece in message.split(url)]
    for secret in sorted({*secrets, *map(unquote, secrets)}, key=len, reverse=True):
        if len(secret) >= _SHORTEST_SCRUBBED:
            pieces = [piece.replace(secret, MASK) for piece in pieces]
    return shown.join(pieces)
