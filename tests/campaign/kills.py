#!/usr/bin/python3
"""Kill the daemon with SIGKILL at seeded moments under MES traffic, and check the log each time."""
import argparse
import random
import subprocess
import tempfile
import time

from mes import Mes, harness, write_settings


def kill_while_starting(settings, delay_s):
    with subprocess.Popen([harness.BINARY, "serve", "--config", settings],
                          stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        time.sleep(delay_s)
        process.kill()


def campaign(folder, kills, seed):
    dice, mes, settings = random.Random(seed), Mes(seed), write_settings(folder)
    for kill in range(kills):
        if kill % 10 == 0:  # the first meets the making of the database, later ones its recovery
            kill_while_starting(settings, dice.uniform(0, 0.03))
            continue
        with harness.Daemon(settings) as daemon:
            assert not daemon.query("SELECT id FROM runs WHERE state != 'done'")
            with mes.traffic(daemon):
                mes.await_verdicts(dice.randrange(6))
                time.sleep(dice.uniform(0, 0.05))
                daemon.kill()
        mes.check_acknowledged(folder)
    mes.check_all(settings)
    [(written,)] = harness.query(
        folder, "SELECT count(*) FROM runs WHERE reason = 'interrupted' AND eeprom_writes > 0")
    print(f"{kills} kills; {written} runs were cut off between the intent and the verdict")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        campaign(scratch, options.kills, options.seed)
