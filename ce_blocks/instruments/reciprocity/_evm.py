"""What it costs to precode for a channel that is not quite the true one."""

import numpy as np

from ce_blocks.blocks import ConstellationSelector
from ce_blocks.maths import annulus, modulate, precode
from ce_blocks.maths.calibration import Complex
from ce_blocks.profiles import Profile

_MOST_CHANNELS = 1000


def evm_floor_db(believed: Complex, actual: Complex, profile: Profile, shaped: bool) -> float:
    """The EVM without noise, when the array precodes for each row of ``believed`` and the air has ``actual``.

    A ``shaped`` burst gives up some gain, so more of the antennas' power has to cancel, and a mismatch costs more.
    """
    link = profile.link
    size = 16 if link.size == "auto" else link.size
    loss_db = link._loss_db if shaped else 0.0
    selector = ConstellationSelector(size, link.family, loss_db=loss_db)
    error_energy = 0.0
    signal_energy = 1e-300
    stride = len(believed) // _MOST_CHANNELS + 1
    for h, true_h in zip(believed[::stride], actual[::stride], strict=True):
        if not (h.any() and true_h.any()):
            continue
        constellation = selector.select(h).constellation
        inner, outer = annulus(h)
        x: np.ndarray
        if shaped:
            radii = np.maximum(10 ** (-loss_db / 20) * outer * np.abs(constellation.points), inner)
            x = precode(h, radii * np.exp(1j * np.angle(constellation.points)))
        else:
            x = modulate(h, constellation, np.arange(size))
        meant = h @ x
        received = true_h @ x
        # The terminal takes its gain from the outer circle, where the antennas are meant to add in phase.
        gain = true_h @ np.exp(-1j * np.angle(h)) / np.abs(h).sum()
        # In units of R, as the link counts it, so that a weak frame weighs as much as a strong one.
        error_energy += np.sum(np.abs((received / gain - meant) / outer) ** 2)
        signal_energy += np.sum(np.abs(meant / outer) ** 2)
    return float(10 * np.log10(error_energy / signal_energy + 1e-15))
