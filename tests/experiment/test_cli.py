"""The flags and the help."""

import subprocess
import sys


def test_help_lists_the_options_and_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "sdexp", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(word in done.stdout for word in ("retail140", "saa_lhs", "table_3_5", "target_gap"))
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert not loaded & {"numpy", "hydra", "mlflow", "rich"}
