"""The daemon's own certificate and key: read at the start and at each reload, or refused in one line."""

import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from streamqa.errors import StreamqaError

_MOST_BYTES = 1 << 20


@dataclass(frozen=True)
class Tls:
    context: ssl.SSLContext
    expires: float  # Unix time


def certificate_expiry(path: Path) -> float:
    from cryptography import x509  # slow to load, and most daemons do without

    pem = _read(path)
    try:
        return x509.load_pem_x509_certificates(pem)[0].not_valid_after_utc.timestamp()
    except ValueError:
        raise StreamqaError(f"{path} holds no certificate in PEM form (BEGIN CERTIFICATE)") from None


def server_context(certificate: Path, key: Path) -> ssl.SSLContext:
    def refuse_to_ask() -> NoReturn:
        raise StreamqaError(f"{key} is locked by a passphrase; remove that with `openssl pkey`")

    if b"PRIVATE KEY-----" not in _read(key):
        raise StreamqaError(f"{key} holds no private key in PEM form (BEGIN PRIVATE KEY)")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key, refuse_to_ask)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise StreamqaError(f"{key} is not the key of the first certificate in {certificate}") from None
        cause = (error.reason or "it is damaged").lower().replace("_", " ")
        raise StreamqaError(f"{key} cannot be used with {certificate}: {cause}") from None
    except OSError as error:  # it was replaced since it was read
        raise StreamqaError(f"cannot read {key} or {certificate}: {error.strerror}") from None
    return context


def _read(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise StreamqaError(f"{path} is not a file")
        with path.open("rb") as file:
            return file.read(_MOST_BYTES)
    except OSError as error:
        raise StreamqaError(f"cannot read {path}: {error.strerror}") from None
