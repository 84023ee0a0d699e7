"""`vcomd design` from the command line. The datasheets' figures are in the unit tests."""
import json

import pytest

COMMON = ("design", "--chip", "ISL24211", "--avdd", "15", "--rset", "7k5")


def test_a_range_gives_exact_and_stock_resistors(vcomd):
    result = json.loads(vcomd(*COMMON, "--vcom-min", "6.5", "--vcom-max", "8.5", "--json").stdout)
    assert result["r1_ohm"] == pytest.approx(5120 * 7500 * 2 / (256 * 8.5 - 6.5))
    assert result["r2_ohm"] == pytest.approx(5120 * 7500 * 2 / (255 * 15 + 6.5 - 256 * 8.5))
    assert result["step_v"] == pytest.approx(2 / 255, rel=1e-5)
    assert (result["e96"]["r1_ohm"], result["e96"]["r2_ohm"]) == (35700, 46400)
    assert result["warnings"] == []


def test_resistors_give_the_volts_of_each_code(vcomd):
    volts = json.loads(vcomd("design", "--chip", "isl45042", "--avdd", "10", "--rset", "24.9k",
                             "--r1", "200k", "--r2", "243000", "--json").stdout)["volts"]
    assert len(volts) == 128
    assert [volts[0], volts[59], volts[127]] == pytest.approx([5.468, 4.453, 3.282], abs=6e-4)


def test_a_broken_limit_is_a_warning(vcomd):
    process = vcomd(*COMMON, "--avdd", "9", "--r1", "35.4k", "--r2", "46.4k")
    assert process.returncode == 0 and "too low to program" in process.stderr


@pytest.mark.parametrize("options, cause", [
    ((), "give either"),
    (("--r1", "1k", "--vcom-max", "5"), "give either"),
    (("--r1", "1k", "--r2", "one"), '--r2: "one"'),
    (("--vcom-min", "8", "--vcom-max", "6"), "must be below"),
    (("--chip", "isl1"), "isl97649a"),
])
def test_bad_input_names_its_cause(vcomd, options, cause):
    process = vcomd(*COMMON, *options)
    assert process.returncode == 2 and cause in process.stderr
