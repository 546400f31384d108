"""Who may do what, and how much."""

import re
import socket
from contextlib import closing, suppress
from pathlib import Path

import pytest

from tests.serve.server import Server
from tests.support.program import PATIENCE_S, wait_until

WRITES = ["/api/zero", "/api/preset", "/api/twin"]
QUERY = {"sensor": 0, "channel": "position", "input": "position", "value": 2}


@pytest.fixture(scope="module")
def server():
    arguments = ["sim:gca@4,position=1", "--allow-write", "--allow-host", "rig.example"]
    with closing(Server(*arguments)) as running:
        yield running


def connect(server):
    return socket.create_connection(("127.0.0.1", server.port), timeout=PATIENCE_S)


def assert_untouched(server):
    count = server.channel(4, "position")["count"]
    wait_until(lambda: server.channel(4, "position")["count"] > count + 1)
    assert server.channel(4, "position")["value"] == 1


def test_by_default_it_is_read_only_and_on_loopback(serve):
    server = serve("sim:gca@4,position=1")
    assert server.url == f"http://127.0.0.1:{server.port}/"
    assert f" 0100007F:{server.port:04X} 00000000:0000 0A " in Path("/proc/net/tcp").read_text()
    for path in WRITES:
        assert "--allow-write" in server.post(path, 403, **QUERY)["error"]
    assert_untouched(server)


def test_the_token_is_new_each_time_and_shown_once(server, serve):
    assert re.fullmatch("[0-9a-f]{32}", server.token)
    assert serve("sim:gca", "--allow-write").token != server.token
    assert server.token not in server.stderr + server.get("/").text + server.get("/api/state").text


def test_writing_needs_the_token(server):
    token = server.token
    for path in WRITES:
        for wrong in ["", token[:-1], token + "0", token[:-1] + "x", "x" + token[1:]]:
            headers = {"Authorization": f"Bearer {wrong}"}
            assert server.request("POST", path, headers, **QUERY).status == 401
        assert server.request("POST", path, token=token, **QUERY).status == 401
        headers = {"Authorization": f"Bearer {token}"}
        assert server.request("GET", path, headers, **QUERY).status == 405
        headers["Origin"] = "http://other.example"
        assert server.request("POST", path, headers, **QUERY).status == 403
    assert_untouched(server)
    assert not server.json("/api/state")["may_write"]


def test_host_and_origin(server):
    """These are only headers; each request goes to loopback."""
    own = f"127.0.0.1:{server.port}"
    for headers, status in [
        ({"Host": "localhost:9000"}, 200),  # through a tunnel
        ({"Host": "[::1]:9000"}, 200),
        ({"Host": "RIG.example", "Origin": "https://rig.example"}, 200),
        ({"Origin": f"http://{own}", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Host": "other.example"}, 403),
        ({"Host": "127.0.0.1.other.example"}, 403),
        ({"Host": "localhost:80@other.example"}, 403),
        ({"Host": "[::1"}, 403),
        ({"Host": "a" * 300}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": f"http://{own}.other.example"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
    ]:
        assert server.request("GET", "/api/state", headers).status == status, headers
    assert server.request("GET", "/", {"Sec-Fetch-Site": "cross-site"}).status == 200  # a link


def test_every_answer_has_the_policy(server):
    for path, status in [("/", 200), ("/main.js", 200), ("/api/state", 200), ("/../x", 404)]:
        answer = server.get(path)
        policy = answer.headers["Content-Security-Policy"]
        assert answer.status == status
        assert policy.startswith("default-src 'none'; ")
        assert set(re.findall(r" ([^ ;]+)(?:;|$)", policy)) == {"'none'", "'self'"}
        assert "unsafe" not in policy
        assert answer.headers["X-Content-Type-Options"] == "nosniff"


def test_large_requests_are_refused(server):
    assert server.request("POST", "/api/zero", {"Content-Length": "1000000"}).status == 413
    with connect(server) as client:
        client.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\nX: " + b"x" * 40_000)
        with suppress(ConnectionResetError):
            assert client.recv(12) in (b"HTTP/1.1 431", b"")
    assert_untouched(server)


def test_connections_are_limited_in_number_and_time(server, cleanup):
    dawdlers = [cleanup.enter_context(connect(server)) for _ in range(64)]
    for dawdler in dawdlers:
        dawdler.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\nX: ")
    waiting = cleanup.enter_context(connect(server))
    waiting.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
    waiting.settimeout(0.5)
    with pytest.raises(TimeoutError):
        waiting.recv(12)

    def is_served():
        for dawdler in dawdlers:  # they never fall idle
            with suppress(OSError):
                dawdler.send(b"x")
        with suppress(TimeoutError):
            return waiting.recv(12) == b"HTTP/1.1 200"

    wait_until(is_served, "the dawdlers to be dropped")
    assert server.json("/api/state")["sources"][0]["dropped_samples"] == 0
