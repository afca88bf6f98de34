"""Who may ask: HTTP Basic with one password, under any user name."""

import base64
import hashlib
import hmac

from streamqa.daemon.web.handlers import Response

OPEN_PATHS = ("/healthz",)
REFUSAL = Response(
    b"this needs the daemon's password, under any user name\n",
    status=401,
    headers={"WWW-Authenticate": 'Basic realm="streamqa", charset="UTF-8"'},
)


def has_password(authorization: str, password: str) -> bool:
    scheme, _, encoded = authorization.strip().partition(" ")
    try:
        given = base64.b64decode(encoded.strip(), validate=True).partition(b":")[2]
    except ValueError:
        return False
    # Digests, so that the time taken does not show the password's length either.
    digests = (hashlib.sha256(each).digest() for each in (given, password.encode(errors="surrogateescape")))
    return hmac.compare_digest(*digests) and scheme.lower() == "basic"
