"""Which certificates a source trusts."""

import os
import socket
import ssl
from urllib.parse import urlsplit

from streamqa.errors import StreamqaError
from streamqa.media.source import Source

# For a Python whose OpenSSL was built for another system: Debian, Fedora, SUSE, then Alpine and macOS.
_SYSTEM_BUNDLES = (
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
)
_DEFAULT_PORTS = {"rtsps": 322}
_HANDSHAKE_SECONDS = 3.0


def trusted_file(source: Source) -> str | None:
    """The source's own authorities, or else the system's. `SSL_CERT_FILE` names the system's."""
    return source.ca or ssl.get_default_verify_paths().cafile or next(filter(os.path.isfile, _SYSTEM_BUNDLES), None)


def tls_context(source: Source) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if not source.verify:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return context
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # so that #ca= may name an intermediate, or the server's own
    folder = None if source.ca else ssl.get_default_verify_paths().capath
    try:
        if (file := trusted_file(source)) or folder:
            context.load_verify_locations(file, folder)
    except OSError as error:
        cause = "it holds no certificate in PEM form" if isinstance(error, ssl.SSLError) else error.strerror
        raise StreamqaError(f"{'#ca=' if source.ca else 'SSL_CERT_FILE'} cannot be used: {cause}") from None
    return context


def ffmpeg_options(source: Source) -> dict[str, str]:
    """For the protocols that FFmpeg opens. Its builds differ in whether they verify, and where they look."""
    if not source.verify:
        return {"tls_verify": "0"}
    return {"tls_verify": "1", **({"ca_file": file} if (file := trusted_file(source)) else {})}


def check_certificate(source: Source) -> None:
    """Shake hands with the source's server, and raise if it is TLS that fails. Nothing is sent."""
    context = tls_context(source)
    try:
        parts = urlsplit(source.location)
        address = parts.hostname, parts.port or _DEFAULT_PORTS.get(source.scheme, 443)
        with socket.create_connection(address, _HANDSHAKE_SECONDS) as connection:
            context.wrap_socket(connection, server_hostname=parts.hostname).close()
    except ssl.SSLError as error:
        raise StreamqaError(describe_tls_error(error)) from None
    except (OSError, ValueError):
        return


def describe_tls_error(error: ssl.SSLError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"the server's certificate is not trusted ({error.verify_message.rstrip('.')}); "
            "name its authority with #ca=FILE, or skip the check with #verify=no"
        )
    reason = (getattr(error, "reason", None) or "the connection closed").lower().replace("_", " ")
    return f"TLS failed: {reason}"
