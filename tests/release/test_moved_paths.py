"""An old import path gives the same object as the new one, however it is spelled."""

import subprocess
import sys

import pytest

from ce_blocks.blocks import Selection, Slot
from ce_blocks.blocks.stall import Stall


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


def test_the_released_stall_still_diagnoses_and_asks_for_beacons():
    stall = Stall()
    wanted = []
    for _ in range(33):
        stall.note(Slot(0, True, noise=400), Selection("psk", 1, 0), False)
        stall.periods += 1
        wanted.append(stall.wants_beacon())
    assert wanted == [*31 * [False], True, False]
    assert "no size meets the target SER" in stall.reason()
