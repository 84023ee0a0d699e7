"""`vcomd analyze` on one waveform, saved in the ways that instruments and spreadsheets do."""
import io
import json
import math
import random
import struct
import wave
import xml.etree.ElementTree as ElementTree

import pytest

RATE = 10000
TIMES = [(i - 1000) / RATE for i in range(2000)]
VALUES = [round(2 + 0.1 * math.sin(2 * math.pi * 30 * t), 5) for t in TIMES]
OTHER = [round(1 + 0.5 * math.sin(2 * math.pi * 100 * t), 5) for t in TIMES]


def rows(form, end="\n"):
    return "".join(form.format(i=i, t=t, ms=t * 1e3, us=t * 1e6, v=v, mv=v * 1e3, other=other) + end
                   for i, (t, v, other) in enumerate(zip(TIMES, VALUES, OTHER)))


def timed(values, rate=RATE):
    return "".join(f"{i / rate},{v}\n" for i, v in enumerate(values))


def noisy(values, step):
    """As a converter with this step, and half as much noise, gives them."""
    noise = random.Random(1)
    return [round(step * round(v / step + noise.gauss(0, 0.5)), 6) for v in values]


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


def clock(form, start_s=36902):
    """Rows whose time is a time of day."""
    lines = []
    for i, v in enumerate(VALUES):
        seconds, us = divmod(round(start_s * 1e6) + i * 100, 1000000)
        hms = f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        lines.append(form.format(i=i + 1, hms=hms, ms=hms[3:], us=us, v=v) + "\n")
    return "".join(lines)


def repeated(heading, text):
    """`heading` again before each 500 lines. It may name the part's number."""
    lines = text.splitlines(keepends=True)
    return "".join(heading.format(part=i // 500) + "".join(lines[i:i + 500])
                   for i in range(0, len(lines), 500))


def full_width(text):
    return text.translate({code: code + 0xFEE0 for code in b"0123456789.-"})


def wav(width, *channels):
    data = io.BytesIO()
    with wave.open(data, "wb") as file:
        file.setparams((len(channels), width, RATE, 0, "NONE", ""))
        file.writeframes(b"".join(round(value).to_bytes(width, "little", signed=True)
                                  for frame in zip(*channels) for value in frame))
    return data.getvalue()


def float_wav(values):
    data = struct.pack(f"<{len(values)}f", *values)
    body = b"WAVEfmt " + struct.pack("<IHHIIHH4sI", 16, 3, 1, RATE, 4 * RATE, 4, 32, b"data",
                                     len(data)) + data
    return b"RIFF" + struct.pack("<I", len(body)) + body


LABVIEW = ("LabVIEW Measurement\t\nWriter_Version\t2\nTime\t09:30:00.5\n"
           "***End_of_Header***\t\n\t\n",
           "Channels\t1\t\nSamples\t500\t\nTime\t09:30:0{part}.5\t\nX0\t{part}.0E+0\t\n"
           "Delta_X\t0.000100\t\n***End_of_Header***\t\t\nX_Value\tLight\tComment\n")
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
    "another column's prefix": "Time (s) Light (millivolts)\n" + rows("{t} {mv:.2f}"),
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
    "yokogawa": '"Model","DLM"\n"BlockSize",2000\n"HResolution",1.0E-04\n"Time",09:30:00\n'
                + rows(",{v:.5E}"),
    "labview without time": "".join(LABVIEW).format(part=0) + rows("\t{v}"),
    "labview with commas": commas("".join(LABVIEW).format(part=0) + rows("\t{v}")),
    "labview in segments": LABVIEW[0] + repeated(LABVIEW[1], rows("{t}\t{v}")),
    "a heading on each page": repeated("Time (ms),Level\n", rows("{ms:.1f},{v}")),
    "bare microseconds and a rate": "; Samplerate: 10 kHz\nTime,A0\n" + rows("{us:.0f},{v}"),
    "the converter's rate": "Sample Rate,1.0E+07\nSecond,Value\n" + PLAIN,
    "an index and an interval": "Period :,T=33.3mS\nTime interval\t:,100.00uS\n\nindex,CH1(mV)\n"
                                + rows("{i},{mv:.2f}"),
    "time counts down": "".join(f"{-t},{v}\n" for t, v in zip(TIMES, VALUES)),
    "down behind an index": "#,Time(ms),CH1\n" + "".join(
        f"{i},{-1e3 * t:.1f},{v}\n" for i, (t, v) in enumerate(zip(TIMES, VALUES))),
    "time of day": "No,Date,Time of day,Power (W),\n" + clock("{i},05/01/2024, {hms}.{us:06},{v},"),
    "an index before a date": "Fs,10000\n" + rows("{i},2024-05-01,{v}"),
    "a numbered time": "Time1 (ms),CH1\n" + rows("{ms:.1f},{v}"),
    "past midnight": clock("2024-05-01T{hms}.{us:06}+08:00,{v}", 86399.9),
    "time of day with commas": commas(clock("1/5/2024 {hms}.{us:06} PM;{v}")),
    "minutes and seconds": clock("{ms}.{us:06}\t{v}", 3599.9),
    "a clock and microseconds": "No.,Date,Time,us,CH1\n"
                                + clock("{i},2024/5/1,{hms},{us},+ {v}", 36902.9),
    "a coarse clock and a rate": "Sampling,100us\n" + clock("{hms},{v}", 36902.9),
    "a coarse clock and seconds": "Clock,Elapsed,V\n" + "".join(
        f"09:30:0{int(t + 1)},{t},{v}\n" for t, v in zip(TIMES, VALUES)),
    "a counter that wraps": "".join(f"{t},{i % 256},{v}\n"
                                    for i, (t, v) in enumerate(zip(TIMES, VALUES))),
    "a counter by its heading": "t,seq,light\n" + "".join(
        f"{t},{i % 3},{v}\n" for i, (t, v) in enumerate(zip(TIMES, VALUES))),
    "units in the cells": rows("{ms:.1f}ms,{v} V"),
    "prefixes that change": "".join(f"{t * 1e6:.0f} µs;{v * 1e3:.2f} mV\n" if v < 2 else
                                    f"{t} s;{v} V\n" for t, v in zip(TIMES, VALUES)),
    "one cell with its unit": "Fs = 10000\n" + edit(rows("{v}"), 1, f"{VALUES[0]} V\n"),
    "full-width digits": full_width(PLAIN).replace(",", "，"),
    "a full-width first row": "Fs = 10000\n" + edit(rows("{v}"), 1, full_width(f"{VALUES[0]}\n")),
    "wav of floats": float_wav(VALUES),
    "days by their heading": "Time (days),V\n" + timed(VALUES, RATE * 86400),
    "bare microseconds and a rounded rate": "Rate: 9.8 kHz\n" + rows("{us:.0f},{v}"),
    "decimated under a time column": "Sample Rate,80000\nDecimation,8\nSecond,V\n" + PLAIN,
    "lecroy": "LECROYHDO4034,1,Waveform\nSegments,1,SegmentSize,2000\n"
              "Segment,TrigTime,TimeSinceSegment1\n#1,05-Mar-2024 10:15:02,0\nTime,Ampl\n" + PLAIN,
    "a meter's results first": "Frequency\t30\nSampling Rate(Hz)\t10000\n" + rows("{i}\t{v}"),
    "saleae": "Time [s],Channel 0\n" + clock("2024-05-01T{hms}.{us:06}000+00:00,{v}"),
}

ROUNDED = {
    "whole numbers and a comma": "Sampling Period,1e-4,\nTime,05-Mar-24 10:15:02,\nData,\n"
                                 + "".join(f"{v * 1e3:.0f},\n" for v in VALUES),
    "three decimals and a start time": "Start,2024-05-01,10:15:02\nNo.,Time,us,V\n" + "".join(
        f"{line[:line.rindex(',')]},{v:.3f}\n"
        for line, v in zip(clock("{i},{hms},{us},", 36902.9).splitlines(), VALUES)),
}

STATED_RATES = [
    "; Samplerate: 10 kHz", "#Sample rate: 10000Hz", "Sampling Rate (kS/s),10", "fs=1e4",
    '"Scan Rate: 10000"', "Sample Rate: 10,000 Hz.", "SampleRate,10000,10000",
    "sample_rate_hz 10000", "Lamp 3, DC coupled, 10 kSa/s, 8 bits", "Sampled at 10 kHz",
    "Samples per sec.,10000,Channels,1",
    "Sampling Period,1.0e-04,", "Sample Interval;100;us", "delta t\t0.0001", "XInc:,1E-4",
    "Interval [ms]: 0.1", "Abtastrate: 10,0 kHz", "采样率：１０ｋＨｚ", "サンプリング周期,100μs",
    "Sample\u00a0rate;10\u00a0000",
    "Sample rate: 10.000 kHz", "Sample rate,1.000E+04", "Fs,10000\nDecimation,1\nPoints,2000",
    "Sample rate,80000\nDecimation,8\nSample interval,1e-4",
    "# rate=10000", "Samplerate 10k", "The sample rate is 10 kHz",
    "Refresh rate: 60 Hz\nSample Rate,1e9\nSample Interval,1e-4",
    "Total sample rate,20000\nSample rate (per channel),10000",
    "Sample rate: 40 kHz\nChannel sample rate: 10 kHz",
    "Oversampling: 256\nSample rate: 10 kHz", "Trigger interval,0.001\nSample rate,10000",
    "A scope of 1 GS/s\nSample rate,10000", "Lamp 3, 1.0e4 S/s",
]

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
    "a channel over range": (rows("{t},-Infinity,{v}"), "another (2)"),
    "cut off": (rows("{t},{mv:.2f}") + "0.1,2", "line 2001 seems cut off"),
    "peak detection": ("".join(f"{t},{v - 0.05:.5f}\n{t},{v + 0.05:.5f}\n"
                               for t, v in zip(TIMES, VALUES)), "pairs of peak values"),
    "two rows to a stamp": ("".join(f"{i // 2 / 5000},{v}\n" for i, v in enumerate(VALUES)),
                            "rounded"),
    "a second record": ("t,v\n" + PLAIN + "t,v\n" + rows("{t},{other}"), "before line 2002"),
    "a second channel below": ("#CH1\n#10 kS/s\n" + rows("{v}") + "\n#CH2\n#10 kS/s\n"
                               + rows("{other}"), "before line 2004"),
    "a heading of bare numbers": ("Fs,10000\n2000\n1e-4\n2\n0\n" + rows("{v}"), "lines 6 to 2005"),
    "a sum below": ("Fs,10000\n" + rows("{v}") + "\n4000\n", "only lines 2 to 2001"),
    "zeros after the record": (timed(VALUES + [0] * 48), "only lines 1 to 2000"),
    "more zeros than samples": (timed(VALUES + [0] * 6000), "only lines 1 to 2000"),
    "zeros for time too": (PLAIN + "0,0\n" * 48, "padding"),
    "zeros without time": ("Fs,10000\n" + rows("{v}") + "0\n" * 48, "padding"),
    "pages without time": (repeated("10 kS/s\n", rows("{v}")), "line 502 repeats the heading"),
}

PEAKS = [round(v + side, 5) for v in VALUES for side in (-0.02, 0.02)]

# These cannot be read with certainty, and one warning says why.
DOUBTED = {
    "clipped above": (timed(min(v, 2.08) for v in noisy(VALUES, 0.004)), "clipped at 2.08"),
    "clipped below": (timed(max(v, 1.91) for v in VALUES), "clipped at 1.91"),
    "a negative sensor clipped": (timed(-min(v, 2.05) for v in VALUES), "clipped at -2.05"),
    "clipped pulses": (timed(3 if i % 50 < 25 else v for i, v in enumerate(noisy(VALUES, 0.01))),
                       "clipped at 3"),
    "a clipped wav": (wav(2, [min(16000 * v, 32767) for v in VALUES]), "clipped at 32767"),
    "padding with the last value": (timed(VALUES + VALUES[-1:] * 48), "49 samples in a row"),
    "zeros before the record": (timed([0] * 48 + VALUES), "48 samples in a row are exactly 0"),
    "a dropout": (timed(VALUES[:900] + [0] * 48 + VALUES[948:]), "in a row are exactly 0"),
    "a lone zero": (edit(PLAIN, 700, "-0.0301,0\n"), "the value 0, in 1 of the samples"),
    "a mark for no reading": (edit(PLAIN, 700, "-0.0301,-9999\n"), "the value -9999"),
    "steady light and zeros": (timed([2] * 1500 + [0] * 548), "only lines 1 to 1500"),
    "a padded wav": (float_wav([0] * 24 + VALUES + [0] * 24), "48 samples in a row"),
    "peaks with stamps of their own": (timed(PEAKS), "--low-pass 1250"),
    "peaks from the most": ("Fs,10000\n" + "".join(f"{v}\n" for v in PEAKS[1:]), "peak detection"),
    "fast bare milliseconds": (timed([v for v in VALUES for _ in range(25)], 250), "--rate 250000"),
    "bare days": ("".join(f"{45413.5 + t / 86400:.12f},{v}\n" for t, v in zip(TIMES, VALUES)),
                  "days, as spreadsheets count, give --rate 10000"),
    "bare time against a rate": ("Fs,1e7\n" + PLAIN, "the heading gives 1e+07"),
    "a decimated rate": ("Fs,80000\nDecimation factor: 8\n" + rows("{v}"), "decimated"),
    "fewer rows than stated": ("Fs,80000\nRecord Length,16000\n" + rows("{v}"), "decimated"),
    "the converter's rate alone": ("Sample Rate,1e9\n" + rows("{v}"), "the converter's"),
    "a rounded interval": ("Delta_X\t0.000098\n" + rows("{v}"), "seems rounded"),
    "an interval against a rate": ("Fs,10240\ndt,0.0001\n" + rows("{v}"), "one of them is rounded"),
    "a point in the rate": ("Sample rate: 250.000\n" + rows("{v}"), "taken for 250 samples"),
    "a point among commas": ("Abtastrate: 250.000 Hz\n" + commas(rows("{v}")), "for 250000 "),
}

# Light that comes close to one of those.
UNDOUBTED = {
    "a coarse converter": noisy(VALUES, 0.04),
    "coarse steps without noise": [round(v / 0.0222) for v in VALUES],
    "steady light": noisy([2] * 2000, 0.01),
    "a square wave": [1 + (i % 50 < 45) for i in range(2000)],
    "pulses out of darkness": [v * (i % 50 in range(20, 25)) for i, v in enumerate(VALUES)],
    "a rectified sine": [round(abs(math.sin(0.0317 * i)), 5) for i in range(2000)],
    "switched light that fades": [min(2, 3 - i % 200 / 100) for i in range(2000)],
    "a sawtooth": [1 + i % 50 / 70 for i in range(2000)],
    "ten seconds": VALUES * 50,
}

REFUSED = {
    "empty": ("", "empty"),
    "prose": ("no numbers\nin here\n", "no column of numbers"),
    "binary": (bytes(range(256)) * 8, "no column of numbers (binary data)"),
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
    "values with words": (rows("{t},{v} high"), "like a clock or a counter"),
    "only counters": ("".join(f"{t},{i % 100}\n" for i, t in enumerate(TIMES)), "a counter"),
    "one cell in millivolts": (edit(PLAIN, 700, "-0.0301,2000 mV\n"), 'line 700: "2000 mV"'),
    "a first value with a word": ("2.0 high\n" + rows("{v}"), 'line 1: "2.0 high"'),
    "decibels": ("t,Power (dBm)\n" + PLAIN, "decibels"),
    "decibels in the settings": ("Vertical Units,dBV\nTIME,MATH\n" + PLAIN, "line 1 gives an axis"),
    "hertz beside the samples": (tektronix().replace('"Source",CH1', '"Horizontal Units",Hz'),
                                 "line 5 gives an axis"),
    "other decibels": ("Time,Channel A\n(s),(dBu)\n" + PLAIN, "column 2 is in decibels"),
    "yokogawa's decibels": ('"VUnit","dBV"\n"HResolution",1e-4\n' + rows(",{v}"), "line 1 gives"),
    "yokogawa's hertz": ('"HResolution",1e-4\n"HUnit","Hz"\n' + rows(",{v}"), "line 2 gives"),
    "mostly over range": ("".join(f"{t},{v if v < 1.97 else '∞'},{other}\n"
                                  for t, v, other in zip(TIMES, VALUES, OTHER)), 'line 1: "∞"'),
    "a spectrum": ("Frequency,Channel A\n(kHz),(V)\n" + PLAIN, "this is a spectrum"),
    "a coarse clock": (clock("{hms},{v}", 36902.9), "too few digits"),
    "a coarse clock against a rate": ("Fs,10000\n" + "".join(
        f"09:30:0{i // 500},{v}\n" for i, v in enumerate(VALUES)), "too few digits"),
    "a gap at a heading": (repeated("t,v\n", edit(PLAIN, 501, "")), "line 503: there is a gap"),
    "a frequency that is no rate": ("Frequency: 30 Hz\nRefresh rate: 60\n" + rows("{v}"), "--rate"),
    "a damaged wav": (float_wav(VALUES)[:30], "WAV file is damaged"),
    "nan in a wav": (float_wav([1, 2, math.nan, 4, 5]), "sample 3"),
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


@pytest.mark.parametrize("name", ROUNDED)
def test_numbers_in_the_heading_cast_no_doubt_on_the_samples(analyze, name):
    result = figures(analyze(ROUNDED[name], "--json"))
    assert [result[key] for key in ("sample_rate_hz", "samples", "fma_percent")] == pytest.approx(
        [RATE, 2000, 10], rel=1e-4)


@pytest.mark.parametrize("heading", STATED_RATES)
def test_a_rate_is_found_anywhere_in_the_heading(analyze, heading):
    result = figures(analyze(f"Bench 4\n{heading}\nLevel\n" + rows("{v}"), "--json"))
    assert_true_figures(result)
    assert result["warnings"] == []


@pytest.mark.parametrize("width, scale", [(2, 10000), (2, 50), (3, 1e6), (4, 1e8)])
def test_a_wav_keeps_its_numbers_and_its_channels(analyze, width, scale):
    """Small numbers of two bytes look like UTF-16."""
    content = wav(width, [scale * v for v in OTHER], [scale * v for v in VALUES])
    first = figures(analyze(content, "--json"))
    assert first["frequency_hz"] == pytest.approx(100, abs=0.01)
    assert "--column" in first["warnings"][0]
    second = figures(analyze(content, "--json", "--column", "2"))
    assert (second["sample_rate_hz"], second["samples"], second["warnings"]) == (RATE, 2000, [])
    assert [second["mean"], second["fma_percent"]] == pytest.approx([2 * scale, 10], rel=1e-3)
    assert "no column" in analyze(content, "--column", "3").stderr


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


@pytest.mark.parametrize("name", DOUBTED)
def test_what_may_falsify_the_figures_is_named(analyze, name):
    content, cause = DOUBTED[name]
    warnings = figures(analyze(content, "--json"))["warnings"]
    assert len(warnings) == 1 and cause in warnings[0]


@pytest.mark.parametrize("name", UNDOUBTED)
def test_sound_light_draws_no_warning(analyze, name):
    result = figures(analyze(timed(UNDOUBTED[name]), "--json"))
    assert (result["samples"], result["warnings"]) == (len(UNDOUBTED[name]), [])


def test_the_advised_filter_gives_the_middles_of_peaks(analyze):
    result = figures(analyze(timed(PEAKS), "--json", "--low-pass", "1250"))
    assert result["fma_percent"] == pytest.approx(10, rel=1e-3) and result["warnings"] == []


def test_the_output_says_where_the_rate_comes_from(analyze):
    assert "Rate from        column 1, in steps of 100 us if its unit is" in analyze(PLAIN).stdout
    for content, options, source in [
            (SAME["units row"], [], "column 1, in steps of 100 us"),
            ("Fs: 10 kHz\n" + rows("{v}"), [], '"10kHz" in the heading, if no sample was left out'),
            (float_wav(VALUES), [], "the WAV header"),
            (PLAIN, ["--rate", "10k"], "--rate")]:
        assert figures(analyze(content, "--json", *options))["rate_from"] == source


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
