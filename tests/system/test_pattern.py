"""`vcomd pattern`, subpixel by subpixel."""
import struct
import zlib

import pytest


def read_png(path):
    """The rows of an unfiltered 8-bit RGB picture that has nothing but pixels."""
    data, chunks = path.read_bytes(), {}
    assert data[:8] == b"\x89PNG\r\n\x1a\n"
    at = 8
    while at < len(data):
        size, kind = struct.unpack_from(">I4s", data, at)
        chunks[kind] = chunks.get(kind, b"") + data[at + 8:at + 8 + size]
        at += size + 12
    assert set(chunks) == {b"IHDR", b"IDAT", b"IEND"}
    width, height, depth, colour = struct.unpack_from(">IIBB", chunks[b"IHDR"])
    pixels, stride = zlib.decompress(chunks[b"IDAT"]), 3 * width + 1
    assert (depth, colour, pixels[::stride]) == (8, 2, bytes(height))
    return [pixels[y * stride + 1:(y + 1) * stride] for y in range(height)]


@pytest.mark.parametrize("options, picture", [
    ("dot", "R.B.G. .G.R.B R.B.G. .G.R.B"),
    ("two-dot", "R.B.G. R.B.G. .G.R.B .G.R.B"),
    ("two-dot --shift", "R.B.G. .G.R.B .G.R.B R.B.G."),
    ("column", "R.B.G. R.B.G. R.B.G. R.B.G."),
    ("row", "RGBRGB ...... RGBRGB ......"),
    ("frame", "RGBRGB RGBRGB RGBRGB RGBRGB"),
    ("dot --whole-pixels", "RGB... ...RGB RGB... ...RGB"),
])
def test_only_subpixels_of_one_polarity_are_lit(vcomd, tmp_path, options, picture):
    process = vcomd("pattern", "--width", 2, "--height", 4, "--scheme", *options.split(), "p.png")
    assert process.returncode == 0, process.stderr
    assert read_png(tmp_path / "p.png") == [
        bytes(0 if dot == "." else 127 for dot in row) for row in picture.split()]


def test_resolution_and_grey(vcomd, tmp_path):
    vcomd("pattern", "--resolution", "1366x768", "--scheme", "frame", "--grey", 64, "p.png")
    assert read_png(tmp_path / "p.png") == [bytes([64]) * 3 * 1366] * 768


@pytest.mark.parametrize("options, cause", [
    ("--scheme zigzag --resolution 4x4 p.png", "dot, two-dot, column, row, frame"),
    ("--scheme dot --resolution 1080p p.png", "1920x1080"),
    ("--scheme dot --resolution 0x4 p.png", "from 1 to 16384"),
    ("--scheme dot --width 4 p.png", "give either"),
    ("--scheme dot --resolution 4x4 missing/p.png", "cannot create"),
])
def test_bad_input_names_its_cause_and_writes_nothing(vcomd, tmp_path, options, cause):
    process = vcomd("pattern", *options.split())
    assert process.returncode == 2 and cause in process.stderr
    assert not list(tmp_path.iterdir())


def test_a_full_disk_is_an_error(vcomd):
    process = vcomd("pattern", "--scheme", "dot", "--resolution", "1920x1080", "/dev/full")
    assert process.returncode == 3 and "No space left" in process.stderr
