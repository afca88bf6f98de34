import gzip
import http.client
import socket
import threading
import time
from contextlib import ExitStack, closing

import psutil
import pytest

from streamqa.daemon.config.address import Address
from streamqa.daemon.web import connections
from streamqa.daemon.web.connections import MAX_CONNECTIONS
from streamqa.daemon.web.handlers import Response, json_response
from streamqa.daemon.web.server import Server
from streamqa.errors import StreamqaError
from tests.support.senders import wait_until

CLIP = bytes(range(256)) * 1000


@pytest.fixture
def server(tmp_path):
    (tmp_path / "clip").write_bytes(CLIP)
    release = threading.Event()
    routes = {
        "/metrics": lambda _: Response(b"up 1\n" * 1000),
        "/echo/*": lambda request: json_response([request.path, request.query]),
        "/clip": lambda _: Response(tmp_path / "clip", "video/mp4"),
        "/gone": lambda _: Response(tmp_path / "gone", "video/mp4"),
        "/huge": lambda _: Response(bytes(20_000_000), "image/jpeg"),
        "/broken": lambda _: 1 / 0,
        "/slow": lambda _: release.wait() and Response(b""),
    }
    with closing(Server(Address(port=0), routes)) as server:
        yield server
        release.set()


def ask(server, path, method="GET", **headers):
    with closing(http.client.HTTPConnection(str(server.address), timeout=10)) as connection:
        connection.request(method, path, headers={name.replace("_", "-"): value for name, value in headers.items()})
        response = connection.getresponse()
        return response.status, response.read(), response.headers


def connect(server, sent=b""):
    client = socket.create_connection((server.address.host, server.address.port), timeout=10)
    client.sendall(sent)
    return client


def test_routes_and_methods(server):
    assert ask(server, "/echo/a%20b?x=%C3%A9")[:2] == (200, b'["/echo/a b",{"x":"\\u00e9"}]')
    assert [ask(server, path)[0] for path in ("/nothing", "/gone", "/broken")] == [404, 404, 500]
    assert ask(server, "/metrics", "POST")[0] == 405
    status, body, headers = ask(server, "/metrics", "HEAD")
    assert (status, body, headers["Content-Length"]) == (200, b"", "5000")
    assert gzip.decompress(ask(server, "/metrics", Accept_Encoding="br, gzip")[1]) == b"up 1\n" * 1000
    assert ask(server, "/metrics", Accept_Encoding="gzip;q=0")[1] == b"up 1\n" * 1000


def test_one_connection_serves_many_requests(server):
    with connect(server, b"GET /echo/1 HTTP/1.1\r\nHost: a\r\n\r\nGET /echo/2 HTTP/1.0\r\n\r\n") as client:
        assert client.makefile("rb").read().count(b"200 OK") == 2


@pytest.mark.parametrize(
    ("asked", "status", "part"),
    [
        ("", 200, CLIP),
        ("bytes=0-0", 206, CLIP[:1]),
        ("bytes=70000-", 206, CLIP[70000:]),
        ("bytes=5-999999", 206, CLIP[5:]),
        ("bytes=-7", 206, CLIP[-7:]),
        ("bytes=256000-", 416, b""),
        ("bytes=0-1,5-6", 200, CLIP),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_ranges(server, asked, status, part):
    assert ask(server, "/clip", Range=asked)[:2] == (status, part)


@pytest.mark.parametrize(
    "sent",
    [
        b"\x16\x03\xff\r\n\r\n",
        b"GET\r\n\r\n",
        b"GET http://[ HTTP/1.1\r\nHost: a\r\n\r\n",
        b"a" * 40_000,
        b"GET / HTTP/1.1\r\nHost: a\r\n" + (b"Cookie: " + b"a" * 20_000 + b"\r\n") * 2 + b"\r\n",
    ],
    ids=range(5),
)
def test_nonsense_is_refused_and_not_logged(server, sent, caplog):
    with connect(server, sent) as client:
        assert client.recv(12) in (b"HTTP/1.0 400", b"HTTP/1.1 400")
    assert caplog.messages == []


def test_stalled_clients_neither_block_a_scrape_nor_pile_up(server):
    ask(server, "/metrics")
    process = psutil.Process()
    descriptors, threads = process.num_fds(), process.num_threads()
    stalls = (
        [b"GET /huge HTTP/1.1\r\nHost: a\r\n\r\n"] * 2
        + [b"GET /slow HTTP/1.1\r\nHost: a\r\n\r\n"] * 20
        + [b"", b"GET /met"] * 180
    )
    with ExitStack() as clients:
        for number, sent in enumerate(stalls):
            clients.enter_context(connect(server, sent))
            if number % 20 == 0:
                assert ask(server, "/metrics")[0] == 200
        wait_until(lambda: process.num_fds() <= descriptors + len(stalls) + MAX_CONNECTIONS)
        assert process.num_threads() <= threads + 6


@pytest.mark.parametrize("flood", [b"", b"GET /slow HTTP/1.1\r\nHost: a\r\n\r\n"])
def test_a_flood_does_not_push_out_a_request_that_is_being_answered(server, flood):
    started, release = threading.Event(), threading.Event()
    server.routes["/patient"] = lambda _: started.set() or (release.wait(30) and Response(b""))
    with ExitStack() as clients:
        patient = clients.enter_context(connect(server, b"GET /patient HTTP/1.1\r\nHost: a\r\n\r\n"))
        assert started.wait(10)
        for _ in range(MAX_CONNECTIONS + 50):
            clients.enter_context(connect(server, flood))
        assert ask(server, "/metrics")[0] == 200
        release.set()
        assert patient.recv(12) == b"HTTP/1.1 200"


def test_a_request_in_the_middle_of_a_burst_of_connections_is_answered(monkeypatch):
    listener = socket.create_server(("127.0.0.1", 0), backlog=1000)
    monkeypatch.setattr(Address, "listen", lambda _: listener)
    with ExitStack() as stack:
        clients = [stack.enter_context(socket.create_connection(listener.getsockname(), 10)) for _ in range(400)]
        clients[63].sendall(b"GET /metrics HTTP/1.1\r\nHost: a\r\n\r\n")
        stack.enter_context(closing(Server(Address(port=0), {"/metrics": lambda _: Response(b"")})))
        assert clients[63].recv(12) == b"HTTP/1.1 200"


def test_a_silent_client_is_let_go(server, monkeypatch):
    monkeypatch.setattr(connections, "STALL_SECONDS", 0.2)
    with connect(server, b"GET /met") as client:
        assert client.recv(1) == b""


def test_a_client_that_stops_reading_is_let_go_but_a_slow_one_is_served(server, monkeypatch):
    monkeypatch.setattr(connections, "STALL_SECONDS", 1.0)
    sent = b"GET /huge HTTP/1.0\r\n\r\n"
    with connect(server, sent) as stalled, connect(server, sent) as slow:
        received, stream = 0, slow.makefile("rb")
        while piece := stream.read(1_000_000):
            received += len(piece)
            time.sleep(0.1)
        assert received > 20_000_000 > len(stalled.makefile("rb").read())


def test_a_client_that_has_closed_its_side_gets_its_answer(server):
    with connect(server, b"GET /clip HTTP/1.1\r\nHost: a\r\n\r\n") as client:
        client.shutdown(socket.SHUT_WR)
        assert client.makefile("rb").read().endswith(CLIP)


def test_a_port_in_use_is_named(server):
    with pytest.raises(StreamqaError, match=f"cannot listen on {server.address}: Address already in use$"):
        Server(server.address, {})
