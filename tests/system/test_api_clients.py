"""What the clients of a factory need: small answers, a charset, whole URLs, and local days."""
import datetime
import json
import socket
import zoneinfo

from daemon import PATIENCE_S, Daemon, eventually, write_recipe, write_settings
from described import PANEL, Described, head, read_reply, refusal

WAIT = f"wait={PATIENCE_S}"


def test_every_json_answer_names_its_charset(station):
    station.tune("面板")
    for path in ("runs/1", "runs", "results", "recipes/isl24211", "openapi.json", "/healthz",
                 "runs/9", "runs?x=1"):
        assert station.get(path).headers.get_content_charset() == "utf-8", path


def test_a_whole_url_is_a_target_and_its_host_counts_in_place_of_the_header(station):
    station.tune("a/b")
    here = f"127.0.0.1:{station.port}"
    reply = station.raw(f"GET HTTP://{here}/api/v1/runs?serial=a/b HTTP/1.1\r\n"
                        "Host: plant.example\r\n\r\n".encode())
    assert [run["serial"] for run in reply.json["runs"]] == ["a/b"]
    for url in (f"http://{here}", f"http://{here}?x", "http://[::1]/"):
        assert station.raw(head(f"GET {url}")).body == station.get("/").body
    assert refusal(station.raw(head("GET http://plant.example/api/v1/status"))) == (
        403, "foreign_site", "Host")
    for url in ("http:///healthz", f"http://user@{here}/healthz", f"ftp://{here}/healthz"):
        assert station.raw(head(f"GET {url}")).status == 400


def test_a_figure_of_the_curve_can_be_chosen_and_is_null_without_one(tmp_path):
    with Daemon(write_settings(tmp_path)) as station:
        write_recipe(tmp_path, "hasty", timeout_ms=1)
        with_curve, without = station.tune("P1"), station.tune("P2", "hasty")
        assert without["curve"] is None
        assert station.get("results?fields=curve.optimum_code").json["runs"] == [
            {"curve": {"optimum_code": code}}
            for code in (with_curve["curve"]["optimum_code"], None)]
        for fields in ("curve.best", "lot.name", "curve.points,curve.points"):
            assert station.get(f"runs/2?fields={fields}").status == 400


def test_a_client_chooses_the_fields_of_a_run_and_their_order(tmp_path):
    with Daemon(write_settings(tmp_path)) as station:
        fields = "fields=outcome,flicker.fma_percent,code,reason,flicker.vesa_db"
        reply = station.post(f"runs?{WAIT}&{fields}", PANEL)
        run = station.get("runs/1").json
        short = {"outcome": "pass", "flicker": {key: run["flicker"][key] for key in
                                                ("fma_percent", "vesa_db")},
                 "code": run["code"], "reason": None}
        assert json.dumps(reply.json) == json.dumps(short)
        assert int(reply.headers["Content-Length"]) + len(reply.headers.as_bytes()) < 450
        assert station.get(f"runs/1?{fields}").json == short
        assert station.get(f"runs?{fields}").json["runs"] == [short]
        results = station.get(f"results?{fields}").json
        assert (results["runs"], results["next"]) == ([short], 1)
        assert station.get(f"runs/1?fields={','.join(run)}").json == run


def test_a_bad_choice_of_fields_starts_no_run(station):
    for fields in ("outcom", "id,", "id,id", "flicker.x", "id.id", "limit.max,limit",
                   "limit,limit.max", "readings.code", ".", "flicker."):
        assert refusal(station.post(f"runs?fields={fields}", PANEL)) == (
            400, "invalid_query", "fields"), fields
    assert station.query("SELECT count(*) FROM runs") == [(0,)]


def test_a_long_poll_ends_when_its_client_has_gone(station):
    run = station.start_run("P1", fixture="W")
    clients = [station.open_socket(head(f"GET /api/v1/{path}wait=3600"))
               for path in ("results?", f"runs/{run['id']}?") * 5]
    eventually(lambda: station.metric("http_connections") == len(clients) + 1, "the clients")
    with clients.pop() as last:
        for client in clients:
            client.close()
        eventually(lambda: station.metric("http_connections") == 2, "the threads to end")
        last.shutdown(socket.SHUT_WR)
        assert read_reply(last).json["state"] == "waiting"


def test_a_run_counts_for_the_shift_and_day_of_the_stations_time_zone(tmp_path):
    # Whatever the time is, the present shift began two hours ago, and is the first of its day.
    zone = next(zone for zone in map(zoneinfo.ZoneInfo, ["Asia/Kathmandu", "Pacific/Kiritimati"])
                if 2 <= datetime.datetime.now(zone).hour < 21)
    now = datetime.datetime.now(zone)
    shifts = [{"name": name, "starts": f"{now + datetime.timedelta(hours=hours):%H:%M}"}
              for name, hours in [("夜班", 2), ("<day>", -2)]]
    today = now.date().isoformat()
    with Described(write_settings(tmp_path, time_zone=zone.key, shifts=shifts)) as station:
        run = station.tune("P1")
        assert (run["local_day"], run["shift"]) == (today, "<day>")
        assert station.query("SELECT day, shift, panels FROM yield_by_shift") == [
            (today, "<day>", 1)]
        stats = station.get("stats").json
        assert stats["shifts"] == [stats["periods"]["this_shift"]]
        assert stats["days"] == [stats["periods"]["today"]]
        assert stats["periods"]["last_shift"]["shift"] == "夜班"
        assert [len(station.get(f"runs?period={name}").json["runs"])
                for name in ("this_shift", "last_shift", "today")] == [1, 0, 1]
        assert refusal(station.get("runs?period=today&to=2030-01-01"))[2] == "period"


def test_without_shifts_there_are_only_days(station):
    assert station.tune("P1")["shift"] is None
    assert refusal(station.get("stats?period=this_shift")) == (400, "invalid_query", "period")
    assert station.get("stats").json["periods"]["last_shift"] is None
