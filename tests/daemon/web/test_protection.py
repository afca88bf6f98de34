"""TLS and the password, on a real daemon."""

import base64
import http.client
import json
import ssl
from contextlib import closing

import pytest
import yaml

from streamqa.daemon.config.host_warnings import host_warnings
from streamqa.daemon.config.reader import parse_config
from streamqa.daemon.service import Daemon
from streamqa.errors import StreamqaError
from tests.daemon.running import ROOT, channel_toml, run_prometheus
from tests.support.origins import self_signed
from tests.support.senders import HOST, free_port, wait_until

PASSWORD = "sésame: ouvre-toi"
ROUTES = ("/", "/?view=wall", "/metrics", "/api/channels", "/api/incidents", "/thumbnail", "/evidence/a/b", "/absent")


def config_text(certificate=None, key=None, **keys):
    keys |= {"tls_cert": str(certificate)} if certificate else {}
    keys |= {"tls_key": str(key)} if key else {}
    silent = f"tcp://{HOST}:1"
    top = "".join(f"{name} = {json.dumps(value)}\n" for name, value in keys.items())
    return top + channel_toml("news", silent, {"out": silent})


class Protected:
    def __init__(self, folder):
        self.folder, self.address, self.certificate = folder, f"{HOST}:{free_port()}", self_signed(folder)

    def config(self, password="${STATUS_PASSWORD}"):
        files = self.certificate.path, self.certificate.key
        return parse_config(config_text(*files, listen=self.address, password=password))

    def ask(self, path, login=f"anyone:{PASSWORD}", trusted=None):
        trusted = trusted or ssl.create_default_context(cafile=self.certificate.path)
        headers = {"Authorization": f"Basic {base64.b64encode(login.encode()).decode()}"} if login else {}
        with closing(http.client.HTTPSConnection(self.address, timeout=10, context=trusted)) as connection:
            connection.request("GET", path, headers=headers)
            response = connection.getresponse()
            return response.status, response.read().decode(), response.headers


@pytest.fixture(scope="module")
def protected(tmp_path_factory):
    protected = Protected(tmp_path_factory.mktemp("protected"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STATUS_PASSWORD", PASSWORD)
        with Daemon(protected.config()) as protected.daemon:
            yield protected


@pytest.mark.parametrize("login", ["", "anyone:", f"anyone:{PASSWORD}x", PASSWORD])
def test_every_route_but_the_health_check_asks_for_the_password(protected, login):
    assert {protected.ask(path, login)[0] for path in ROUTES} == {401}
    assert protected.ask("/", login)[2]["WWW-Authenticate"].startswith("Basic ")
    assert protected.ask("/healthz", login)[0] == 200


def test_any_user_name_will_do_and_the_password_is_shown_nowhere(protected):
    answers = [protected.ask(path, f"{user}:{PASSWORD}") for path in ROUTES[:5] for user in ("", "prometheus")]
    assert {status for status, _, _ in answers} == {200}
    assert "ouvre-toi" not in "".join(body for _, body, _ in answers) + repr(protected.config())


def test_plain_http_gets_no_answer(protected):
    with closing(http.client.HTTPConnection(protected.address, timeout=10)) as connection:
        connection.request("GET", "/healthz")
        with pytest.raises((OSError, http.client.HTTPException)):
            connection.getresponse()


@pytest.mark.live
def test_the_shipped_job_scrapes_it_once_its_comments_are_taken_up(protected):
    lines = (ROOT / "grafana/prometheus.yml").read_text().splitlines()
    keys = yaml.safe_load("\n".join(line[6:] for line in lines if line.startswith("    # ") and "For " not in line))
    (protected.folder / keys["tls_config"]["ca_file"]).write_bytes(protected.certificate.path.read_bytes())
    (protected.folder / keys["basic_auth"]["password_file"]).write_text(PASSWORD, "utf-8")
    with run_prometheus([protected], protected.folder, **keys) as prometheus:
        (alert, *_) = wait_until(lambda: prometheus.firing("StreamqaInputDown"), 60)
    assert alert["annotations"]["incident"].startswith(f"https://{protected.address}/?channel=news&input=")


def test_a_reload_takes_up_a_new_certificate_and_password_and_restarts_no_channel(protected):
    old = ssl.create_default_context(cafile=protected.certificate.path)
    self_signed(protected.folder)
    assert protected.ask("/metrics", trusted=old)[0] == 200
    assert protected.daemon.reload(protected.config("another")).endswith("1 unchanged")
    assert (protected.ask("/metrics")[0], protected.ask("/metrics", ":another")[0]) == (401, 200)
    with pytest.raises(ssl.SSLCertVerificationError):
        protected.ask("/healthz", trusted=old)


@pytest.mark.parametrize(
    ("certificate", "key", "cause"),
    [
        ("a.pem", "b.key", r"tls_key: .*b\.key is not the key of the first certificate in .*a\.pem"),
        ("a.key", "a.pem", r"tls_cert: .*a\.key holds no certificate"),
        ("a.pem", "a.pem", r"tls_key: .*a\.pem holds no private key"),
        ("absent.pem", "a.key", "tls_cert: cannot read .*No such file"),
        ("a.pem", "", "tls_cert: .*tls_key"),
    ],
)
def test_a_wrong_key_or_certificate_is_refused_in_one_line(tmp_path, certificate, key, cause):
    self_signed(tmp_path, "a"), self_signed(tmp_path, "b")
    with pytest.raises(StreamqaError, match=rf"\A[^\n]*{cause}[^\n]*\Z"):
        parse_config(config_text(tmp_path / certificate, key and tmp_path / key))


@pytest.mark.parametrize(
    ("keys", "warning"),
    [({}, ""), ({"listen": ":9847"}, "has no password"), ({"listen": ":9847", "password": "a"}, "in the clear")],
)
def test_listening_beyond_loopback_unprotected_is_warned_of(keys, warning):
    warnings = list(host_warnings(parse_config(config_text(**keys)), []))
    assert [warning in each for each in warnings] == [True] * bool(warning)
