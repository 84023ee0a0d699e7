"""Starting runs, and getting them back through the list, the feed and the export."""
import csv
import io
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

from daemon import PATIENCE_S, eventually, simulated, write_recipe, write_settings
from described import PANEL, Described, refusal

WAIT = f"wait={PATIENCE_S}"


def test_a_start_is_accepted_and_its_location_gives_the_verdict(station):
    reply = station.post("runs", {**PANEL, "operator": "Wu", "lot": "L1"})
    assert (reply.status, reply.json["state"], reply.json["outcome"]) == (202, "running", None)
    run = station.get(f"{reply.headers['Location']}?{WAIT}").json
    assert (run["outcome"], run["operator"], run["lot"]) == ("pass", "Wu", "L1")
    assert station.query("SELECT id, code FROM runs") == [(run["id"], run["code"])]


def test_a_wait_ends_with_the_verdict_or_with_the_run_as_it_stands(station):
    done = station.post(f"runs?{WAIT}", PANEL)
    assert (done.status, done.json["outcome"]) == (200, "pass")
    waiting = station.post("runs?wait=0.05", {**PANEL, "fixture": "W"})
    assert (waiting.status, waiting.json["state"]) == (202, "waiting")


def test_an_abort_wakes_those_who_wait_and_comes_too_late_afterwards(station):
    run = station.start_run("P1", fixture="W")
    path = f"runs/{run['id']}"
    assert refusal(station.get(f"{path}/openhtf")) == (409, "run_unfinished", None)
    with ThreadPoolExecutor() as pool:
        waiter = pool.submit(station.wait_for, run)
        aborted = station.post(f"{path}/abort?{WAIT}").json
        assert waiter.result() == aborted
    assert (aborted["outcome"], aborted["reason"]) == ("aborted", "requested")
    assert refusal(station.post(f"{path}/abort?wait=3600")) == (409, "run_finished", None)
    for missing in ("runs/99", "runs/0", "runs/one", "runs/1e0", "runs/" + "9" * 30):
        assert station.get(missing).status == station.post(f"{missing}/abort").status == 404


def test_bad_starts_name_their_field_and_start_nothing(station):
    (station.folder / "recipes" / "broken.json").write_text("{")
    for change, field in [
            ({"serial": None}, "serial"), ({"serial": " \n"}, "serial"), ({"serial": 7}, "serial"),
            ({"serial": "x" * 129}, "serial"), ({"serial": "a\nb"}, "serial"),
            ({"recipe": "absent"}, "recipe"), ({"recipe": "broken"}, "recipe"),
            ({"recipe": "../station"}, "recipe"), ({"fixture": "Z"}, "fixture"),
            ({"lot": ["L"]}, "lot"), ({"operator": "\x1b"}, "operator"), ({"Lot": "L"}, "Lot")]:
        assert refusal(station.post("runs", {**PANEL, **change})) == (422, "invalid_field", field)
    for body in [b"", b"[]", b'{"serial": "P1",', b'{"serial": "P\\u00001", "recipe": "isl24211"}',
                 b'{"serial": "\xff", "recipe": "isl24211"}', b"serial=P1&recipe=isl24211",
                 b'{"serial": "P1", "recipe": "isl24211"} x', b'{"lot":' * 17 + b"1" + b"}" * 17]:
        assert refusal(station.post("runs", body)) == (400, "invalid_json", None), body
    assert refusal(station.post("runs?wait=soon", PANEL)) == (400, "invalid_query", "wait")
    assert station.query("SELECT count(*) FROM runs") == [(0,)]


def test_each_interlock_has_its_own_code(tmp_path):
    unplugged = {"name": "U", "adapter": {"driver": "ft232h", "serial": "ABSENT"},
                 "pins": {"wp": "AC3", "power": "AC4"},
                 "sensors": [{"driver": "pm103", "serial": "ABSENT"}]}
    settings = write_settings(
        tmp_path, [simulated("A", hold_after=1), simulated("W", hands_free=True), unplugged])
    write_recipe(tmp_path, "once", max_writes_per_serial=1)
    write_recipe(tmp_path, "strict", limit={"metric": "fma_percent", "max": 0.001})
    with Described(settings) as station:
        def start(serial, recipe="isl24211", fixture="A"):
            reply = station.post("runs", {"serial": serial, "recipe": recipe, "fixture": fixture})
            return refusal(reply)[:2]

        station.start_run("P1", fixture="W")
        assert start("P2", fixture="W") == (409, "busy")
        assert start("P1") == (409, "serial_busy")
        eventually(lambda: station.fixture("U")["state"] == "offline")
        assert start("P2", fixture="U") == (503, "offline")
        assert station.get("/healthz").json["status"] == "degraded"
        assert station.tune("P2", "once", fixture="A")["outcome"] == "pass"
        assert start("P2", "once") == (409, "write_cap")
        assert station.tune("P3", "strict", fixture="A")["outcome"] == "fail"
        assert start("P4") == (409, "held")
        assert station.post("fixtures/A/release").json["fixtures"][0]["state"] == "idle"
        assert station.tune("P4", fixture="A")["outcome"] == "pass"


def test_a_full_disk_refuses_runs_and_fails_the_health_check(tmp_path):
    with Described(write_settings(tmp_path, min_free_mb=1_000_000)) as station:
        reply = station.post("runs", PANEL)
        assert refusal(reply) == (503, "storage", None) and reply.headers["Retry-After"] == "1"
        health = station.get("/healthz")
        assert (health.status, health.json["storage_ok"]) == (503, False)


def test_a_key_gives_one_run_in_a_race_and_after_a_crash(tmp_path):
    settings, key = write_settings(tmp_path), {"Idempotency-Key": "order-1"}
    with Described(settings) as station, ThreadPoolExecutor(8) as pool:
        assert station.post("runs", {**PANEL, "recipe": "absent"}, key).status == 422
        first, *others = pool.map(lambda _: station.post(f"runs?{WAIT}", PANEL, key).json, range(8))
        assert others == [first] * 7
        station.kill()
    with Described(settings) as station:
        again = station.post("runs", b'{"recipe": "isl24211",\n "serial": "P1"}', key)
        assert (again.status, again.json) == (200, first)
        assert refusal(station.post("runs", {**PANEL, "serial": "P2"}, key)) == (
            422, "key_reused", "Idempotency-Key")
        for bad in ("", "k" * 256):
            assert refusal(station.post("runs", PANEL, {"Idempotency-Key": bad})) == (
                422, "invalid_field", "Idempotency-Key")
        assert station.query("SELECT count(*) FROM runs") == [(1,)]


def test_the_feed_does_not_skip_a_run_that_is_overtaken(station):
    slow = station.start_run("slow", fixture="W")
    station.tune("quick", fixture="A")
    first = station.get("results").json
    assert [run["serial"] for run in first["runs"]] == ["quick"]
    assert station.get(f"results?after={first['next']}").json == {"runs": [], "next": first["next"]}
    station.post(f"runs/{slow['id']}/abort")
    second = station.get(f"results?after={first['next']}&{WAIT}").json
    assert [run["serial"] for run in second["runs"]] == ["slow"]


def test_the_feed_gives_each_run_once_while_several_fixtures_work(tmp_path):
    names, each = "ABC", 10
    fixtures = [simulated(name, hold_after=0) for name in names]
    with Described(write_settings(tmp_path, fixtures)) as station, ThreadPoolExecutor() as pool:
        lines = pool.map(lambda name: [station.tune(f"{name}{number}", fixture=name)
                                       for number in range(each)], names)
        fed, after = [], 0
        while len(fed) < len(names) * each:
            page = station.get(f"results?after={after}&limit=4&{WAIT}").json
            assert page["runs"]
            fed, after = fed + page["runs"], page["next"]
        assert fed == sorted(sum(lines, []), key=lambda run: run["sequence"])


def test_pages_and_filters_agree_with_the_database(tmp_path):
    with Described(write_settings(tmp_path, [simulated(history=50, bad_share=0.3)])) as station:
        def listed(query):
            ids, cursor = [], 0
            while cursor is not None:
                page = station.get(f"runs?{query}&cursor={cursor}").json
                ids, cursor = ids + [run["id"] for run in page["runs"]], page["next"]
            return ids

        def stored(condition, *values):
            return [row[0] for row in station.query(
                f"SELECT id FROM runs WHERE {condition} ORDER BY id DESC", *values)]

        # The server sends 25 rows at a time; these sizes lie on both sides of its seams.
        for limit in (24, 25, 26, 50, 51):
            assert listed(f"limit={limit}") == stored("1")
            fed = station.get(f"results?limit={limit}").json
            assert len(fed["runs"]) == fed["next"] == min(limit, 50)
        run = station.get("runs?outcome=fail&limit=1").json["runs"][0]
        for name in ("serial", "outcome", "reason", "lot"):
            assert listed(f"{name}={quote(run[name])}") == stored(f"{name} = ?", run[name])
        for name in ("recipe", "fixture"):
            assert listed(f"{name}=other") == []
        assert listed(f"from={run['started_at']}") == stored("started_at >= ?", run["started_at"])
        assert listed(f"to={run['started_at']}") == stored("started_at < ?", run["started_at"])
        fails = len(stored("outcome = 'fail'"))
        assert station.get("stats?outcome=fail").json["covers"]["runs"] == fails
        assert station.get("runs.csv?outcome=fail").body.count(b"\r\n") == 1 + fails


def test_awkward_serials_stay_text_everywhere(station):
    serials = ["<img src=x onerror=alert(1)>", "x'); DROP TABLE runs; --", '"a\\",b',
               "%s%n%00&x=1+", "面板😀" * 42 + "éé", "event: finished", "../../x", "=1+1"]
    with station.events() as events:
        for serial in serials:
            run = station.tune(f" {serial}\r\n", fixture="A", lot=serial, operator=serial)
            assert run["serial"] == run["lot"] == run["operator"] == serial
            found = station.get(f"runs?serial={quote(serial)}&lot={quote(serial)}")
            assert found.json["runs"] == [run]
            assert station.get(f"runs/{run['id']}/openhtf").json["dut_id"] == serial
            assert next(data for name, data in events if name == "finished") == run
    rows = list(csv.DictReader(io.StringIO(station.get("runs.csv").body.decode("utf-8-sig"))))
    assert [row["serial"] for row in reversed(rows[1:])] == serials[:-1]
    assert "=1+1" in rows[0]["serial"] and rows[0]["serial"] != "=1+1"
