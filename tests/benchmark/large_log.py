"""Measure the daemon over HTTP with a large log. Exits with 1 if a figure misses its target."""
import argparse
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

from conftest import BINARY
from daemon import Daemon, query, simulated, write_settings

BYTES_PER_RUN = 1000
REQUESTS = 500
IDLE_S = 20
FIXTURES = "ABCD"


def report(name: str, value: float, unit: str, target: float | None, note: str = "") -> bool:
    is_met = target is None or value < target
    verdict = "" if target is None else f"{'under' if is_met else 'MISSES'} {target:g}"
    print(f"{name:38} {value:8.2f} {unit:3} {verdict:11} {note}".rstrip(), flush=True)
    return is_met


def cpu_s(daemon: Daemon) -> float:
    fields = Path(f"/proc/{daemon.process.pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def peak_memory_mb(daemon: Daemon) -> float:
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def questions(folder: Path, runs: int) -> dict[str, Callable[[], str]]:
    """Each kind of request, about a random place in the log."""
    dice = random.Random(1)

    def anywhere() -> int:
        return dice.randint(1, runs)

    def any_value(column: str) -> str:
        return query(folder, f"SELECT {column} FROM runs WHERE id = ?", anywhere())[0][0]

    def any_day() -> str:
        day = datetime.fromisoformat(any_value("started_at")).date()
        return f"from={day}&to={day + timedelta(days=1)}"

    return {
        "look-up by serial": lambda: f"runs?serial={any_value('serial')}",
        "page of the list": lambda: f"runs?cursor={anywhere()}",
        "page by recipe and outcome": lambda: f"runs?recipe={any_value('recipe')}&outcome=fail",
        "page of one day": lambda: f"runs?{any_day()}",
        "page of the results feed": lambda: f"results?after={anywhere()}",
        "statistics": lambda: "stats",
        "statistics of one recipe": lambda: f"stats?recipe={any_value('recipe')}",
        "statistics of one lot": lambda: f"stats?lot={any_value('lot')}",
        "statistics of one day": lambda: f"stats?{any_day()}",
    }


def measure_requests(daemon: Daemon, name: str, make_path: Callable[[], str]) -> bool:
    times_ms = []
    paths = [make_path() for _ in range(REQUESTS)]
    cpu_before_s = cpu_s(daemon)
    for path in paths:
        start = time.perf_counter()
        reply = daemon.get(path)
        times_ms.append((time.perf_counter() - start) * 1000)
        assert reply.status == 200, reply.body
    cpu_ms = (cpu_s(daemon) - cpu_before_s) * 1000 / REQUESTS
    times_ms.sort()
    return report(f"{name}, p99", times_ms[REQUESTS * 99 // 100 - 1], "ms", 20,
                  f"median {times_ms[REQUESTS // 2]:.1f} ms, daemon's CPU {cpu_ms:.1f} ms")


def measure_export(daemon: Daemon, runs: int) -> bool:
    start = time.perf_counter()
    connection = daemon.connect()
    response = daemon.send(connection, "GET", "runs.csv")
    lines = sum(piece.count(b"\n") for piece in iter(lambda: response.read(1 << 20), b""))
    connection.close()
    assert lines == runs + 1, f"the export has {lines} lines"
    return report("full CSV export", time.perf_counter() - start, "s", None)


def measure_idle(daemon: Daemon) -> bool:
    before_s = cpu_s(daemon)
    time.sleep(IDLE_S)
    return report("idle CPU, of one core", (cpu_s(daemon) - before_s) * 100 / IDLE_S, "%", 1)


def measure_command(*arguments: str | Path) -> bool:
    start = time.perf_counter()
    subprocess.run([BINARY, *arguments], stdout=subprocess.DEVNULL, check=True)
    return report(f"vcomd {arguments[0]}", time.perf_counter() - start, "s", None)


def measure(folder: Path, runs: int) -> bool:
    database = folder / "vcomd.db"
    subprocess.run([BINARY.parent / "tests/benchmark/fill-log", database, str(runs)], check=True)
    report("database", database.stat().st_size / 1e6, "MB", None, f"{runs} runs")
    settings = write_settings(
        folder, [simulated(name, clock="real", sensor="pm103") for name in FIXTURES])
    start = time.perf_counter()
    with Daemon(settings) as daemon:
        results = [report("start-up", time.perf_counter() - start, "s", 1)]
        results += [measure_requests(daemon, *kind) for kind in questions(folder, runs).items()]
        results += [measure_export(daemon, runs), measure_idle(daemon)]
        for run in [daemon.start_run(f"NEW-{name}", fixture=name) for name in FIXTURES]:
            daemon.wait_for(run)
        results.append(report("peak resident memory", peak_memory_mb(daemon), "MB", 30))
        measure_command("audit", "--config", settings)
        measure_command("backup", "--config", settings, folder / "copy.db")
    return all(results)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1_000_000)
    parser.add_argument("--folder", default="/var/tmp", help="on the disk to measure")
    options = parser.parse_args()
    needed = 2 * options.runs * BYTES_PER_RUN
    if shutil.disk_usage(options.folder).free < needed:
        parser.error(f"{options.folder} needs {needed / 1e9:.1f} GB free")
    with tempfile.TemporaryDirectory(dir=options.folder, prefix="vcomd-benchmark-") as folder:
        return 0 if measure(Path(folder).resolve(), options.runs) else 1


if __name__ == "__main__":
    sys.exit(main())
