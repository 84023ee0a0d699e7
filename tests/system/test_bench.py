"""The benchmark is seeded and runs on the virtual clock, so its counts can be tested."""
import json

import pytest


def test_fit_meets_its_targets_over_five_lots(vcomd):
    result = vcomd("bench", "--panels", 1000, "--family", "ordinary", "--json")
    assert result.returncode == 0, result.stderr
    report = json.loads(result.stdout)
    assert report["simulated"] is True
    rows = {(row["strategy"], row["lot"], row["family"]): row for row in report["results"]}
    fit, scan, golden = (rows[name, "cold", "ordinary"] for name in ("fit", "scan", "golden"))
    assert fit["readings_mean"] <= 5.5 and fit["readings_p99"] <= 9
    assert fit["verify_readings_mean"] == 1
    assert fit["passes"] == 1000 and fit["within_one_percent"] == 100
    assert scan["seconds_per_panel"] >= 3 * fit["seconds_per_panel"]
    assert golden["seconds_per_panel"] >= 1.5 * fit["seconds_per_panel"]
    assert rows["fit", "warm", "ordinary"]["readings_mean"] <= 3.5
    for row in rows.values():
        assert (row["false_passes"], row["violations"]) == (0, 0), row


@pytest.mark.parametrize("family", ["sharp_v", "rounded", "nonlinear_dac", "slow", "drifting",
                                    "noisy", "outlier", "end_stop", "slow_ions"])
def test_fit_gives_no_false_pass_on_odd_panels(vcomd, family):
    result = vcomd("bench", "--panels", 250, "--family", family, "--json")
    rows = json.loads(result.stdout)["results"]
    assert len(rows) == 2
    for row in rows:
        assert (row["false_passes"], row["violations"]) == (0, 0), row


@pytest.mark.parametrize("chip, family, panels, least_percent", [
    ("isl24211", "slow_ions", 500, 99.5), ("mcp4725", "slow_ions", 300, 99.5),
    ("isl24211", "fast_ions", 800, 95), ("isl24211", "white_noise", 100, 97)])
def test_fit_allows_for_ions_and_noise(vcomd, chip, family, panels, least_percent):
    result = vcomd("bench", "--json", "--lot", "cold", "--chip", chip, "--family", family,
                   "--panels", panels)
    [row] = json.loads(result.stdout)["results"]
    assert row["right_percent"] >= least_percent and row["false_passes"] == 0, row


def rows_of(vcomd, *options):
    result = vcomd("bench", "--json", "--sensor", "pm103", "--strategy", "signed", *options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)["results"]


def test_the_signed_search_is_right_in_the_light_of_a_line(vcomd):
    rows = rows_of(vcomd, "--chip", "isl97649a", "--lot", "cold", "--panels", 40)
    assert {"pickup_50", "stray_tone", "all_at_once"} <= {row["family"] for row in rows}
    for row in rows:
        assert (row["right_percent"], row["false_passes"], row["violations"]) == (100, 0, 0), row


def test_pick_up_on_the_line_gives_the_right_code_or_none(vcomd):
    [row] = rows_of(vcomd, "--refresh", 120, "--lot", "cold", "--family", "wandering_60",
                    "--panels", 30)
    assert row["right_percent"] >= 90 and row["within_one_percent"] == 100, row
    assert row["false_passes"] == 0


@pytest.mark.parametrize("family", ["rounded", "pwm"])
def test_other_oddities_are_not_taken_for_pick_up_on_the_line(vcomd, family):
    [row] = rows_of(vcomd, "--refresh", 120, "--lot", "cold", "--family", family, "--panels", 30)
    assert row["right_percent"] == 100, row


@pytest.mark.parametrize("family", ["rounded", "drifting"])
def test_a_warm_start_looks_twice_in_a_lot_of_odd_panels(vcomd, family):
    [row] = rows_of(vcomd, "--lot", "warm", "--family", family, "--panels", 100)
    assert row["right_percent"] >= 99 and row["false_passes"] == 0, row


@pytest.mark.parametrize("sensor, family, panels, least_percent", [
    ("ca410", "fast_ions", 100, 90), ("pm103", "fast_ions", 20, 90),
    ("pm103", "all_at_once", 48, 97)])
def test_long_waits_gather_ions_and_give_a_counter_no_false_verdict(vcomd, sensor, family, panels,
                                                                    least_percent):
    result = vcomd("bench", "--json", "--safe-waits", "--chip", "isl24202", "--lot", "cold",
                   "--strategy", "fit" if sensor == "ca410" else "signed",
                   "--sensor", sensor, "--family", family, "--panels", panels)
    [row] = json.loads(result.stdout)["results"]
    assert row["right_percent"] >= least_percent, row
    assert (row["false_passes"], row["false_fails"]) == (0, 0), row


def test_three_sensors_agree_on_a_code_in_the_worst_light(vcomd):
    [row] = rows_of(vcomd, "--sensors", 3, "--lot", "cold", "--family", "all_at_once",
                    "--panels", 11)
    assert (row["right_percent"], row["false_passes"]) == (100, 0), row


def test_a_counters_dead_eeprom_is_named_in_the_light_of_a_line(vcomd):
    for row in rows_of(vcomd, "--chip", "isl24202", "--lot", "dead_eeprom", "--panels", 20):
        assert (row["dead_named_percent"], row["false_passes"]) == (100, 0), row


def test_the_table_says_that_it_is_simulated(vcomd):
    lines = vcomd("bench", "--panels", 4, "--chip", "ISL45042", "--sensor", "pm103").stdout
    assert lines.startswith("Simulated: isl45042, 1 x pm103")
    assert {"fit", "scan", "golden", "climb", "outlier"} <= set(lines.split())


def test_bad_options_are_named(vcomd):
    for option, value, words in (("--panels", "0", "from 1 to"), ("--chip", "x", "isl97649a"),
                                 ("--sensor", "x", "pm103, ca410"), ("--nope", "1", "--nope"),
                                 ("--family", "x", "no row has")):
        result = vcomd("bench", option, value)
        assert result.returncode == 2 and words in result.stderr
