"""An MES that keeps a daemon busy, remembers all that it was told, and holds the log to it."""
import contextlib
import http.client
import json
import random
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "system"))
import daemon as harness  # noqa: E402 (it needs the path above)

CHIPS = ("isl24202", "isl24211", "isl45042", "isl45042a", "isl97649a")
FIXTURES = "ABCD"


def write_settings(folder):
    return harness.write_settings(
        folder, [harness.simulated(name, bad_share=0.1, hold_after=0) for name in FIXTURES])


def verdict(run):
    return run["id"], run["outcome"], run["code"], run["hash"]


class Mes:
    """One client for each fixture, and one that follows the results feed.

    A request whose answer was lost is sent again with the same key, also to the next daemon.
    """

    def __init__(self, seed, panels=None):
        self.seed, self.panels = seed, panels
        self.next_panel = dict.fromkeys(FIXTURES, 0)
        self.accepted = {}  # serial: id
        self.told = {}  # serial: verdict
        self.fed, self.cursor = [], 0
        self.refusals = Counter()
        self.lock = threading.Lock()  # around `refusals`
        self.futures = []

    @contextlib.contextmanager
    def traffic(self, daemon, *others):
        """Work the daemon until the block ends. Each of `others` is called like the clients."""
        over = threading.Event()
        clients = [self.follow_feed, *others]
        clients += [lambda ask, name=name: self.tune_next(ask, name) for name in FIXTURES]
        with ThreadPoolExecutor(len(clients)) as pool:
            self.futures = [pool.submit(self.repeat, client, daemon, over) for client in clients]
            try:
                yield
            finally:
                over.set()
            for future in self.futures:
                future.result()

    def count_told(self):
        """The number of verdicts so far. Raises what has gone wrong in any client."""
        for future in self.futures:
            if future.done():
                future.result()
        return len(self.told)

    def await_verdicts(self, count):
        self.await_total(len(self.told) + count)

    def await_total(self, goal):
        while (told := self.count_told()) < goal:
            harness.eventually(lambda: self.count_told() > told, "the next verdict")

    @staticmethod
    def repeat(client, daemon, over):
        def ask(method, path, body=None, headers=None):
            response = daemon.send(connection, method, path, body, headers)
            text = response.read()
            return response.status, json.loads(text) if text.startswith(b"{") else text

        with contextlib.closing(daemon.connect()) as connection:
            try:
                while not over.is_set():
                    client(ask)
            except (OSError, http.client.HTTPException):
                daemon.process.wait(harness.PATIENCE_S)  # only a daemon that ends may drop a client

    def tune_next(self, ask, fixture):
        number = self.next_panel[fixture]
        if self.panels and number * len(FIXTURES) >= self.panels:
            time.sleep(0.05)
            return
        serial = f"{fixture}-{self.seed}-{number}"
        body = {"serial": serial, "recipe": random.Random(serial).choice(CHIPS), "fixture": fixture}
        path = "runs" if number % 2 else "runs?wait=1"
        status, run = ask("POST", path, body, {"Idempotency-Key": serial})
        if status in (409, 503):
            with self.lock:
                self.refusals[run["code"]] += 1
            time.sleep(0.01)
            return
        assert status in (200, 202), run
        assert self.accepted.setdefault(serial, run["id"]) == run["id"], f"{serial} ran twice"
        if run["state"] != "done":
            status, run = ask("GET", f"runs/{run['id']}?wait=1")
        if status == 200 and run["state"] == "done":
            self.told[serial] = verdict(run)
            self.next_panel[fixture] += 1

    def follow_feed(self, ask):
        """Returns whether there was anything new."""
        status, page = ask("GET", f"results?after={self.cursor}")
        if status == 200:
            self.fed += map(verdict, page["runs"])
            self.cursor = page["next"]
        if status != 200 or not page["runs"]:
            time.sleep(0.02)
            return False
        return True

    def check_acknowledged(self, folder):
        """With the daemon up or down: all that was said is in the log, and nothing twice."""
        rows = harness.query(folder, "SELECT serial, id, outcome, code, hash FROM runs")
        logged = {serial: tuple(rest) for serial, *rest in rows}
        assert len(logged) == len(rows), "a request made two runs"
        for serial, run_id in self.accepted.items():
            assert serial in logged and logged[serial][0] == run_id, f"run {run_id} is lost"
        for serial, told in self.told.items():
            assert logged[serial] == told, f"{serial} was {told}, and is {logged[serial]}"

    def check_all(self, settings):
        """Start the daemon once more, catch up, judge the whole log, and print its figures."""
        folder = Path(settings).parent
        with harness.Daemon(settings) as daemon:
            def ask(method, path):
                reply = daemon.request(method, path)
                return reply.status, reply.json
            while self.follow_feed(ask):
                pass
        self.check_acknowledged(folder)
        assert not harness.query(folder, "SELECT id FROM runs WHERE state != 'done'")
        assert self.fed == harness.query(
            folder, "SELECT id, outcome, code, hash FROM runs ORDER BY sequence"), "the feed is off"
        assert not harness.query(
            folder, "SELECT id FROM runs WHERE duration_ms < 0 OR finished_at < started_at OR "
            "outcome = 'pass' AND (eeprom_writes != 1 OR verification IS NULL OR "
            "fma_percent > limit_max)")
        assert harness.query(folder, "PRAGMA integrity_check") == [("ok",)]
        subprocess.run([harness.BINARY, "audit", "--config", settings], check=True,
                       stdout=subprocess.DEVNULL)
        counts = harness.query(folder, "SELECT coalesce(reason, outcome), count(*) FROM runs "
                               "GROUP BY 1 ORDER BY 2 DESC")
        print(f"{len(self.fed)} runs:", ", ".join(f"{count} {name}" for name, count in counts))
        print(f"{len(self.accepted)} acknowledged: none lost, none twice, none left open, each fed "
              "once; audit and integrity check clean")
