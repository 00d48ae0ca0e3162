"""An old import path gives the same object as the new one, however it is spelled."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    "script",
    [
        "from ce_blocks.radios import *; import ce_blocks.simulator as new; assert SimulatedAir is new.SimulatedAir",
        "import ce_blocks.radios; assert ce_blocks.radios.channels.__name__ == 'ce_blocks.simulator.channels'",
        "import ce_blocks.radios.impairments.chains as old, ce_blocks.simulator.impairments.chains as new\n"
        "assert old is new and new.__spec__.name == new.__name__",
        "from ce_blocks.experiments import decode as old; from ce_blocks.instruments import decode as new\n"
        "assert old is new",
        "import ce_blocks.radios; assert not hasattr(ce_blocks.radios, 'never_there')",
    ],
)
def test_in_a_fresh_interpreter(script):
    subprocess.run([sys.executable, "-W", "error::ImportWarning", "-c", script], check=True)
