"""The protocol's edges: methods, files, limits, crowds and shutdown."""
import contextlib
import json
import select
import sqlite3
import subprocess
import sys

import pytest
from conftest import ROOT
from daemon import PATIENCE_S, eventually
from described import PANEL, head, read_reply, refusal

BODY_MAX, CONNECTIONS_MAX, STREAMS_MAX = 64 * 1024, 256, 64
BODY = json.dumps(PANEL).encode()
LONG_WAIT = head("GET /api/v1/results?after=9&wait=3600")


def start(body, query=""):
    return head(f"POST /api/v1/runs{query}", f"Content-Length: {len(body)}") + body


@pytest.fixture
def crowd(station):
    """Opens sockets to the station, and closes them when the test ends."""
    with contextlib.ExitStack() as stack:
        yield lambda count, data: [stack.enter_context(station.open_socket(data))
                                   for _ in range(count)]


def test_wrong_paths_and_methods_are_told_apart(station):
    for path in ("/api", "/api/v1/runs/", "/api/v2/runs", "//", "/../schema/openapi.json",
                 "/..%2Fschema%2Fopenapi.json", "/api%2Fv1%2Fruns", "/a" * 20):
        assert refusal(station.get(path)) == (404, "not_found", None), path
    assert station.get("status%00x").status == 400
    for method, path, allowed in [
            ("DELETE", "runs/1", "GET, HEAD"), ("GET", "runs/1/abort", "POST"),
            ("OPTIONS", "runs", "GET, HEAD, POST"), ("POST", "/", "GET, HEAD"),
            ("PATCH", "recipes/x", "GET, HEAD, PUT")]:
        reply = station.request(method, path)
        assert (reply.status, reply.headers["Allow"]) == (405, allowed)
    assert refusal(station.post("fixtures/A/release", {"force": True})) == (
        422, "invalid_field", "force")


def test_one_connection_carries_heads_refusals_and_pieces(station):
    with contextlib.closing(station.connect()) as connection:
        connection.connect()
        first_socket = connection.sock
        for path, status in [("status", 200), ("absent", 404), ("runs.csv", 200), ("/", 200)]:
            without = station.send(connection, "HEAD", path)
            assert (without.status, without.read()) == (status, b"")
            whole = station.send(connection, "GET", path)
            assert len(whole.read()) == int(without.headers["Content-Length"])
        assert connection.sock is first_socket
    assert station.request("HEAD", "events").status == 200
    eventually(lambda: station.metric("http_event_streams") == 0)


def test_the_dashboards_files_have_types_tags_and_a_strict_policy(station):
    types = {".html": "text/html", ".js": "text/javascript", ".css": "text/css",
             ".svg": "image/svg+xml", ".woff2": "font/woff2"}
    files = [path for path in (ROOT / "web").rglob("*") if path.is_file()]
    files.remove(ROOT / "web" / "meson.build")
    for file in files:
        path = f"/{file.relative_to(ROOT / 'web')}"
        reply = station.get(path)
        assert reply.body == file.read_bytes()
        assert reply.headers.get_content_type() == types.get(file.suffix, "text/plain")
        again = station.get(path, {"If-None-Match": reply.headers["ETag"]})
        assert (again.status, again.body) == (304, b"")
    page = station.get("/", {"If-None-Match": '"old"'})
    assert page.body == (ROOT / "web" / "index.html").read_bytes()
    policy = page.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
    assert page.headers["X-Content-Type-Options"] == "nosniff"
    assert station.get("status").headers["Cache-Control"] == "no-store"


@pytest.mark.parametrize("is_chunked", [False, True])
def test_the_body_limit_is_exact_and_a_client_that_sends_on_hears_of_it(station, is_chunked):
    for size, status in [(BODY_MAX + 1, 413), (4_000_000, 413), (BODY_MAX, 202)]:
        body = BODY.ljust(size)
        if is_chunked:
            data = head("POST /api/v1/runs", "Transfer-Encoding: chunked") + (
                b"1\r\n%s\r\n%x\r\n%s\r\n0\r\n\r\n" % (body[:1], size - 1, body[1:]))
        else:
            data = start(body)
        assert station.raw(data).status == status


def test_heads_that_are_ambiguous_or_too_large_are_refused(station):
    post = "POST /api/v1/runs"
    for data, expected in [
            (head(post, "Content-Length: 99999999999"), (413, "body_too_large", None)),
            (head(post, "Content-Length: 5", "Transfer-Encoding: chunked"),
             (400, "invalid_request", "Transfer-Encoding")),
            (head(post, "Transfer-Encoding: gzip"), (400, "invalid_request", "Transfer-Encoding")),
            (head(post, "Content-Length: 0", "content-length: 5"),
             (400, "invalid_request", "Content-Length")),
            (head("GET /healthz", "Host: other.example"), (400, "invalid_request", "Host")),
            (b"GET /healthz HTTP/1.1\r\n\r\n", (400, "invalid_request", "Host")),
            (head("GET /?" + "x" * 8190), (414, "target_too_long", None))]:
        assert refusal(station.raw(data)) == expected
    assert station.raw(b"GET /healthz HTTP/1.0\r\n\r\n").status == 200


def test_a_body_needs_no_type_and_may_have_a_mark_but_must_be_whole(station):
    station.open_socket(start(BODY + b" ")[:-1]).close()
    marked = b"\xef\xbb\xbf" + BODY.replace(b"P1", b"P2")
    reply = station.raw(start(marked))
    assert reply.status == 202
    assert station.stop() == 0
    assert station.query("SELECT serial FROM runs") == [("P2",)]


def test_a_start_that_waits_for_the_disk_holds_up_nobody(station, crowd):
    run = station.tune("P0", fixture="A")

    def others_overtake():
        """A start gives up on the locked log in the end, so a slow machine may need more tries."""
        starter, = crowd(1, start(BODY))
        select.select([starter], [], [], 0.1)  # time to reach the log
        for path in ("status", f"runs/{run['id']}", "results", "runs.csv", "/healthz", "/metrics"):
            station.get(path)
        return not select.select([starter], [], [], 0.05)[0]

    with contextlib.closing(sqlite3.connect(station.folder / "vcomd.db")) as database:
        database.execute("BEGIN IMMEDIATE")
        eventually(others_overtake)


def test_streams_are_capped_and_the_rest_still_works(station, crowd):
    streams = crowd(STREAMS_MAX, head("GET /api/v1/events"))
    eventually(lambda: station.metric("http_event_streams") == STREAMS_MAX)
    assert refusal(station.get("events")) == (503, "overloaded", None)
    assert station.tune("P1", fixture="A")["outcome"] == "pass"
    streams[0].close()
    eventually(lambda: station.request("HEAD", "events").status == 200)


@pytest.mark.parametrize("data", [b"GET /api/v1/sta", LONG_WAIT], ids=["half-sent", "waiting"])
def test_more_clients_than_the_cap_do_not_lock_out_the_mes(station, crowd, data):
    crowd(CONNECTIONS_MAX + 30, data)
    assert station.tune("P1", fixture="A")["outcome"] == "pass"
    assert station.metric("http_connections") <= CONNECTIONS_MAX
    assert station.metric("http_displaced_connections_total") > 30


def test_at_shutdown_waiting_clients_and_streams_get_the_final_record(station, crowd):
    with station.events() as events:
        body = json.dumps({**PANEL, "fixture": "W"}).encode()
        waiter, = crowd(1, start(body, "?wait=3600"))
        assert any(name == "accepted" for name, _ in events)
        crowd(3, b"POST /api/v1/ru")
        crowd(3, LONG_WAIT)
        assert station.stop() == 0
        reply = read_reply(waiter)
        assert (reply.status, reply.json["reason"]) == (200, "shutdown")
        assert [data for name, data in events if name == "finished"] == [reply.json]


def test_two_hundred_bad_clients_change_no_result():
    result = subprocess.run([sys.executable, ROOT / "tests" / "campaign" / "load.py", "--quick"],
                            capture_output=True, text=True, timeout=5 * PATIENCE_S, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
