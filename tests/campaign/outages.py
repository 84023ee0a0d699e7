#!/usr/bin/python3
"""Under MES traffic, fill the daemon's disk, fail its writes and syncs, and step its clock back."""
import argparse
import os
import random
import tempfile
import time
from pathlib import Path

from mes import Mes, harness, write_settings

DISK_FAULTS = ("full", "write", "sync")


class Saboteur:
    """Gives orders to sabotage.c, which is built beside the program."""

    def __init__(self, folder):
        self.link = Path(folder) / "sabotage"
        library = harness.BINARY.parent / "tests" / "campaign" / "libsabotage.so"
        assert library.exists(), f"build {library} first"
        sanitizer = os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"
        self.environment = {"LD_PRELOAD": str(library), "SABOTAGE": str(self.link),
                            "ASAN_OPTIONS": sanitizer}

    def order(self, text):
        draft = self.link.with_suffix(".new")
        draft.symlink_to(text)
        draft.replace(self.link)


def has_storage_alarm(daemon):
    return any(alarm["kind"] == "storage" for alarm in daemon.get("status").json["alarms"])


def break_disk(daemon, mes, saboteur, fault, dice):
    """The daemon must raise the alarm, and record and promise nothing more while it lasts."""
    mes.await_verdicts(dice.randrange(1, 4))
    time.sleep(dice.uniform(0, 0.02))
    saboteur.order(fault)
    harness.eventually(lambda: has_storage_alarm(daemon), "the storage alarm")
    before = daemon.query("SELECT count(*), count(outcome) FROM runs")
    reply = daemon.post("runs", {"serial": "refused", "recipe": "isl24211"})
    assert (reply.status, reply.json["code"]) == (503, "storage"), reply.body
    time.sleep(dice.uniform(0, 0.05))
    assert daemon.query("SELECT count(*), count(outcome) FROM runs") == before


def disk_round(settings, mes, saboteur, fault, dice):
    """One outage that heals, and one that ends in a crash."""
    with harness.Daemon(settings, saboteur.environment) as daemon, mes.traffic(daemon):
        break_disk(daemon, mes, saboteur, fault, dice)
        saboteur.order("none")
        mes.await_verdicts(8)
        assert not has_storage_alarm(daemon)
        break_disk(daemon, mes, saboteur, fault, dice)
        daemon.kill()
    saboteur.order("none")


def clock_round(settings, mes, saboteur, dice):
    with harness.Daemon(settings, saboteur.environment) as daemon, mes.traffic(daemon):
        behind_s = 0
        for longest_step_s in (5, 7200, 400 * 86400):
            mes.await_verdicts(8)
            behind_s += dice.randrange(1, longest_step_s)
            saboteur.order(f"behind={behind_s}")
        mes.await_verdicts(8)
        saboteur.order("none")
        mes.await_verdicts(8)
        assert daemon.stop() == 0, daemon.log


def campaign(folder, rounds, seed):
    dice, mes, settings = random.Random(seed), Mes(seed), write_settings(folder)
    saboteur = Saboteur(folder)
    for _ in range(rounds):
        for fault in DISK_FAULTS:
            disk_round(settings, mes, saboteur, fault, dice)
            mes.check_acknowledged(folder)
        clock_round(settings, mes, saboteur, dice)
    mes.check_all(settings)
    assert harness.query(folder, "SELECT 1 FROM runs a JOIN runs b ON b.id = a.id + 1 "
                         "WHERE b.started_at < a.started_at"), "the clock never stepped"
    print(f"{2 * rounds} outages each of {', '.join(DISK_FAULTS)}, half of them ended by SIGKILL; "
          f"{3 * rounds} backward steps of the clock; {mes.refusals['storage']} requests refused")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        campaign(scratch, options.rounds, options.seed)
