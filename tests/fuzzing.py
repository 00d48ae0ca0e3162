"""What the fuzz tests share. FUZZ_EXAMPLES in the environment makes them run longer."""

import contextlib
import io
import os

from hypothesis import settings
from hypothesis import strategies as st

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 200))
seeded = settings(max_examples=EXAMPLES, derandomize=True, deadline=None, database=None)
refused = contextlib.suppress(ValueError)

scalars = st.none() | st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats() | st.text(max_size=5)
values = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
)


@st.composite
def damaged(draw, *originals):
    data = bytearray(draw(st.sampled_from(originals)))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        data[start : start + draw(st.sampled_from([0, 1, 1, 4, 10**6]))] = draw(st.binary(max_size=4))
    return bytes(data)


def saved(save):
    save(file := io.BytesIO())
    return file.getvalue()
