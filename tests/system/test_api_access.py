"""Tokens, roles, TLS, and the guard of a station that has no tokens."""
import http.client
import json
import re
import ssl
import subprocess

import pytest
from daemon import PATIENCE_S, write_settings
from described import OPERATIONS, PANEL, ROLES, TOKENS, Described, refusal, secret


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def make_certificate(folder, name):
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:prime256v1", "-nodes", "-subj", "/CN=station", "-addext",
                    "subjectAltName=IP:127.0.0.1", "-keyout", f"{name}.key", "-out", f"{name}.pem"],
                   cwd=folder, check=True, capture_output=True)
    return {"certificate": f"{name}.pem", "key": f"{name}.key"}


def test_every_operation_needs_its_role_and_no_more(tmp_path):
    with Described(write_settings(tmp_path, tokens=TOKENS)) as station:
        for (method, template), operation in OPERATIONS.items():
            # A bad query is refused only after the token has passed, so nothing is carried out.
            path = re.sub(r"{\w+}", "1", template) + "?unknown=1"
            needed = operation.get("x-role")
            assert (method == "GET") == (needed in (None, "viewer"))
            assert station.request(method, path).status == (401 if needed else 200), template
            for role in ROLES if needed else []:
                reply = station.request(method, path, headers=bearer(secret(role)))
                assert reply.status == (400 if ROLES.index(role) >= ROLES.index(needed) else 403)


def test_only_the_token_itself_opens(tmp_path):
    with Described(write_settings(tmp_path, tokens=TOKENS)) as station:
        good = secret("operator")
        for wrong in ["", "Bearer", "Bearer ", good, f"Basic {good}", f"Bearer {good[:-1]}",
                      f"Bearer {good}x", f"Bearer {good.upper()}", f"Bearer {TOKENS[1]['sha256']}"]:
            reply = station.post("runs", PANEL, {"Authorization": wrong})
            assert refusal(reply) == (401, "unauthorized", "Authorization")
            assert reply.headers["WWW-Authenticate"].startswith("Bearer")
        assert station.query("SELECT count(*) FROM runs") == [(0,)]
        headers = {"Authorization": f"bearer  {good}", "Host": "line-2.example"}
        session = station.get("session", headers)
        assert session.json == {"name": "operator-1", "role": "operator", "tokens_set": True}
        started = station.post("runs", PANEL, bearer(good))
        assert (started.status, started.json["operator"]) == (202, "operator-1")
    assert good not in station.log


def test_without_tokens_other_web_pages_are_refused(tmp_path):
    with Described(write_settings(tmp_path)) as station:
        assert station.get("session").json == {
            "name": None, "role": "engineer", "tokens_set": False}
        for name, value in [
                ("Host", "other.example"), ("Host", f"other.example:{station.port}"), ("Host", ""),
                ("Host", "localhost.other.example"), ("Host", "127.0.0.1.other.example"),
                ("Host", "localhost:80@other.example"), ("Host", "192.0.2.1"), ("Origin", "null"),
                ("Origin", "http://other.example"), ("Origin", "http://127.0.0.1:1"),
                ("Origin", station.url + ".other.example")]:
            reply = station.post("runs", PANEL, {name: value})
            assert refusal(reply) == (403, "foreign_site", name)
            assert station.get("runs", {name: value}).status == 403
        assert station.query("SELECT count(*) FROM runs") == [(0,)]
        for host in ("localhost", "LOCALHOST:9000", "127.0.0.1:9000", "[::1]", "[::1]:9000"):
            assert station.get("runs", {"Host": host, "Origin": f"http://{host}"}).status == 200


def test_without_tokens_only_loopback_may_be_set(tmp_path, vcomd):
    result = vcomd("check", "--config", write_settings(tmp_path, listen="0.0.0.0:8080"))
    assert result.returncode == 2 and "tokens" in result.stdout + result.stderr


def test_a_port_in_use_is_named(tmp_path, vcomd):
    (tmp_path / "second").mkdir()
    with Described(write_settings(tmp_path)) as station:
        address = f"127.0.0.1:{station.port}"
        result = vcomd("serve", "--config", write_settings(tmp_path / "second", listen=address))
    assert result.returncode == 2 and f"{address}: Address already in use" in result.stderr


def test_tls_carries_a_run_and_nothing_goes_in_the_clear(tmp_path):
    settings = write_settings(tmp_path, tokens=TOKENS, tls=make_certificate(tmp_path, "own"))
    with Described(settings, token=secret("operator")) as station:
        assert station.url.startswith("https://")
        with pytest.raises((OSError, http.client.HTTPException)):
            station.get("/healthz")
        context = ssl.create_default_context(cafile=tmp_path / "own.pem")
        station.connect = lambda: http.client.HTTPSConnection(
            station.host, station.port, context=context, timeout=PATIENCE_S)
        with station.open_socket(b"\x16\x03\x01"), station.events() as events:
            run = station.tune("P1")
            assert next(data for name, data in events if name == "finished") == run
            assert station.post("runs", json.dumps(PANEL).encode().ljust(300_000)).status == 413
            assert station.stop() == 0


@pytest.mark.parametrize("key, cause", [("absent.key", "tls.key: .*absent.key"),
                                        ("other.key", "own.pem and .*other.key must be"),
                                        ("station.json", "in PEM")])
def test_unusable_tls_files_are_named(tmp_path, vcomd, key, cause):
    make_certificate(tmp_path, "other")
    tls = {**make_certificate(tmp_path, "own"), "key": key}
    result = vcomd("serve", "--config", write_settings(tmp_path, tls=tls))
    assert result.returncode == 2 and re.search(cause, result.stderr), result.stderr
