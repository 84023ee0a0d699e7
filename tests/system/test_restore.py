"""`vcomd restore`, and an MES's place in the results feed afterwards."""
import json
import os
import shutil
import sqlite3
import stat

import pytest

from conftest import ROOT
from daemon import Daemon, eventually, query, write_settings
from test_mes_guide import finish, start_client

NOBODY = 65534


@pytest.fixture
def history(tmp_path, vcomd):
    """Two runs, a backup, three more runs that an MES collects, and a crash that leaves a WAL."""
    with Daemon(write_settings(tmp_path)) as daemon:
        runs = [daemon.tune(f"old-{number}") for number in (1, 2)]
        assert vcomd("backup", "--config", "station.json", "backup.db").returncode == 0
        runs += [daemon.tune(f"old-{number}") for number in (3, 4, 5)]
        assert finish(start_client(daemon, "collect", "results.jsonl"))[0] == 0
        daemon.kill()
    assert (tmp_path / "vcomd.db-wal").stat().st_size > 0
    return runs


def restore(vcomd, name="backup.db", **options):
    return vcomd("restore", "--config", "station.json", name, **options)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.glob("vcomd.db*")
            if not path.name.endswith("-shm")}


def test_a_restore_keeps_the_old_files_and_records_itself(tmp_path, vcomd, history):
    if os.getuid() == 0:
        os.chown(tmp_path, NOBODY, NOBODY)
    done = restore(vcomd, umask=0o077)
    assert done.returncode == 0, done.stderr
    assert "finished runs: 2\n" in done.stdout and "in the old files: 5\n" in done.stdout
    for suffix in ("", "-wal", "-shm", "-lock"):
        found = (tmp_path / f"vcomd.db{suffix}").stat()
        assert (found.st_uid, stat.S_IMODE(found.st_mode)) == (tmp_path.stat().st_uid, 0o640)
    assert not list(tmp_path.glob("*.restoring*"))
    assert query(tmp_path, "SELECT serial FROM runs ORDER BY id") == [("old-1",), ("old-2",)]
    [(aside, head)] = query(
        tmp_path, "SELECT old_value, new_value FROM events WHERE kind = 'restored'")
    assert json.loads(head) == {"sequence": 2, "hash": history[1]["hash"]}

    assert restore(vcomd, aside).returncode == 0  # and so it can be undone
    assert vcomd("audit", "--config", "station.json", "--head", history[-1]["hash"]).returncode == 0


def test_a_repeated_start_is_not_blamed_for_a_backup_that_was_copied_over_its_run(tmp_path, vcomd):
    settings, key = write_settings(tmp_path), {"Idempotency-Key": "K"}
    body = {"serial": "P1", "recipe": "isl24211"}
    with Daemon(settings) as daemon:
        assert vcomd("backup", "--config", "station.json", "backup.db").returncode == 0
        assert daemon.post("runs?wait=30", body, key).status == 200
        assert daemon.stop() == 0
    with Daemon(settings) as daemon:
        # A refused use of the key leaves it in the writer's memory, and in no reader's.
        assert daemon.post("runs", {**body, "serial": "P2"}, key).status >= 400
        shutil.copyfile(tmp_path / "backup.db", tmp_path / "vcomd.db")
        reply = daemon.post("runs", body, key)
        assert (reply.status, reply.json["code"]) == (503, "storage"), reply.body
        daemon.kill()


@pytest.mark.parametrize("mishap", ["deleted", "emptied", "overwritten"])
def test_a_restore_needs_nothing_of_the_old_database(tmp_path, vcomd, history, mishap):
    database, wal = tmp_path / "vcomd.db", (tmp_path / "vcomd.db-wal").read_bytes()
    database.unlink()
    if mishap != "deleted":
        database.write_bytes(b"" if mishap == "emptied" else b"not a database" * 999)
    refused = vcomd("serve", "--config", "station.json")
    assert refused.returncode == 3 and "`vcomd restore`" in refused.stderr
    assert restore(vcomd).returncode == 0
    assert [path.read_bytes() for path in tmp_path.glob("*.replaced-*-wal")] == [wal]
    with Daemon(tmp_path / "station.json") as daemon:
        assert daemon.tune("new")["sequence"] == 3


def test_a_refused_restore_changes_nothing(tmp_path, vcomd, history):
    before = files(tmp_path)
    shutil.copy(tmp_path / "backup.db", tmp_path / "altered.db")
    altered = sqlite3.connect(tmp_path / "altered.db")
    altered.executescript("DROP TRIGGER runs_keep_on_update; UPDATE runs SET code = code + 1")
    altered.close()
    (tmp_path / "torn.db").write_bytes((tmp_path / "backup.db").read_bytes()[:20000])
    for name, status, words in [("altered.db", 1, "run 1 (serial old-1) was altered"),
                                ("torn.db", 1, "the file is damaged"),
                                ("absent.db", 2, "No such file"),
                                ("vcomd.db", 2, "the station's database itself")]:
        done = restore(vcomd, name)
        assert done.returncode == status and words in done.stdout + done.stderr, name
        assert files(tmp_path) == before


def test_a_restore_waits_for_the_daemon_even_if_its_database_is_gone(tmp_path, vcomd, history):
    with Daemon(tmp_path / "station.json") as daemon:
        assert "in use by another vcomd" in restore(vcomd).stderr
        (tmp_path / "vcomd.db").unlink()
        assert "in use by another vcomd" in restore(vcomd).stderr
        [rescued] = eventually(lambda: list(tmp_path.glob("*.rescued-5-" + "?" * 8)))
        eventually(lambda: daemon.get("results").status == 503)
        assert daemon.get("status").json["alarms"][0]["code"] == "files_lost"
    assert "finished runs: 5\n" in restore(vcomd, rescued).stdout


@pytest.mark.parametrize("deleted", [["-wal"], ["-wal", "-shm"]])
@pytest.mark.parametrize("is_read", [False, True])
def test_a_wal_that_was_deleted_around_a_crash_comes_back(tmp_path, vcomd, history, deleted,
                                                          is_read):
    for suffix in deleted:
        (tmp_path / f"vcomd.db{suffix}").unlink()
    if is_read:  # which makes an empty one
        vcomd("audit", "--config", "station.json")
    with Daemon(tmp_path / "station.json") as daemon:
        assert daemon.get("results").json["runs"] == history
        assert "is back with its runs" in daemon.log


def test_a_deleted_wal_goes_aside_with_its_database(tmp_path, vcomd, history):
    (tmp_path / "vcomd.db-wal").unlink()
    assert "in the old files: 5\n" in restore(vcomd).stdout
    with Daemon(tmp_path / "station.json") as daemon:
        assert daemon.get("results").json["runs"] == history[:2]


@pytest.mark.parametrize("is_replaced", [False, True])
def test_a_deleted_wal_stays_away_from_another_database(tmp_path, history, is_replaced):
    for suffix in ("", "-wal", "-shm"):
        (tmp_path / f"vcomd.db{suffix}").unlink()
    if is_replaced:
        shutil.copy2(tmp_path / "backup.db", tmp_path / "vcomd.db")
    with Daemon(tmp_path / "station.json") as daemon:
        assert daemon.get("results").json["runs"] == history[:2 * is_replaced]


def test_a_backup_of_the_first_format_is_restored(tmp_path, vcomd):
    write_settings(tmp_path)
    old = sqlite3.connect(tmp_path / "backup.db")
    old.executescript((ROOT / "tests/data/formats/1.sql").read_text())
    old.close()
    assert "finished runs: 3\n" in restore(vcomd).stdout
    assert vcomd("audit", "--config", "station.json").returncode == 0
    with Daemon(tmp_path / "station.json") as daemon:  # the sample has an open run
        [run] = daemon.get("results?after=3").json["runs"]
    assert run["reason"] == "interrupted" and "EEPROM was written, is unknown" in run["message"]


def test_a_cursor_into_another_history_is_refused(tmp_path, vcomd, history):
    def ask(run):
        return daemon.get(f"results?after={run['sequence']}&after_hash={run['hash'].upper()}")

    restore(vcomd)
    with Daemon(tmp_path / "station.json") as daemon:
        beyond = daemon.get("results?after=5&wait=3600")
        assert beyond.status == 409 and beyond.headers.get_content_subtype() == "problem+json"
        assert [beyond.json[key] for key in ("code", "last_sequence", "restored_sequence")] == [
            "cursor_lost", 2, 2]
        new = [daemon.tune(f"new-{number}") for number in range(4)]
        assert [ask(run).status for run in history] == [200, 200, 409, 409, 409]
        assert ask(history[4]).json["restored_sequence"] == 2
        assert ask(history[1]).json["runs"] == new
        assert daemon.get("results?after=6").json == {"runs": [], "next": 6}
        assert daemon.get("results?after=1&after_hash=abc").json["code"] == "invalid_query"


@pytest.mark.parametrize("new_count", [1, 3, 4])
def test_the_example_client_loses_nothing_over_a_restore(tmp_path, vcomd, history, new_count):
    restore(vcomd)
    with Daemon(tmp_path / "station.json") as daemon:
        new = [daemon.tune(f"new-{number}") for number in range(new_count)]
        status, output = finish(start_client(daemon, "collect", "results.jsonl"))
        assert status == 0 and "another history after sequence 2" in output
        assert "another history" not in finish(start_client(daemon, "collect", "results.jsonl"))[1]
    assert list(map(json.loads, (tmp_path / "results.jsonl").open())) == history + new
