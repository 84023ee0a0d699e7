"""A quick seeded share of the campaigns that torment a whole daemon."""
import subprocess
import sys

import pytest

from conftest import ROOT


@pytest.mark.parametrize("script, options", [
    ("kills.py", ["--kills", "20"]),
    ("outages.py", ["--rounds", "1"]),
    ("soak.py", ["--panels", "300", "--ignore-memory"]),
])
def test_campaign(script, options):
    subprocess.run([sys.executable, ROOT / "tests" / "campaign" / script, *options], check=True,
                   timeout=600)
