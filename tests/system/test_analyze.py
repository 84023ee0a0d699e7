"""`vcomd analyze` on one waveform, saved in the ways that instruments and spreadsheets do."""
import json
import math
import xml.etree.ElementTree as ElementTree

import pytest

RATE = 10000
TIMES = [(i - 1000) / RATE for i in range(2000)]
VALUES = [round(2 + 0.1 * math.sin(2 * math.pi * 30 * t), 5) for t in TIMES]
OTHER = [round(1 + 0.5 * math.sin(2 * math.pi * 100 * t), 5) for t in TIMES]


def rows(form, end="\n"):
    return "".join(form.format(i=i, t=t, ms=t * 1e3, us=t * 1e6, v=v, mv=v * 1e3, other=other) + end
                   for i, (t, v, other) in enumerate(zip(TIMES, VALUES, OTHER)))


def commas(text):
    return text.replace(".", ",")


def tektronix(tail=""):
    settings = ['"Record Length",2000,"Points"', '"Sample Interval",1.0e-04,s',
                '"Trigger Point",1000,"Samples"', '"",,', '"Source",CH1,', '"Vertical Scale",0.5,']
    lines = rows("{t:.6e},  {v:.5f}," + tail).splitlines()
    return "".join(f"{settings[i] if i < len(settings) else ',,'},{line}\r\n"
                   for i, line in enumerate(lines))


def edit(text, line, replacement):
    lines = text.splitlines(keepends=True)
    lines[line - 1:line] = [replacement]
    return "".join(lines)


PLAIN = rows("{t:.4f},{v}")

SAME = {
    "plain": PLAIN,
    "crlf": rows("{t},{v}", "\r\n"),
    "cr": rows("{t},{v}", "\r"),
    "doubled line ends": rows("{t},{v}", "\r\r\n\n"),
    "no last line end": PLAIN.rstrip(),
    "titles": "Lamp 3 at 20 ms/div\nDate,2024-05-01\n\ntime,volts\n" + PLAIN,
    "title alone": "Panel 7, 20 ms/div\n" + PLAIN,
    "tabs": "t\tv\n" + rows("{t}\t{v}"),
    "spaces": "# Time (ms)  Level (V)\n" + rows("  {ms:8.1f}   {v}"),
    "comma and space": rows("{t}, {v} "),
    "quoted": '"Time","Level, V"\n' + rows('"{t}","{v}"'),
    "quoted decimal commas": commas(rows('"{t}","{v}"')),
    "german excel": ("sep=;\nZeit [µs];Spannung [V];\n" + commas(rows("{us:.0f};{v};", "\r\n"))
                     + ";;\r\n").encode("cp1252"),
    "german thousands": "Zeit (us);mV\n" + rows("{us:,.1f};{mv:,.2f}").translate({44: 46, 46: 44}),
    "english thousands": "us\tmV\n" + rows("{us:,.0f}\t{mv:,.2f}"),
    "french thousands": "µs;mV\n" + commas(rows("{us:,.1f};{mv:,.2f}").replace(",", "\u202f")),
    "chinese excel": ("时间（毫秒）,电压（伏）\n" + rows("{ms:.1f},{v}")).encode("gbk"),
    "chinese utf-8": ("时间/微秒,电压\n" + rows("{us:.0f},{v}")).encode("utf-8-sig"),
    "excel unicode text": ("时间(ms)\t电压\r\n" + rows("{ms:.1f}\t{v}", "\r\n")).encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "unicode minus": PLAIN.replace("-", "−"),
    "units row": "Time,Channel A\n(ms),(mV)\n\n" + rows("{ms:.1f},{mv:.2f}"),
    "camel case": "timeUs,adc\n" + rows("{us:.0f},{v}"),
    "row numbers first": ",time,value\n" + rows("{i},{t},{v}"),
    "time last": "value,time_ms\n" + rows("{v},{ms:.1f}"),
    "negative sensor": rows("{t},-{v}"),
    "tektronix tds": tektronix(),
    "tektronix mso": "Model,MSO54\n\nSample Interval,1e-4\n\nTIME,CH1\n" + PLAIN,
    "keysight": "x-axis,1\nsecond,Volt\n-100.2E-03,\n-100.1E-03,\n" + rows("{t:+.6E},{v:+.6E}"),
    "siglent": "Record Length,Analog:2000\nSample Interval,CH1:0.0001\nHorizontal Units,us\n"
               "Second,Value\n" + PLAIN,
    "rigol with increment": "X,CH1,Start,Increment,\nSequence,Volt,-1.0e-01,1.0e-04,\n"
                            + rows("{i},{v:.5e},"),
    "rigol with tinc": "CH1(V),t0 = -0.1s, tInc = 1e-04s,\n" + rows("{v:+.5E},,"),
    "rate in the settings": "Sample Rate,10000\nVolt\n" + rows("{v}"),
}

WITH_RATE = {
    "one column": rows("{v}"),
    "three decimals and a comma": "".join(f"{v:.3f},\n" for v in VALUES),
    "one column with a heading": "level\n" + rows("{v}"),
    "one column of decimal commas": commas(rows("{v}")),
    "decimal commas and exponents": commas(rows("{v:.5E}")),
    "row numbers": rows("{i},{v}"),
    "clock times": rows("2024-05-01 12:00:00,{v}"),
}

WARNED = {
    "coarse stamps": (rows("{t:.3f},{v}"), "rounded"),
    "footer": (PLAIN + "\nMean,2.0\n", "before line 2002"),
    "two channels": (rows("{t},{v},{other}"), "--column"),
    "two tektronix channels": (tektronix(",,,,{t},{other},"), "another (11)"),
    "cut off": (rows("{t},{mv:.2f}") + "0.1,2", "line 2001 seems cut off"),
}

REFUSED = {
    "empty": ("", "empty"),
    "prose": ("no numbers\nin here\n", "no column of numbers"),
    "binary": (bytes(range(256)) * 8, "no column of numbers"),
    "one column": (rows("{v}"), "--rate"),
    "row numbers": (rows("{i},{v}"), "only counts the rows"),
    "text in a row": (edit(PLAIN, 700, "-0.0301,#VALUE!\n"), 'line 700: "#VALUE!"'),
    "text in the first row": (edit(PLAIN, 1, "-0.1,oops\n"), 'line 1: "oops"'),
    "first time missing": ("ms,v\n" + edit(PLAIN, 1, "#REF!,2\n"), 'line 2: "#REF!"'),
    "first value missing": ("v\nNaN\n" + rows("{v}"), 'line 2: "NaN"'),
    "times in brackets": ("(0.2),2\n" * 50 + PLAIN, 'line 1: "(0.2)"'),
    "nan": (edit(PLAIN, 700, "-0.0301,NaN\n"), 'line 700: "NaN"'),
    "over range": (edit(PLAIN, 700, "-0.0301,9.9E+37\n"), "line 700"),
    "empty cell": (edit(PLAIN, 700, "-0.0301,\n"), "line 700: column 2 is empty"),
    "stray decimal comma": (edit(PLAIN, 700, "-0.0301,2,05\n"), 'line 700: "2,05"'),
    "one row missing": ("t,v\n" + edit(PLAIN, 700, ""), "line 701: there is a gap"),
    "long pause": (PLAIN + "5,2\n5.0001,2\n", "line 2001: there is a gap"),
    "gap among coarse stamps": (rows("{t:.3f},{v}") + "0.120,2\n", "line 2001: there is a gap"),
    "row twice": (edit(PLAIN, 700, "-0.0301,2\n" * 2), "line 701: time stands still"),
    "two records": (PLAIN + PLAIN, "line 2001: time runs backwards"),
    "stamps without digits": (rows("{t:.1f},{v}"), "--rate"),
    "commas for both jobs": (commas(rows("{other},{v}")), "semicolons"),
    "one number or two": ("".join(f"50{i % 7},30{i % 9}\n" for i in range(99)), "--decimal"),
    "thousands or decimals": ("".join(f'"{1000 + i % 9 - 4:,}"\n' for i in range(99)), "--decimal"),
    "values with units": (rows("{t},{v} V"), "only rises"),
}


@pytest.fixture
def analyze(vcomd, tmp_path):
    def run(content, *options):
        data = content.encode() if isinstance(content, str) else content
        (tmp_path / "wave.csv").write_bytes(data)
        return vcomd("analyze", "wave.csv", *options)
    return run


def figures(process):
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout)


def assert_true_figures(result):
    expected = {"sample_rate_hz": RATE, "samples": 2000, "frequency_hz": 30, "percent_flicker": 5,
                "fma_percent": 10, "flicker_index": 0.05 / math.pi, "rms_percent": 5 / math.sqrt(2),
                "jeita_db": -32.03, "vesa_db": -29.02}
    assert {key: result[key] for key in expected} == pytest.approx(expected, rel=3e-4)
    assert round(result["mean"], 3) in (2, 2000)


@pytest.mark.parametrize("name", SAME)
def test_every_form_gives_the_same_figures(analyze, name):
    result = figures(analyze(SAME[name], "--json"))
    assert_true_figures(result)
    assert result["warnings"] == [] and result["reasons"] == {}
    assert result["inverted"] == (name == "negative sensor")


@pytest.mark.parametrize("name", WITH_RATE)
def test_values_without_time_take_a_rate(analyze, name):
    result = figures(analyze(WITH_RATE[name], "--json", "--rate", "10k"))
    assert_true_figures(result)
    assert result["warnings"] == []


@pytest.mark.parametrize("name", WARNED)
def test_what_is_assumed_is_said(analyze, name):
    content, warning = WARNED[name]
    result = figures(analyze(content, "--json"))
    assert_true_figures(result)
    assert warning in result["warnings"][0]


@pytest.mark.parametrize("name", REFUSED)
def test_damage_and_doubt_are_refused_with_the_cause(analyze, name):
    content, cause = REFUSED[name]
    process = analyze(content, "--json")
    assert (process.returncode, process.stdout) == (2, "")
    assert "wave.csv" in process.stderr and cause in process.stderr


@pytest.mark.parametrize("column", ["3", "ch2"])
def test_a_channel_is_picked_by_number_or_name(analyze, column):
    content = "Time(s),CH1(V),CH2(V)\n" + rows("{t},{other},{v}")
    assert_true_figures(figures(analyze(content, "--json", "--column", column)))
    assert "no column" in analyze(content, "--column", "CH3").stderr
    assert "is the time" in analyze(content, "--column", "1").stderr


def test_the_decimal_mark_settles_a_doubt(analyze):
    for name, mark, mean in [("one number or two", "comma", 503.3),
                             ("one number or two", "point", 503),
                             ("thousands or decimals", "point", 1000)]:
        result = figures(analyze(REFUSED[name][0], "--json", "--rate", "1k", "--decimal", mark))
        assert result["mean"] == pytest.approx(mean, abs=0.1)


def test_a_rate_overrides_the_time_but_not_in_silence(analyze):
    result = figures(analyze(PLAIN, "--json", "--rate", "20k"))
    assert result["frequency_hz"] == pytest.approx(60, abs=0.01)
    assert "10000" in result["warnings"][0]
    result = figures(analyze(edit(PLAIN, 700, ""), "--json", "--rate", "10k"))
    assert "line 700" in result["warnings"][0]
    assert "no unit" in figures(analyze(rows("{ms:.1f},{v}"), "--json"))["warnings"][0]


def test_a_short_record_gives_null_and_the_reason(analyze):
    short = "".join(PLAIN.splitlines(keepends=True)[:800])
    result = figures(analyze(short, "--json"))
    assert result["jeita_db"] is None and "too short" in result["reasons"]["jeita_db"]
    assert "JEITA            none (the record is too short" in analyze(short).stdout


def test_the_plot_is_svg_and_a_name_stays_text(vcomd, tmp_path):
    name = "a<b>&c.csv"
    (tmp_path / name).write_text(PLAIN)
    assert vcomd("analyze", name, "--plot", "plot.svg", "--low-pass", "500").returncode == 0
    svg = ElementTree.parse(tmp_path / "plot.svg")
    assert svg.find("{*}text").text == name
    waveform, spectrum = (line.get("points").split() for line in svg.findall("{*}polyline"))
    assert len(waveform) > 1000 and len(spectrum) > 100
    assert vcomd("analyze", name, "--plot", name).returncode == 2
    assert (tmp_path / name).read_text() == PLAIN
