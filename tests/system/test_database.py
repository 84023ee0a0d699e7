"""The database as others meet it: sqlite3, the manual's queries, `audit` and `backup`."""
import contextlib
import hashlib
import os
import re
import resource
import sqlite3
import struct
import subprocess
import tempfile
from pathlib import Path

import pytest

from conftest import ROOT
from daemon import Daemon, query, write_settings

MANUAL = (ROOT / "docs" / "database.md").read_text()
NOBODY = 65534


def change(folder, sql):
    with contextlib.closing(sqlite3.connect(Path(folder) / "vcomd.db")) as database:
        database.executescript(sql)


@pytest.fixture
def sample(tmp_path):
    """Settings whose log is the sample of format 1: a pass, a fail, an error and an open run."""
    change(tmp_path, (ROOT / "tests" / "data" / "formats" / "1.sql").read_text())
    return write_settings(tmp_path)


@pytest.fixture
def shift(tmp_path):
    """A log with the present schema, and something for each question to find."""
    with Daemon(write_settings(tmp_path)) as daemon:
        recipe = {"chip": "isl24211", "refresh_hz": 60}
        for most in (3, 2.5):
            limit = {"metric": "fma_percent", "max": most}
            assert daemon.put("recipes/tv", {**recipe, "limit": limit}).status < 300
    change(tmp_path, """
        CREATE TEMP TABLE plan (serial, lot, simulated, outcome, reason, attempt, code, writes);
        INSERT INTO plan VALUES
            ('P1001', 'L1', 0, 'fail', 'verify_failed', 1, 100, 1),
            ('P1002', 'L1', 0, 'error', 'no_light', NULL, NULL, 0),
            ('P1002', 'L1', 0, 'pass', NULL, 1, 104, 1),
            ('P1001', 'L1', 0, 'pass', NULL, 2, 100, 1),
            ('P1003', 'L2', 0, 'pass', NULL, 1, 110, 1),
            ('P1001', 'L1', 1, 'fail', 'over_limit', 1, 50, 0);
        INSERT INTO runs (sequence, serial, lot, simulated, outcome, reason, attempt, code,
                          eeprom_writes, verification, state, station, fixture, recipe, chip,
                          limit_metric, software_version, started_at)
        SELECT rowid, *, 'register_only', 'done', 'test', 'A', 'tv', 'isl24211', 'fma_percent',
               '1', '2026-03-02T08:30:00.000Z' FROM plan;
        INSERT INTO readings VALUES (1, 0, 'judge', 100, 1.5, 10);
        INSERT INTO sensors VALUES (3, 0, 'center', 'PM103 M0000001');""")
    return tmp_path


def test_each_query_of_the_manual_finds_something(shift):
    queries = re.search(r"```sql\n(.*?)```", MANUAL, re.S)[1].split("\n\n")
    assert len(queries) > 10
    for sql in queries:
        done = subprocess.run(["sqlite3", "-readonly", "-bail", shift / "vcomd.db"], input=sql,
                              capture_output=True, text=True, check=False)
        assert done.returncode == 0 and done.stdout, sql + done.stderr
    for (name,) in query(shift, "SELECT name FROM sqlite_schema WHERE type IN ('table', 'view')"):
        assert name.startswith("sqlite_") or f"`{name}`" in MANUAL


def test_the_views_give_the_right_answers(shift):
    def real(columns, view):
        return query(shift, f"SELECT {columns} FROM {view} WHERE NOT simulated ORDER BY 1")

    assert real("serial, id", "latest_results") == [("P1001", 4), ("P1002", 3), ("P1003", 5)]
    assert real("day, panels, yield_percent", "first_pass_yield") == [("2026-03-02", 3, 66.67)]
    assert real("reason, runs", "failure_reasons") == [("no_light", 1), ("verify_failed", 1)]
    assert real("serial, fails, eeprom_writes", "retests") == [("P1001", 1, 2), ("P1002", 0, 1)]
    assert real("lot, mean_code, shift_codes", "code_drift") == [("L1", 102, None), ("L2", 110, 8)]


def test_a_question_about_one_serial_searches_by_the_serial(shift):
    for source in ("latest_results", "runs"):
        plan = query(shift, f"EXPLAIN QUERY PLAN SELECT * FROM {source} WHERE outcome = 'pass' "
                            "AND recipe = 'tv' AND serial = 'P1001'")
        steps = [step[-1] for step in plan if step[-1].startswith(("SEARCH", "SCAN"))]
        assert steps and all("runs_by_serial" in step for step in steps), steps


def column_bytes(name, value):
    if isinstance(value, int):
        return b"i%s\0%s" % (name, struct.pack(">q", value))
    if isinstance(value, float):
        return b"f%s\0%s" % (name, struct.pack(">d", value))
    return b"t%s\0%s%s" % (name, struct.pack(">q", len(value.encode())), value.encode())


def test_the_chain_can_be_checked_from_the_manual_alone(sample, vcomd):
    head = "0" * 64
    for (run,) in query(sample.parent, "SELECT id FROM runs WHERE sequence ORDER BY sequence"):
        data = head.encode()
        for table in ("runs", "readings", "sensors", "points"):
            names = [row[1] for row in query(sample.parent, f"PRAGMA table_info({table})")]
            for row in query(sample.parent, f"SELECT * FROM {table} WHERE {names[0]} = ?", run):
                data += b"r%s\0" % table.encode() + b"".join(
                    column_bytes(name.encode(), value) for name, value in zip(names, row)
                    if value is not None and name != "hash")
        head = hashlib.sha256(data).hexdigest()
    done = vcomd("audit", "--config", sample, "--head", head.upper())
    assert done.returncode == 0
    assert done.stdout.endswith(f"finished runs: 3\nopen runs: 1\nhead: {head}\n")


def test_audit_exits_with_1_and_names_the_run(sample, vcomd):
    assert vcomd("audit", "--config", sample, "--head", "1" * 64).returncode == 1
    change(sample.parent, "DROP TRIGGER runs_keep_on_update;"
                          "UPDATE runs SET outcome = 'pass', reason = NULL WHERE id = 2")
    done = vcomd("audit", "--config", sample)
    assert done.returncode == 1 and "run 2 (serial =1+1) was altered" in done.stdout


def test_audit_notices_runs_hidden_from_the_date_filters(sample, vcomd):
    change(sample.parent, "DELETE FROM run_hours")
    done = vcomd("audit", "--config", sample)
    assert done.returncode == 1 and "run 1 is hidden" in done.stdout


@pytest.mark.parametrize("arguments, cause", [
    (["audit"], "either --config or --database"),
    (["audit", "--database", "absent.db"], "absent.db: No such file"),
    (["audit", "--config", "station.json", "--head", "12"], "64 hexadecimal digits"),
    (["backup", "--config", "station.json", "vcomd.db"], "vcomd.db exists"),
    (["backup", "--config", "station.json", "absent/copy.db"], "No such file"),
])
def test_bad_usage_exits_with_2_and_leaves_nothing_behind(sample, vcomd, arguments, cause):
    before = sorted(sample.parent.iterdir())
    done = vcomd(*arguments)
    assert done.returncode == 2 and cause in done.stderr
    assert sorted(sample.parent.iterdir()) == before


def test_a_backup_that_runs_out_of_room_leaves_no_file(sample, vcomd):
    done = vcomd("backup", "--config", sample, "copy.db",
                 preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000)))
    assert done.returncode == 3 and "cannot write copy.db" in done.stderr
    assert not list(sample.parent.glob("copy*"))


def test_audit_and_backup_work_beside_the_daemon_but_a_second_writer_does_not(sample, vcomd):
    with Daemon(sample) as daemon:
        daemon.post("fixtures/A/release")
        record = daemon.tune("P5")
        assert vcomd("audit", "--config", sample).stdout.endswith(f"head: {record['hash']}\n")
        assert vcomd("backup", "--config", sample, "file:copy").stdout.startswith("copied 5 runs")
        second = vcomd("tune", "--config", sample, "--recipe", "isl24211", "--serial", "P6")
        assert second.returncode == 3 and "in use by another vcomd" in second.stderr
        daemon.tune("P7")
    assert vcomd("audit", "--database", "file:copy", "--head", record["hash"]).returncode == 0
    assert [path.name for path in sample.parent.glob("file:*")] == ["file:copy"]


def count_as_group_member(folder):
    """Root reads as another user of the group. Anyone else gives up the right to write."""
    paths = [folder, *folder.glob("vcomd.db*")]
    modes = [path.stat().st_mode for path in paths]
    other = {"user": NOBODY, "group": folder.stat().st_gid} if os.getuid() == 0 else {}
    for path, mode in zip(paths, modes):
        path.chmod(mode if other else mode & ~0o222)
    try:
        return subprocess.run(["sqlite3", "-readonly", folder / "vcomd.db",
                               "SELECT count(*) FROM latest_results"],
                              stdout=subprocess.PIPE, text=True, check=True, **other).stdout
    finally:
        for path, mode in zip(paths, modes):
            path.chmod(mode)


def test_a_member_of_the_group_can_query_with_the_daemon_up_down_or_killed():
    with tempfile.TemporaryDirectory() as name:  # pytest's own folders admit no other user
        folder = Path(name)
        folder.chmod(0o750)
        settings = write_settings(folder)
        with Daemon(settings, umask=0o077) as daemon:
            daemon.tune("P1")
            assert count_as_group_member(folder) == "1\n"
        assert count_as_group_member(folder) == "1\n"
        with Daemon(settings) as daemon:
            daemon.tune("P2")
            daemon.kill()
        assert count_as_group_member(folder) == "2\n"
