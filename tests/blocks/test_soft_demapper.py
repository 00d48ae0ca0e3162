"""The soft demapper as a block."""

import numpy as np
import pytest

from ce_blocks import bit_llrs, design
from ce_blocks.blocks import ConstellationSelector, SoftDemapper, SymbolNoise, Tick

from .streams import H, noise, only, rechunk

SYMBOLS = noise(0, 300)


def test_tags_set_the_constellation_and_the_noise_and_pass_through():
    selection = ConstellationSelector(64).select(H)
    tags = [SymbolNoise(0.5), selection, Tick(0)]
    out = SoftDemapper(design(4, 0), 2.0).run([SYMBOLS, tags[0], SYMBOLS, *tags[1:], SYMBOLS])
    assert [out[1], out[3], out[4]] == tags
    settings = [(design(4, 0), 2.0), (design(4, 0), 0.5), (selection.constellation, 0.5)]
    for llrs, setting in zip(only(np.ndarray, out), settings, strict=True):
        assert llrs.dtype == np.float32
        np.testing.assert_allclose(llrs, bit_llrs(SYMBOLS, *setting), atol=0.01)


@pytest.mark.parametrize("sizes", [[1], [0, 7, 64, 3], [255, 1]], ids=str)
def test_the_output_is_the_same_however_the_input_is_cut(sizes):
    demapper = SoftDemapper(design(32, 0), 0.1)
    assert np.array_equal(np.concatenate(demapper.run(rechunk([SYMBOLS], sizes))), demapper.process(SYMBOLS))


BAD = {
    "before a constellation": lambda: SoftDemapper(noise_variance=1).process([0]),
    "before a noise variance": lambda: SoftDemapper(design(4, 0)).process([0]),
    "constellation must": lambda: SoftDemapper([1, -1]),
    "noise_variance must": lambda: SoftDemapper(noise_variance=0),
    "SymbolNoise's variance must": lambda: SoftDemapper().work(SymbolNoise(np.nan)),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_named(message):
    with pytest.raises(ValueError, match=message):
        BAD[message]()
