"""Where a constant-envelope array can put the received point."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ce_blocks.maths import checks


def annulus(h: ArrayLike, power: float = 1.0) -> tuple[float, float]:
    """The radii (r, R) between which ``h @ x`` lies when every ``|x[m]|`` is ``sqrt(power / M)``.

    ``h`` is the channel vector, shape (M,), and ``power`` the total over all antennas.

    >>> annulus([3, 1j], power=2.0)
    (2.0, 4.0)
    """
    gains = np.abs(checks.channel_vector(h))
    amplitude = math.sqrt(checks.positive("power", power) / gains.size)
    with np.errstate(over="ignore"):
        total, strongest = float(gains.sum()), float(gains.max())
    return amplitude * max(strongest - (total - strongest), 0.0), checks.outer_radius(amplitude * total)
