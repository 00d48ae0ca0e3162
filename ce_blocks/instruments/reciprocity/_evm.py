"""What it costs to precode for a channel that is not quite the true one."""

import numpy as np

from ce_blocks.blocks import ConstellationSelector
from ce_blocks.maths import annulus, modulate
from ce_blocks.maths.calibration import Complex
from ce_blocks.profiles import Profile

_MOST_CHANNELS = 1000


def evm_floor_db(believed: Complex, actual: Complex, profile: Profile) -> float:
    """The EVM without noise, when the array precodes for each row of ``believed`` and the air has ``actual``."""
    link = profile.link
    size = 16 if link.size == "auto" else link.size
    selector = ConstellationSelector(size, link.family)
    wrong = 0.0
    total = 1e-300
    stride = len(believed) // _MOST_CHANNELS + 1
    for h, true in zip(believed[::stride], actual[::stride], strict=True):
        if not (h.any() and true.any()):
            continue
        x = modulate(h, selector.select(h).constellation, np.arange(size))
        meant = h @ x
        got = true @ x
        # The terminal takes its gain from the outer circle, where the antennas are meant to add in phase.
        gain = true @ np.exp(-1j * np.angle(h)) / np.abs(h).sum()
        # In units of R, as the link counts it, so that a weak frame weighs as much as a strong one.
        outer = annulus(h)[1]
        wrong += np.sum(np.abs((got / gain - meant) / outer) ** 2)
        total += np.sum(np.abs(meant / outer) ** 2)
    return float(10 * np.log10(wrong / total + 1e-15))
