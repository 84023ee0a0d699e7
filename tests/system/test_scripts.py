"""How scripts/test picks tests and reports failures, in a small tree with stand-in tools."""
import os
import shutil
import subprocess

import pytest

from conftest import ROOT

FILES = {
    "tests/unit/daemon/search/test_fit.c": "TestSuite(fit);\nTest(curve, is_smooth)\n",
    "tests/unit/daemon/search/test_prior.c": "Test(prior, is_wide)\n",
    "tests/unit/daemon/station/test_seat.c": "Test(seat, is_empty)\n",
    "tests/fuzz/fuzz_recipe.c": "",
    "tests/system/test_works.py": "def test_it(): pass\n",
    "tests/system/test_broken.py": "def test_it(): assert False\n",
    "tests/web/station.test.js": "",
    "build/build.ninja": "criterion",
    "build/meson-logs/testlog.txt": "Synthesis: 3 passing",
    "node_modules/.keep": "",
}
SILENT = ["scripts/install-packages", "scripts/configure", "bin/ninja"]
ECHOING = ["bin/meson", "bin/node", "bin/npm", "build/tests/test-search",
           "build/tests/test-station", "build/tests/fuzz/replay-recipe"]


@pytest.fixture
def scripts_test(tmp_path):
    programs = {**dict.fromkeys(SILENT, "#!/bin/sh\n"),
                **dict.fromkeys(ECHOING, '#!/bin/sh\necho "ran ${0##*/} $*"\n')}
    for name, text in {**FILES, **programs}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    for name in "test", "side-by-side":
        shutil.copy(ROOT / "scripts" / name, tmp_path / "scripts")
    return lambda *names: subprocess.run(
        [tmp_path / "scripts" / "test", *names], capture_output=True, text=True, check=False,
        env={**os.environ, "PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}"})


SEAT = "test-station --jobs=1 --filter @(seat)/*"
PAGE = "node --test --test-concurrency=2 --test-reporter=spec tests/web/station.test.js"


@pytest.mark.parametrize("name, programs", [
    ("search", ["test-search --jobs=1 --filter @(curve|fit|prior)/*"]),
    ("fit", ["test-search --jobs=1 --filter @(curve|fit)/*"]),
    ("station", [SEAT, PAGE]),
    ("web/station", [PAGE]),
    ("tests/unit/daemon/station/test_seat.c", [SEAT]),
    ("recipe", ["replay-recipe tests/fuzz/corpus/recipe"]),
])
def test_a_name_picks_its_tests(scripts_test, name, programs):
    done = scripts_test(name)
    assert done.returncode == 0, done.stderr
    assert [line[4:] for line in done.stdout.splitlines() if line.startswith("ran ")] == programs


def test_a_failure_is_the_status_and_the_rest_still_runs(scripts_test):
    done = scripts_test("system", "web")
    assert done.returncode == 1
    assert "1 failed, 1 passed" in done.stdout and PAGE in done.stdout


def test_without_a_name_every_stage_runs(scripts_test):
    done = scripts_test()
    assert done.returncode != 0
    for line in ("1 failed, 1 passed", "ran npm test", "ran meson test -C build ",
                 "ran meson test -C build-asan"):
        assert line in done.stdout


def test_an_unknown_name_runs_nothing_and_lists_the_known(scripts_test):
    done = scripts_test("search", "sear")
    assert (done.returncode, done.stdout) == (2, "")
    assert '"sear"' in done.stderr and "unit/daemon/search: fit prior\n" in done.stderr


@pytest.mark.parametrize("last, passes", [
    ("true", True), ("false; true", False), ("exit 255", False)])
def test_stages_run_at_once_and_any_failure_counts(tmp_path, last, passes):
    os.mkfifo(tmp_path / "meeting")
    done = subprocess.run(
        [ROOT / "scripts" / "side-by-side", "cat meeting", "echo met > meeting", last],
        cwd=tmp_path, capture_output=True, text=True, check=False, timeout=60)
    assert (done.returncode == 0) == passes
    assert "met\n=== passed" in done.stdout and ("FAILED" in done.stdout) != passes


def test_stages_that_end_together_are_printed_one_after_the_other():
    done = subprocess.run([ROOT / "scripts" / "side-by-side", *["seq 20000"] * 4],
                          capture_output=True, text=True, check=True, timeout=60)
    assert done.stdout.count("".join(f"{n}\n" for n in range(1, 20001)) + "=== passed") == 4
