"""Fixtures for the tests that drive the built program, named by the variable VCOMD."""
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("VCOMD", ROOT / "build" / "vcomd")).resolve()


@pytest.fixture
def vcomd(tmp_path):
    """Run one command in the test's folder, and return the finished process."""
    def run(*arguments, timeout=120, **options):
        return subprocess.run([BINARY, *map(str, arguments)], cwd=tmp_path, capture_output=True,
                              text=True, timeout=timeout, check=False, **options)
    return run


@pytest.fixture
def station(tmp_path):
    """A running daemon. Fixture A runs at once; a run on W waits until a panel is loaded."""
    # Not at the top, because both modules import this one.
    from daemon import simulated, write_settings
    from described import Described

    fixtures = [simulated("A"), simulated("W", hands_free=True)]
    with Described(write_settings(tmp_path, fixtures)) as one:
        yield one
