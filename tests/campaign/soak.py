#!/usr/bin/python3
"""Tune many simulated panels on four fixtures, with an MES, dashboards and an engineer attached.

Memory, descriptors and the write-ahead log must stay flat. With VCOMD naming a build made with
-Db_sanitize=thread, it is also the check for data races: a report fails the daemon's exit.
"""
import argparse
import contextlib
import functools
import itertools
import os
import random
import tempfile
import time
from pathlib import Path

from mes import FIXTURES, Mes, harness, write_settings

SAMPLES = 10
MEMORY_GROWTH_MAX_MB = 2
MEMORY_MAX_MB = 30
WAL_MAX_MB = 16
SPARE_DESCRIPTORS = 8  # requests in flight come and go


def watch_events(daemon, _ask):
    """A dashboard that is reloaded now and then."""
    with contextlib.closing(daemon.connect()) as connection:
        stream = daemon.send(connection, "GET", "events")
        until = time.monotonic() + 2
        while time.monotonic() < until and stream.read1():
            pass


def browse(ask):
    for path in ("status", "stats", "runs?limit=20", "/metrics", "/healthz", "audit/events"):
        status, body = ask("GET", path)
        assert status == 200, (path, body)
    time.sleep(0.5)


def meddle(dice, ask):
    """An engineer, whose requests meet fixtures in every state."""
    fixture = f"fixtures/{dice.choice(FIXTURES)}"
    running = [one["run_id"] for one in ask("GET", "status")[1]["fixtures"] if one["run_id"]]
    recipe = {"chip": "isl24211", "refresh_hz": 60, "limit": {"metric": "fma_percent", "max": 3}}
    requests = [("POST", f"{fixture}/probe", {"recipe": "isl24211", "code": dice.randrange(256)}),
                ("POST", f"{fixture}/sweep", {"recipe": "isl24202", "stride": 32}),
                ("POST", f"{fixture}/next-panel", None), ("POST", f"{fixture}/release", None),
                ("PUT", "recipes/isl24211", recipe),
                *[("POST", f"runs/{run_id}/abort", None) for run_id in running[:1]]]
    for method, path, body in requests:
        status, answer = ask(method, path, body)
        assert status in (200, 202, 204, 409), (path, answer)
    time.sleep(0.2)


def measure(daemon):
    process = Path(f"/proc/{daemon.process.pid}")
    resident_pages = int((process / "statm").read_text().split()[1])
    return {"memory_mb": resident_pages * os.sysconf("SC_PAGE_SIZE") / 1e6,
            "descriptors": len(os.listdir(process / "fd")),
            "wal_mb": (daemon.folder / "vcomd.db-wal").stat().st_size / 1e6}


def check_flat(samples, with_memory):
    """The first fifth is the warm-up, in which caches fill."""
    warm = samples[:SAMPLES // 5]
    for sample in samples:
        assert sample["wal_mb"] < WAL_MAX_MB
        assert sample["descriptors"] <= max(one["descriptors"] for one in warm) + SPARE_DESCRIPTORS
        if with_memory:
            assert sample["memory_mb"] < min(MEMORY_MAX_MB,
                                             warm[-1]["memory_mb"] + MEMORY_GROWTH_MAX_MB)


def campaign(folder, panels, seed, with_memory):
    mes, settings, samples = Mes(seed, panels), write_settings(folder), []
    with harness.Daemon(settings) as daemon:
        dashboards = itertools.repeat(functools.partial(watch_events, daemon), 2)
        with mes.traffic(daemon, browse, functools.partial(meddle, random.Random(seed)),
                         *dashboards):
            for part in range(1, SAMPLES + 1):
                mes.await_total(panels * part // SAMPLES)
                samples.append(measure(daemon))
                print("{:7} panels: {memory_mb:.1f} MB resident, {descriptors} descriptors, "
                      "{wal_mb:.1f} MB of WAL".format(len(mes.told), **samples[-1]), flush=True)
    mes.check_all(settings)
    check_flat(samples, with_memory)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panels", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--ignore-memory", action="store_true",
                        help="for short runs and sanitizers, whose own memory grows")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        campaign(scratch, options.panels, options.seed, not options.ignore_memory)
