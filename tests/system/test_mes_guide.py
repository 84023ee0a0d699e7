"""The commands of docs/mes.md, and examples/mes_client.py."""
import json
import os
import re
import subprocess
import sys

from conftest import ROOT
from daemon import PATIENCE_S, Daemon, eventually, simulated, write_recipe, write_settings
from described import DESCRIPTION, TOKENS, secret

GUIDE = (ROOT / "docs" / "mes.md").read_text()


def start_client(daemon, *arguments):
    return subprocess.Popen(
        [sys.executable, ROOT / "examples" / "mes_client.py", daemon.url, *arguments],
        env={**os.environ, "VCOMD_TOKEN": daemon.token or ""}, cwd=daemon.folder, text=True,
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


def finish(client):
    try:
        output = client.communicate(timeout=PATIENCE_S)[0]
    finally:
        client.kill()
    return client.returncode, output


def test_the_guides_commands_work(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    script = 'curl() { command curl --noproxy "*" --silent --fail-with-body "$@"; }\n' + "".join(
        re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL))
    with Daemon(write_settings(tmp_path)) as daemon:
        script = script.replace("http://127.0.0.1:8080", daemon.url)
        assert script.count("://") == script.count(daemon.url)
        subprocess.run(["sh", "-ec", script], cwd=tmp_path, check=True, timeout=PATIENCE_S)
    runs = map(json.loads, (tmp_path / "results.jsonl").read_text().splitlines())
    assert [(run["serial"], run["outcome"]) for run in runs] == [
        ("LCD-0001", "pass"), ("LCD-0002", "pass")]


def test_the_guide_lists_every_problem_code():
    codes = DESCRIPTION["components"]["schemas"]["Problem"]["properties"]["code"]["enum"]
    assert [code for code in codes if f"`{code}`" not in GUIDE] == []


def test_the_client_tells_pass_fail_and_refusal_apart(tmp_path):
    settings = write_settings(tmp_path, tokens=TOKENS)
    write_recipe(tmp_path, "strict", limit={"metric": "fma_percent", "max": 0.001})
    with Daemon(settings, token=secret("operator")) as daemon:
        for recipe, status, words in [("isl24211", 0, "P1: PASS (simulated)"),
                                      ("strict", 1, "FAIL (simulated): over_limit"),
                                      ("absent", 2, "refused: invalid_field")]:
            result = finish(start_client(daemon, "tune", "P1", recipe))
            assert result[0] == status and words in result[1], result


def test_the_client_outlasts_a_crash_without_starting_the_panel_twice(tmp_path):
    fixtures = [simulated(hands_free=True)]
    with Daemon(write_settings(tmp_path, fixtures)) as daemon:
        client = start_client(daemon, "tune", "P1", "isl24211")
        eventually(lambda: daemon.fixture()["waiting"])
        daemon.kill()
    with Daemon(write_settings(tmp_path, fixtures, listen=f"127.0.0.1:{daemon.port}")) as daemon:
        status, output = finish(client)
        assert status == 3 and "ERROR (simulated): interrupted" in output
        assert daemon.query("SELECT count(*) FROM runs") == [(1,)]


def test_collecting_resumes_after_a_torn_line(tmp_path):
    log = tmp_path / "results.jsonl"
    with Daemon(write_settings(tmp_path)) as daemon:
        runs = [daemon.tune(f"P{number}") for number in range(3)]
        assert finish(start_client(daemon, "collect", log))[0] == 0
        log.write_bytes(log.read_bytes()[:-20])
        follower = start_client(daemon, "collect", log, "--follow")
        try:
            runs.append(daemon.tune("P3"))
            eventually(lambda: log.read_bytes().count(b"\n") >= len(runs))
        finally:
            follower.terminate()
            finish(follower)
    assert list(map(json.loads, log.read_text().splitlines())) == runs
