#!/usr/bin/env python3
"""Tune the same simulated panels on a quiet daemon and on a crowded one, and compare.

The crowd is on loopback: stalled readers, half-sent and dripping requests, waiting requests and
busy pollers. This fails if a result differs, if the MES is refused or kept waiting for a minute,
or if the daemon does not stop cleanly with the crowd still connected. Times are only reported.
"""
import argparse
import contextlib
import http.client
import itertools
import re
import socket
import statistics
import sys
import tempfile
import threading
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "system"))
from daemon import PATIENCE_S, Daemon, simulated, write_settings  # noqa: E402 (needs the path)

HOST = b" HTTP/1.1\r\nHost: localhost\r\n"
DRIPPING = b"GET /api/v1/status" + HOST + b"X-Slow: "
STALLS = [
    b"",
    b"GET /api/v1/sta",
    DRIPPING,
    b"POST /api/v1/runs" + HOST + b'Content-Length: 60000\r\n\r\n{"serial": "',
    b"GET /api/v1/runs.csv" + HOST + b"\r\n",
    b"GET /api/v1/results?limit=1000" + HOST + b"\r\n",
    b"GET /api/v1/events" + HOST + b"\r\n",
    b"GET /api/v1/results?after=999999999&wait=3600" + HOST + b"\r\n",
]
POLLS = ["status", "stats", "runs?limit=20", "/metrics"]
RESULT_KEYS = ("serial", "outcome", "reason", "code", "eeprom_writes", "verification")


class Crowd:
    """One client in twenty polls ten times a second; the others stall, each in its own way."""

    def __init__(self, daemon: Daemon, size: int) -> None:
        self.daemon, self.done = daemon, threading.Event()
        polls = list(itertools.islice(itertools.cycle(POLLS), size // 20))
        self.stalled = [(self.stall(data), data)
                        for data in itertools.islice(itertools.cycle(STALLS), size - len(polls))]
        self.threads = [threading.Thread(target=self.poll, args=(path,)) for path in polls]
        self.threads.append(threading.Thread(target=self.drip))
        for thread in self.threads:
            thread.start()

    def stall(self, data: bytes) -> socket.socket:
        client = socket.socket()
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        client.settimeout(PATIENCE_S)
        client.connect((self.daemon.host, self.daemon.port))
        client.sendall(data)
        return client

    def poll(self, path: str) -> None:
        while not self.done.wait(0.1):
            with contextlib.suppress(OSError, http.client.HTTPException):
                self.daemon.get(path)

    def drip(self) -> None:
        while not self.done.wait(0.2):
            for client in (client for client, data in self.stalled if data is DRIPPING):
                with contextlib.suppress(OSError):
                    client.send(b"x")

    def close(self) -> None:
        self.done.set()
        for thread in self.threads:
            thread.join()
        for client, _ in self.stalled:
            client.close()


def play_mes(daemon: Daemon, panels: int) -> tuple[list[dict], list[float]]:
    """The runs, and the milliseconds that each took. Every request is a new connection."""
    runs, times_ms = [], []
    after = daemon.query("SELECT count(*) FROM runs")[0][0]
    for number in range(panels):
        start = time.perf_counter()
        runs.append(daemon.tune(f"LOAD-{number}"))
        page = daemon.get(f"results?after={after}").json
        times_ms.append((time.perf_counter() - start) * 1000)
        assert page["runs"] == runs[-1:], f"the feed lacks run {runs[-1]['id']}"
        after = page["next"]
    return runs, times_ms


def peak_memory_mb(daemon: Daemon) -> float:
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1024


def session(clients: int, panels: int, history: int) -> list[list]:
    """Print one line of figures, and return the results."""
    fixture = simulated(bad_share=0.2, history=history, hold_after=0)
    with tempfile.TemporaryDirectory() as folder, \
            Daemon(write_settings(folder, [fixture])) as daemon, \
            contextlib.closing(Crowd(daemon, clients)):
        runs, times_ms = play_mes(daemon, panels)
        connections = re.findall(rb"\nvcomd_http_connections (\d+)", daemon.get("/metrics").body)[0]
        memory_mb, start = peak_memory_mb(daemon), time.perf_counter()
        assert daemon.stop() == 0, daemon.log
        print(f"{clients:7} {int(connections):12} {statistics.median(times_ms):10.1f} "
              f"{max(times_ms):9.1f} {memory_mb:8.1f} {time.perf_counter() - start:7.2f}")
    return [[run[key] for key in RESULT_KEYS] for run in runs]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="20 panels instead of 500")
    parser.add_argument("--clients", type=int, default=200)
    given = parser.parse_args()
    if not 1 <= given.clients <= 500:
        parser.error("--clients must be from 1 to 500")
    panels, history = (20, 150) if given.quick else (500, 3000)
    print(f"{panels} simulated panels; a time covers start, verdict and feed")
    print("clients  open at end  median ms  worst ms  peak MB  stop s")
    quiet, crowded = session(0, panels, history), session(given.clients, panels, history)
    changed = [(alone, among) for alone, among in zip(quiet, crowded) if alone != among]
    print(f"{len(changed)} of {panels} results changed", *changed, sep="\n")
    return 1 if changed else 0


if __name__ == "__main__":
    sys.exit(main())
