"""A control word of a user's own may be longer than the whitening sequence that the kernels read."""

import pytest

from ce_blocks.air import _word_code


def test_a_word_that_outruns_its_whitening_is_refused():
    assert _word_code.encode([("wide", 0, 208)], version=2).size <= 512
    with pytest.raises(ValueError, match="up to 512 coded bits"):
        _word_code.encode([("wide", 0, 224)], version=2)
