import pytest

from ce_blocks import blocks
from ce_blocks.air.layout import FrameLayout
from ce_blocks.radios import RadioSink
from ce_blocks.simulator import SimulatedAir, open_channel

RADIO = SimulatedAir(open_channel("rayleigh", 1, 0), FrameLayout(), 20).array


@pytest.mark.parametrize("block", [blocks.Deframer(reliable=False), blocks.ErrorCounter(), RadioSink(RADIO)])
def test_a_stream_that_ends_inside_a_burst_is_an_error(block):
    block.work(blocks.BurstStart(0, 7), block.inputs[0])
    with pytest.raises(ValueError, match="before the BurstEnd of frame 7"):
        block.end_of(block.inputs[0])
