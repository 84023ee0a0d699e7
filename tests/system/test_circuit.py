"""The reference fixture in ngspice, driven with the driver's own timing, against the datasheets."""
import itertools
import re
import subprocess
import xml.etree.ElementTree as ElementTree
from collections import namedtuple

import pytest

from conftest import ROOT

NETLIST = ROOT / "docs" / "fixture.cir"
PINS = {"ce": "ac0", "ctl": "ac1", "prog": "ac2", "wp": "ac3", "power": "ac4", "present": "ac5",
        "scl": "ad0", "sda": "ad1"}
NODES = ["vdd", "ce", "ctl", "wp", "scl", "sda", *PINS.values()]
LOW, HIGH, FREE = 0, 1, None
READY_US = 1000  # the panel's supply is up by then


def constant(name):
    """A figure from the driver's source, so that a change there is tested here."""
    sources = "".join(path.read_text() for path in (ROOT / "hw").glob("[cm]*/*.[ch]"))
    (value,) = re.findall(rf"\b{name} = (\d+)", sources)
    return int(value)


PULSE_US, GAP_US = constant("PULSE_US"), constant("PULSE_GAP_US")
PROGRAM_US = constant("CHIP_PROGRAM_PULSE_MIN_US") + constant("PROGRAM_MARGIN_US")
DISCHARGE_US = constant("CTL_DISCHARGE_US")

# Every chip's range of VDD; the adapter's supply 10 % off, with weak and strong pull-ups;
# 1 % resistors; the programming supply 5 % off.
Corner = namedtuple("Corner", "vdd adapter_v pull_up skew programming_v")
CORNERS = [Corner(vdd, adapter_v, pull_up, skew, programming_v)
           for vdd, (adapter_v, pull_up), (skew, programming_v) in itertools.product(
               (2.25, 3.6), ((2.97, 190e3), (3.63, 40e3)), ((-0.01, 8.55), (0.01, 9.45)))]
corners = pytest.mark.parametrize("corner", CORNERS, ids=lambda corner: "-".join(map(str, corner)))


def source(name, changes, level):
    """1 V while the pin drives `level`."""
    points, state = [(0, 0)], 0
    for time_us, driven in changes:
        points += [(time_us + 0.01, state), (time_us + 0.02, state := int(driven == level))]
    return f"V{name} {name} 0 pwl({' '.join(f'{t:.2f}u {v}' for t, v in points)})"


def bench(corner, events, seated):
    lines = [f"""* the adapter and a panel around the fixture
.include {NETLIST.name}
X1 v33 ac0 ac1 ac2 ac3 ac4 ac5 ad0 ad1 vin v9 vdd ce ctl wp scl sda fixture
+ skew={corner.skew} seated={seated}
V33 v33 0 {corner.adapter_v}
Vin vin 0 {corner.vdd}
V9 v9 0 {corner.programming_v}
Cpanel vdd 0 10u
* CTL is biased to VDD / 2, and draws at most 15 uA at either rail.
Rbias_up vdd ctl {corner.vdd / 15e-6}
Rbias_down ctl 0 {corner.vdd / 15e-6}
.model clamp d(is=1e-14)"""]
    for signal in ("ce", "wp", "scl", "sda"):
        lines += [f"D{signal} {signal} vdd clamp", f"C{signal} {signal} 0 100p"]
    for signal, pin in PINS.items():
        changes = [(time_us, levels[signal]) for time_us, levels in events if signal in levels]
        lines += [source(f"{pin}_high", changes, HIGH), source(f"{pin}_low", changes, LOW),
                  f"B{pin} {pin} 0 i=(v({pin}_high)*v({pin},v33)+v({pin}_low)*v({pin}))/50",
                  f"R{pin} v33 {pin} {corner.pull_up}", f"C{pin} {pin} 0 20p"]
    return "\n".join(lines)


class Trace:
    """Node voltages against time in microseconds."""

    def __init__(self, text):
        columns = zip(*(map(float, line.split()) for line in text.splitlines()))
        self.times = [1e6 * time for time in next(columns)]
        self.volts = dict(zip(NODES, columns))

    def during(self, node, start_us, end_us=float("inf")):
        return [v for t, v in zip(self.times, self.volts[node]) if start_us <= t <= end_us]

    def at(self, node, time_us):
        return self.during(node, 0, time_us)[-1]

    def spans(self, node, low_v, high_v, start_us=READY_US):
        """(start, duration) of each stay within the two levels; if anything, too short."""
        rows = [(t, low_v <= v <= high_v)
                for t, v in zip(self.times, self.volts[node]) if t >= start_us]
        stays = [[t for t, _ in group]
                 for inside, group in itertools.groupby(rows, key=lambda row: row[1]) if inside]
        return [(stay[0], stay[-1] - stay[0]) for stay in stays]


@pytest.fixture
def simulate(tmp_path):
    """Each event is a time and the pins that change then. All pins start undriven."""
    def run(corner, events, end_us, step_us=2, seated=1):
        (tmp_path / NETLIST.name).write_text(NETLIST.read_text())
        (tmp_path / "bench.cir").write_text(f"""{bench(corner, events, seated)}
.options method=gear
.control
set num_threads=1
set wr_singlescale
tran {step_us}u {end_us}u 0 {step_us}u
wrdata trace.txt {' '.join(f'v({node})' for node in NODES)}
quit
.endc
.end
""")
        process = subprocess.run(["ngspice", "-n", "-b", "bench.cir"], cwd=tmp_path, text=True,
                                 capture_output=True, timeout=300, check=False)
        assert (tmp_path / "trace.txt").exists(), process.stdout + process.stderr
        trace = Trace((tmp_path / "trace.txt").read_text())
        assert trace.times[-1] == pytest.approx(end_us), process.stdout + process.stderr
        return trace
    return run


ENABLED = [(0, {"power": HIGH, "prog": LOW, "ce": LOW, "wp": LOW}), (500, {"ce": HIGH})]


@corners
def test_counts_have_the_levels_and_widths_of_the_datasheets(simulate, corner):
    levels, events = [HIGH, HIGH, LOW, LOW, HIGH], list(ENABLED)
    for index, level in enumerate(levels):
        start_us = READY_US + 100 + index * (PULSE_US + GAP_US)
        events += [(start_us, {"ctl": level}), (start_us + PULSE_US, {"ctl": FREE})]
    trace = simulate(corner, events, events[-1][0] + 2 * GAP_US)
    vdd = corner.vdd
    highs = trace.spans("ctl", 0.7 * vdd, 0.8 * vdd)
    lows = trace.spans("ctl", 0.2 * vdd, 0.3 * vdd)
    rests = [width for _, width in trace.spans("ctl", 0.45 * vdd, 0.55 * vdd)]
    assert [HIGH if span in highs else LOW for span in sorted(highs + lows)] == levels
    assert min(width for _, width in highs + lows) >= 200
    assert len(rests) == len(levels) + 1 and min(rests) >= 10
    assert 0.2 * vdd < min(trace.during("ctl", READY_US))
    assert max(trace.during("ctl", READY_US)) < 0.8 * vdd
    assert trace.at("ctl", READY_US) == pytest.approx(vdd / 2, rel=0.02)


@corners
def test_the_shortest_programming_pulse_reaches_ctl_and_not_the_adapter(simulate, corner):
    end_us = READY_US + PROGRAM_US
    events = ENABLED + [(READY_US, {"prog": HIGH}), (end_us, {"prog": LOW})]
    trace = simulate(corner, events, end_us + DISCHARGE_US)
    ((start_us, width_us),) = trace.spans("ctl", 4.9, 99)
    assert width_us > 200
    assert max(trace.volts["ctl"]) < 10.8 + 0.3  # the ISL24202's limit at its least AVDD
    assert start_us - READY_US < 20  # on its way up it is too brief to be a count
    assert trace.volts["ctl"][-1] == pytest.approx(corner.vdd / 2, rel=0.05)
    assert max(max(trace.volts[pin]) for pin in PINS.values()) < corner.adapter_v + 0.3
    assert max(trace.volts["vdd"]) < corner.vdd + 0.01


@corners
def test_prog_does_nothing_while_ce_is_low(simulate, corner):
    trace = simulate(corner, ENABLED[:1] + [(READY_US, {"prog": HIGH})], READY_US + PROGRAM_US)
    assert max(trace.during("ctl", READY_US)) < 0.55 * corner.vdd


@corners
def test_a_reset_adapter_turns_everything_off(simulate, corner):
    events = ENABLED + [(600, {"wp": HIGH}), (700, {"prog": HIGH}),
                        (READY_US, dict.fromkeys(PINS, FREE))]
    trace = simulate(corner, events, READY_US + 50000, step_us=200)
    for node in ("ce", "wp"):
        assert 0.7 * corner.vdd < trace.at(node, READY_US) < corner.vdd + 0.3
        ((off_us, _),) = trace.spans(node, -0.3, 0.4)
        assert off_us - READY_US < 10
    assert max(trace.during("ctl", READY_US + DISCHARGE_US)) < 0.55 * corner.vdd
    assert trace.volts["vdd"][-1] < 0.1


@corners
def test_no_pin_feeds_an_unpowered_panel(simulate, corner):
    """Before vcomd opens it, the adapter drives AD0 and AD2 high. The rest may be latched so."""
    latched = dict.fromkeys(("ce", "ctl", "prog", "wp", "scl", "sda"), HIGH)
    trace = simulate(corner, [(1000, latched)], 50000, step_us=200)
    for node in ("vdd", "ce", "ctl", "wp", "scl", "sda"):
        assert abs(trace.volts[node][-1]) < 0.01
        assert max(trace.volts[node]) < 0.3


@corners
def test_the_bus_has_its_levels_at_400_khz(simulate, corner):
    """The chips' fastest clock; the driver's is slower."""
    start_us, events = 100, ENABLED[:1]
    for index in range(3):
        events = events + [(start_us + 2.5 * index, {"scl": LOW, "sda": LOW}),
                           (start_us + 2.5 * index + 1.4, {"scl": FREE, "sda": FREE})]
    trace = simulate(corner, events, start_us + 10, step_us=0.05)
    for node in ("scl", "sda"):
        lows = [width for _, width in trace.spans(node, -0.3, 0.55, start_us)]
        highs = [width for _, width in trace.spans(node, 1.44, corner.vdd + 0.3, start_us + 1)]
        assert len(lows) == 3 and min(lows) >= 1.3
        assert len(highs) == 3 and min(highs) >= 0.6


@pytest.mark.parametrize("seated", [0, 1])
def test_present_follows_the_switch(simulate, seated):
    level = simulate(max(CORNERS), [], 10, seated=seated).volts["ac5"][-1]
    assert level > 2.0 if seated else level < 0.8


def test_the_schematic_and_the_parts_list_show_the_netlists_parts():
    circuit = NETLIST.read_text().partition(".ends")[0]
    resistors = dict(re.findall(r"^(R\d+) \S+ \S+ \{?([\d.]+k?)", circuit, re.M))
    parts = set(re.findall(r"^(?:X|R(?=S))?([RCDQUS]\d+)", circuit, re.M))
    drawing = ElementTree.parse(ROOT / "docs" / "fixture.svg")
    labels = " ".join(drawing.getroot().itertext())
    assert dict(re.findall(r"\b(R\d+)\s+([\d.]+k?)", labels)) == resistors
    assert set(re.findall(r"\b([RCDQUS]\d+)[AB]?\b", labels)) == parts
    rows = re.findall(r"^\| ((?:[RCDQUS]\d+(?:, )?)+) \| (\S+)",
                      (ROOT / "docs" / "fixture.md").read_text(), re.M)
    listed = {part: value for names, value in rows for part in names.split(", ")}
    assert set(listed) == parts
    assert {part: listed[part] for part in resistors} == resistors
