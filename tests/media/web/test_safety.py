"""Certificates, secrets and limits."""

import base64
import gzip
import hashlib
import re

import pytest

from streamqa.errors import StreamqaError
from streamqa.media.source import parse_source
from tests.media.web.reading import packets, refusal
from tests.support.footage import ffmpeg
from tests.support.origins import Origin, Reply, master, playlist, redirect, self_signed
from tests.support.packaging import mpd, period

pytestmark = [pytest.mark.usefixtures("no_waits"), pytest.mark.filterwarnings("ignore:Unverified HTTPS")]


def with_login(url):
    return url.replace("//", "//user:hunter%4022@")


@pytest.mark.parametrize("name", ["clip-ts/index.m3u8", "clip-dash/index.mpd", "clip.mp4"])
def test_a_certificate_must_be_trusted(site, certificate, monkeypatch, name):
    with Origin(site, certificate=certificate) as origin:
        url = f"{with_login(origin.url)}/{name}"
        assert re.search(r"certificate is not trusted \(self.signed.*#ca=FILE.*#verify=no", refusal(url))
        assert origin.requests == []
        assert len(packets(f"{url}#ca={certificate.path}")) == len(packets(f"{url}#verify=no")) == 100
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate.path))
        assert len(packets(url)) == 100


def test_a_certificate_must_be_for_that_host(site, tmp_path):
    other = self_signed(tmp_path, "other.example")
    with Origin(site, certificate=other) as origin:
        assert "not valid for '127.0.0.1'" in refusal(f"{origin.url}/clip.mp4#ca={other.path}")
        assert "holds no certificate" in refusal(f"{origin.url}/clip.mp4#ca={other.key}")
        assert "No such file" in refusal(f"{origin.url}/clip.mp4#ca={tmp_path}/absent")
        assert origin.requests == []


def test_headers_and_passwords_stay_on_their_origin(origin, site, monkeypatch):
    monkeypatch.setenv("TOKEN", "a+b%20&c#d@e")
    with Origin(site) as other:
        origin.script = {
            "list": playlist("clip-ts/0.ts", "away", f"{other.url}/clip-ts/2.ts", f"{other.url}/back"),
            "away": redirect(f"{other.url}/clip-ts/1.ts"),
        }
        other.script["back"] = redirect(f"{origin.url}/clip-ts/3.ts")
        assert len(packets(with_login(origin.url) + "/list#header=X-Token:Bearer%20${TOKEN}&header=From:a@b")) == 100
    basic = f"Basic {base64.b64encode(b'user:hunter@22').decode()}"
    for server, sent in ((origin, (basic, "Bearer a+b%20&c#d@e", "a@b")), (other, (None, None, None))):
        names = "Authorization", "X-Token", "From"
        assert {tuple(request.headers[name] for name in names) for request in server.requests} == {sent}


def test_a_camera_that_wants_digest(origin):
    def guard(request):
        fields = dict(re.findall(r'(\w+)="?([^",]*)', request.headers["Authorization"] or ""))
        md5 = lambda *parts: hashlib.md5(":".join(parts).encode()).hexdigest()  # noqa: E731
        facts = "n", fields.get("nc", ""), fields.get("cnonce", ""), "auth", md5("GET", request.target)
        if fields.get("response") != md5(md5("user", "camera", "hunter@22"), *facts):
            return Reply(status=401, headers={"WWW-Authenticate": 'Digest realm="camera", nonce="n", qop="auth"'})

    origin.script["*"] = guard
    assert len(packets(f"{with_login(origin.url)}/clip-ts/index.m3u8")) == 100
    assert "401 Unauthorized; give user:password@" in refusal(f"{origin.url}/clip.mp4")


def test_a_proxy_is_used_unless_excepted(origin, site, monkeypatch):
    with Origin(site, {"*": (site / "clip.mp4").read_bytes()}) as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        assert len(packets(f"{origin.url}/anything")) == 100
        assert (proxy.requests[0].target, origin.requests) == (f"{origin.url}/anything", [])
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        assert "404" in refusal(f"{origin.url}/anything")


def test_no_message_or_log_holds_a_secret(origin, caplog):
    caplog.set_level("DEBUG")
    origin.script = {"list": playlist("gone?sig=hunter22"), "top": master(("gone?sig=hunter22", "9x9", 1))}
    origin.script |= {"away": redirect("/gone?sig=hunter22"), "bad": redirect("http://[hunter22/")}
    shown = [
        refusal(f"{with_login(origin.url)}/{name}?token=hunter22#header=Authorization:Bearer%20hunter22")
        for name in origin.script
    ]
    for settings in ("header=hunter22", "header=A:hunter22%0d%0aB:c", "header=A:b&hunter22=c"):
        with pytest.raises(StreamqaError) as raised:
            parse_source(f"{origin.url}/list#{settings}")
        shown.append(str(raised.value))
    assert "#header=Authorization:***: segment 0: HTTP 404" in shown[0]
    assert "hunter" not in "".join(shown) + caplog.text


@pytest.mark.parametrize("spelling", ["file://{}", "FILE:{}", "fi\tle://{}", "concat:{}", "crypto+file://{}", "{}"])
def test_a_remote_manifest_cannot_name_a_local_file(origin, site, spelling):
    segment, folder = spelling.format(site / "clip-ts/0.ts"), spelling.format(site / "clip-dash")
    origin.script = {
        "segment": playlist(segment),
        "key": playlist(f'#EXT-X-KEY:METHOD=AES-128,URI="{segment}"', "clip-ts/0.ts"),
        "map": playlist(f'#EXT-X-MAP:URI="{folder}/0-init.mp4"', "clip-dash/0-1.m4s"),
        "rung": master((spelling.format(site / "clip-ts/index.m3u8"), "256x144", 1)),
        "base": mpd(period(folder, 4)),
        "redirect": redirect(segment),
    }
    origin.script["*"] = lambda request: Reply(status=404) if request.name.startswith(str(site)[1:]) else None
    for name in origin.script.keys() - {"*"}:
        assert re.search("http (and|or) https address|HTTP 404", refusal(f"{origin.url}/{name}"))


def test_remote_content_cannot_make_ffmpeg_open_a_file(origin, site, monkeypatch):
    monkeypatch.chdir(site)
    origin.script = {"concat": "ffconcat version 1.0\nfile clip.mp4\n", "list": playlist("concat")}
    for name in origin.script:
        assert "known format" in refusal(f"{origin.url}/{name}")


ENTITIES = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(12))
ENDLESS_TIMELINE = '<SegmentTimeline><S d="1" r="999999999999"/></SegmentTimeline>'
WIDEVINE = '<ContentProtection schemeIdUri="urn:uuid:EDEF8BA9-79d6-4ace-a3c8-27dcd51d21ed"/><SegmentTemplate'
REFUSED = {
    "limit of 16 MB": lambda: Reply(
        gzip.compress(b"#EXTM3U\n" + bytes(40 << 20), 1), 200, {"Content-Encoding": "gzip"}
    ),
    "variables make it larger": lambda: playlist(f'#EXT-X-DEFINE:NAME="a",VALUE="{"a" * 9999}"', "{$a}" * 9999),
    "limit of 256 MB": lambda: playlist("huge"),
    "limit of 200000 segments": lambda: playlist(*["a"] * 200_001),
    "more than the limit of 200000": lambda: mpd(period("x", 4, timeline=ENDLESS_TIMELINE)),
    "limit of 500 rungs": lambda: master(*[("a", "9x9", 1)] * 501),
    "limit of 20000 representations": lambda: mpd("<Representation/>" * 20_001),
    "limit of 5000 cues": lambda: playlist(*['#EXT-X-DATERANGE:ID="a",SCTE35-OUT=0xFC'] * 5001, "a"),
    "limit of 8192 characters": lambda: playlist("a" * 8190),
    "characters of addresses": lambda: mpd(period("x" * 8000, 20_000)),
    "limit of 500000 XML tags": lambda: mpd("<a>" * 600_000),
    "XML entities": lambda: f'<!DOCTYPE MPD [<!ENTITY e0 "ha">{ENTITIES}]><MPD>&e12;</MPD>',
    "nested deeper than the limit of 3": lambda: master(("it", "9x9", 1)),
    "limit of 10 times": lambda: redirect("it"),
    "DRM (FairPlay)": lambda: playlist('#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://key"', "a"),
    "DRM (SAMPLE-AES)": lambda: playlist('#EXT-X-KEY:METHOD=SAMPLE-AES,URI="key"', "a"),
    "DRM (Widevine)": lambda: mpd(period("x", 4).replace("<SegmentTemplate", WIDEVINE)),
    "list of channels": lambda: "#EXTM3U\n#EXTINF:-1,News\nnews.m3u8\n",
    "line 4 is not valid HLS": lambda: playlist("#EXTINF:long,", "a"),
    "this is a web page": lambda: "<!DOCTYPE html><html></html>",
    "its key does not decrypt it": lambda: playlist('#EXT-X-KEY:METHOD=AES-128,URI="key"', "clip-ts/0.ts"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(origin, cause):
    origin.script = {"it": REFUSED[cause](), "key": bytes(16), "huge": Reply(headers={"Content-Length": 1 << 40})}
    assert cause in refusal(f"{origin.url}/it")


def test_encryption_that_no_manifest_mentions(site, tmp_path):
    key = ("-encryption_scheme", "cenc-aes-ctr", "-encryption_key", "0" * 32, "-encryption_kid", "0" * 32)
    ffmpeg("-i", site / "clip.mp4", "-c", "copy", *key, tmp_path / "init.mp4")
    (tmp_path / "index.m3u8").write_text(playlist('#EXT-X-MAP:URI="init.mp4"', "init.mp4"))
    assert "DRM (Common Encryption)" in refusal(tmp_path / "index.m3u8")
